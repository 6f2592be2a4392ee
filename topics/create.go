package topics

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/recoup/recoup/internal/base/sleep"
	"github.com/recoup/recoup/internal/kafka/kafkaio"
)

// Layout is how new topics are spread over the cluster.
type Layout struct {
	Partitions int
	// Replication is the number of replicas; zero is 3, or every broker of a smaller cluster.
	Replication int
}

// Create creates the topics that are missing, and waits until they have leaders. It alters none that exists,
// and leaves out an optional one that the cluster refuses.
func Create(ctx context.Context, admin *kadm.Client, specs []Spec, layout Layout) (created []string, err error) {
	meta, err := admin.Metadata(ctx)
	if err != nil {
		return nil, fmt.Errorf("list the topics: %w", err)
	}
	replicas := cmp.Or(layout.Replication, min(3, len(meta.Brokers)))
	keyed := layout.Partitions
	for _, spec := range specs {
		if spec.Keyed && meta.Topics.Has(spec.Name) {
			keyed = len(meta.Topics[spec.Name].Partitions)
			break
		}
	}
	for _, spec := range specs {
		if spec.Foreign || meta.Topics.Has(spec.Name) {
			continue
		}
		if spec.Optional {
			// The right to create does not include that to describe, without which no leader would ever be seen.
			if _, err := kafkaio.Describe(ctx, admin, spec.Name); errors.Is(err, kerr.TopicAuthorizationFailed) {
				continue
			} else if err != nil && !errors.Is(err, kerr.UnknownTopicOrPartition) {
				return created, fmt.Errorf("describe the topic %s: %w", spec.Name, err)
			}
		}
		partitions := cmp.Or(spec.Partitions, layout.Partitions)
		if spec.Keyed {
			partitions = keyed
		}
		resp, err := admin.CreateTopic(ctx, int32(partitions), int16(replicas), spec.configs(replicas), spec.Name)
		if err != nil && !errors.Is(err, kerr.TopicAlreadyExists) {
			if spec.Optional && isFinal(resp.Err) {
				continue
			}
			return created, fmt.Errorf("create the topic %s: %w %s", spec.Name, err, resp.ErrMessage)
		}
		created = append(created, spec.Name)
	}
	return created, awaitLeaders(ctx, admin, created)
}

func isFinal(err error) bool {
	answer, ok := errors.AsType[*kerr.Error](err)
	return ok && !answer.Retriable && !errors.Is(err, kerr.UnknownServerError)
}

func (s Spec) configs(replicas int) map[string]*string {
	configs := map[string]*string{
		"cleanup.policy":  new(s.cleanupPolicy()),
		"retention.bytes": new("-1"),
		"retention.ms":    new(millis(cmp.Or(s.Retention, Forever))),
	}
	if s.Compact {
		configs["delete.retention.ms"] = new(millis(TombstoneRetention))
		// Only closed segments are compacted, and a restore reads all that is not.
		configs["segment.bytes"] = new(strconv.Itoa(128 << 20))
	}
	if s.Retention > 0 && s.Retention < 14*day {
		configs["segment.ms"] = new(millis(day)) // nor does retention touch an open segment
	}
	if s.MessageBytes > 0 {
		configs["max.message.bytes"] = new(strconv.Itoa(s.MessageBytes))
	}
	if replicas >= 3 {
		configs["min.insync.replicas"] = new("2")
	}
	return configs
}

func (s Spec) cleanupPolicy() string {
	switch {
	case !s.Compact:
		return "delete"
	case s.Retention > 0:
		return "compact,delete"
	}
	return "compact"
}

func millis(d time.Duration) string {
	if d == Forever {
		return "-1"
	}
	return strconv.FormatInt(d.Milliseconds(), 10)
}

// awaitLeaders exists because brokers learn of a new topic some time after the controller has answered.
func awaitLeaders(ctx context.Context, admin *kadm.Client, names []string) error {
	for len(names) > 0 {
		ends, err := admin.ListEndOffsets(ctx, names...)
		if err == nil && ends.Error() == nil && !slices.ContainsFunc(names, func(n string) bool { return len(ends[n]) == 0 }) {
			break
		}
		if sleep.For(ctx, 100*time.Millisecond) != nil {
			return fmt.Errorf("wait for the new topics' leaders: %w", cmp.Or(err, ends.Error(), ctx.Err()))
		}
	}
	return nil
}
