package topics

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"golang.org/x/sync/errgroup"
)

// Problem is one way in which a topic is not as its Spec says.
type Problem struct {
	Topic string
	// Text says what is wrong, and the fix.
	Text string
	// Unsafe problems can lose work, so recoup refuses to start with one.
	Unsafe bool
	// Missing is set if the topic does not exist and Create would create it.
	Missing bool
	// Optional is set if recoup only runs without something that the cluster may forbid, such as recovery.inputs.
	Optional bool
}

func (p Problem) String() string { return "topic " + p.Topic + ": " + p.Text }

// Check compares the topics with their specs. It changes nothing.
func Check(ctx context.Context, admin *kadm.Client, specs []Spec) ([]Problem, error) {
	meta, err := admin.Metadata(ctx)
	if err != nil {
		return nil, fmt.Errorf("list the topics: %w", err)
	}
	var problems []Problem
	var firstKeyed *kadm.TopicDetail
	own := map[string]Spec{}
	for _, spec := range specs {
		detail := meta.Topics[spec.Name]
		switch {
		case spec.Optional:
			continue
		case !meta.Topics.Has(spec.Name) && spec.Foreign:
			problems = append(problems, Problem{Topic: spec.Name, Unsafe: true, Text: "it does not exist, or may not " +
				"be described; a source or a renamed input topic is never created, so check its name under sources or kafka.inputs"})
			continue
		case !meta.Topics.Has(spec.Name):
			problems = append(problems, Problem{
				Topic: spec.Name, Unsafe: true, Missing: true, Text: "it does not exist; run `recoup topics create`",
			})
			continue
		case spec.Input:
			continue
		case spec.Keyed && firstKeyed == nil:
			firstKeyed = &detail
		case spec.Keyed && len(detail.Partitions) != len(firstKeyed.Partitions):
			problems = append(problems, Problem{Topic: spec.Name, Unsafe: true, Text: fmt.Sprintf(
				"it has %d partitions and %s has %d; add partitions until they are equal",
				len(detail.Partitions), firstKeyed.Topic, len(firstKeyed.Partitions))})
		}
		if replicas := detail.Partitions.NumReplicas(); replicas < min(3, len(meta.Brokers)) {
			problems = append(problems, Problem{Topic: spec.Name, Text: fmt.Sprintf(
				"its replication factor is %d on a cluster of %d brokers; raise it with kafka-reassign-partitions",
				replicas, len(meta.Brokers))})
		}
		own[spec.Name] = spec
	}
	wrong, err := checkSettings(ctx, admin, own)
	if err != nil {
		return nil, err
	}
	problems = append(problems, wrong...)
	slices.SortStableFunc(problems, func(a, b Problem) int { return strings.Compare(a.Topic, b.Topic) })
	return problems, nil
}

func checkSettings(ctx context.Context, admin *kadm.Client, specs map[string]Spec) (problems []Problem, err error) {
	names := slices.Sorted(maps.Keys(specs))
	values := make([]settings, len(names))
	var reading errgroup.Group
	for i, name := range names { // singly, or one topic's refusal would hide them all
		reading.Go(func() (err error) {
			values[i], err = readSettings(ctx, admin, name)
			return err
		})
	}
	if err := reading.Wait(); err != nil {
		return nil, err
	}
	var hidden []string
	for i, name := range names {
		if values[i] == nil {
			hidden = append(hidden, name)
		} else {
			problems = append(problems, specs[name].check(values[i])...)
		}
	}
	if len(hidden) > 0 {
		problems = append(problems, Problem{Topic: hidden[0], Optional: true, Text: fmt.Sprintf(
			"recoup may not read the settings of %d topics, this one among them, so a retention that loses work would go unseen; "+
				"allow it DescribeConfigs, or have an administrator run `recoup topics check`", len(hidden))})
	}
	return problems, nil
}

func (s Spec) check(values settings) (problems []Problem) {
	flag := func(unsafe bool, key, want, why string) {
		problems = append(problems, Problem{Topic: s.Name, Unsafe: unsafe, Text: fmt.Sprintf(
			"%s is %s, %s; fix it with: kafka-configs --bootstrap-server BROKER --alter --topic %s --add-config %s=%s",
			key, values[key], why, s.Name, key, want)})
	}
	policy := values["cleanup.policy"]
	compacts, deletes := strings.Contains(policy, "compact"), strings.Contains(policy, "delete")
	switch {
	case s.Compact && s.Retention == 0 && (!compacts || deletes):
		flag(true, "cleanup.policy", "compact", "but the topic must keep the latest record of every key")
		return problems
	case !s.Compact && compacts:
		flag(true, "cleanup.policy", "delete", "which would drop all but the latest record of each key")
	}
	if limit := values.number("max.message.bytes"); limit >= 0 && limit < int64(min(s.MessageBytes, usualMessageBytes)) {
		flag(true, "max.message.bytes", strconv.Itoa(s.MessageBytes), "too little for a large bad record and its reason")
	}
	if !deletes {
		return problems
	}
	if kept := values.number("retention.ms"); kept >= 0 && s.Retention == Forever {
		flag(false, "retention.ms", "-1", "so replays will miss older history")
	} else if kept >= 0 && kept < s.LeastRetention.Milliseconds() {
		flag(true, "retention.ms", millis(s.Retention), fmt.Sprintf(
			"but its records may have to wait %s, counting an outage", hours(s.LeastRetention)))
	}
	if values.number("retention.bytes") >= 0 && (s.LeastRetention > 0 || s.Retention == Forever) {
		flag(s.LeastRetention > 0, "retention.bytes", "-1", "so a burst would push out records that are still needed")
	}
	return problems
}

func hours(d time.Duration) string { return fmt.Sprintf("%.0fh", math.Ceil(d.Hours())) }
