package topics

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
)

// usualMessageBytes is about the batch that Kafka accepts by default.
const usualMessageBytes = 1 << 20

type settings map[string]string

// required returns the settings that a topic is never created without.
func (s Spec) required() settings {
	switch {
	case s.Compact && s.Retention == 0:
		return settings{"cleanup.policy": "compact"}
	case s.Compact:
		return settings{"cleanup.policy": "compact,delete", "retention.bytes": "-1", "retention.ms": millis(s.Retention)}
	}
	return settings{"cleanup.policy": "delete", "retention.bytes": "-1", "retention.ms": millis(cmp.Or(s.Retention, Forever))}
}

// tunings returns the settings that a topic can do without, those that are most often forbidden first.
func (s Spec) tunings(replicas int) (tunings []settings) {
	add := func(wanted bool, tuning settings) {
		if wanted {
			tunings = append(tunings, tuning)
		}
	}
	// Only closed segments are compacted, and a restore reads all that is not. Nor does retention touch an open segment.
	add(s.Compact, settings{"segment.bytes": strconv.Itoa(128 << 20)})
	add(s.Retention > 0 && s.Retention < 14*day, settings{"segment.ms": millis(day)})
	add(s.Compact, settings{"delete.retention.ms": millis(TombstoneRetention)})
	add(replicas >= 3, settings{"min.insync.replicas": "2"})
	add(s.MessageBytes > 0, settings{"max.message.bytes": strconv.Itoa(s.MessageBytes)})
	// These only matter if someone adds "delete" to the policy.
	add(s.Compact && s.Retention == 0, settings{"retention.bytes": "-1", "retention.ms": "-1"})
	return tunings
}

func millis(d time.Duration) string {
	if d == Forever {
		return "-1"
	}
	return strconv.FormatInt(d.Milliseconds(), 10)
}

// readSettings returns nil if the cluster does not allow it.
func readSettings(ctx context.Context, admin *kadm.Client, topic string) (settings, error) {
	configs, err := admin.DescribeTopicConfigs(ctx, topic)
	if denied(err) {
		return nil, nil
	}
	config, missing := configs.On(topic, nil)
	if err = cmp.Or(err, missing, config.Err); err != nil {
		return nil, fmt.Errorf("read the settings of %s: %w", topic, err)
	}
	values := settings{}
	for _, c := range config.Configs {
		values[c.Key] = c.MaybeValue()
	}
	return values, nil
}

// number is -1 for a setting that the broker does not report.
func (s settings) number(key string) int64 {
	n, err := strconv.ParseInt(s[key], 10, 64)
	if err != nil {
		return -1
	}
	return n
}

func denied(err error) bool {
	return errors.Is(err, kerr.TopicAuthorizationFailed) || errors.Is(err, kerr.ClusterAuthorizationFailed)
}

// Limits is what a topic really allows, which is less than its Spec asks for on some clusters.
type Limits struct {
	// Tombstones is how long the topic remembers a deletion, up to TombstoneRetention.
	Tombstones time.Duration
	// MessageBytes is the largest batch that it accepts.
	MessageBytes int
	// Compacted says that it keeps only the latest record of a key.
	Compacted bool
}

// ReadLimits returns a topic's limits. It makes a cautious guess at those that the cluster does not show.
func ReadLimits(ctx context.Context, admin *kadm.Client, topic string) (Limits, error) {
	limits := Limits{Tombstones: time.Hour, MessageBytes: usualMessageBytes}
	values, err := readSettings(ctx, admin, topic)
	if ms := values.number("delete.retention.ms"); ms >= 0 {
		limits.Tombstones = time.Duration(min(ms, TombstoneRetention.Milliseconds())) * time.Millisecond
	}
	if size := values.number("max.message.bytes"); size > 0 {
		limits.MessageBytes = int(size)
	}
	limits.Compacted = strings.Contains(values["cleanup.policy"], "compact")
	return limits, err
}
