// Package topics names every topic that recoup uses, states its settings, and creates and checks it.
package topics

import (
	"slices"
	"time"

	"github.com/recoup/recoup/delaybuckets"
	"github.com/recoup/recoup/schemas"
)

// The names of the topics, before any prefix. An input topic is named by its schemas.Kind.
const (
	// Inputs takes every kind of input event.
	Inputs = "recovery.inputs"

	Status       = "subscription.status"
	StatusLatest = "subscription.status.latest"
	Events       = "recovery.events"
	DeadLetters  = "recovery.dlq"

	Inbox       = "retry.inbox"
	State       = "retry.state"
	Meta        = "retry.meta"
	Requests    = "charge.requested"
	DelayPrefix = "retry.delay."
)

const (
	day = 24 * time.Hour
	// DefaultPartitions is the count for new topics.
	DefaultPartitions = 6
	// Forever is the retention of a topic that deletes nothing.
	Forever time.Duration = -1
	// outageMargin is the least time for which recoup may be down without losing a record that it wrote for itself.
	outageMargin = 3 * day
	// DeadLetterBytes is the largest batch on recovery.dlq: a record at the usual 1 MB limit fits, with its reason.
	DeadLetterBytes = 8 << 20
	// TombstoneRetention is how long a compacted topic remembers a deletion.
	TombstoneRetention = 7 * day
)

// Names applies the user's naming to the topics.
type Names struct {
	// Prefix goes before every topic, group and transactional id.
	Prefix string
	// Inputs holds the whole names of the input topics that are renamed. The key of recovery.inputs is Inputs.
	Inputs map[schemas.Kind]string
}

// Of returns the full name of a topic or group.
func (n Names) Of(name string) string {
	if renamed, ok := n.Inputs[schemas.Kind(name)]; ok {
		return renamed
	}
	return n.Prefix + name
}

// Input returns the full name of a kind's own topic, or of recovery.inputs if it has none.
func (n Names) Input(kind schemas.Kind) string {
	if !slices.Contains(schemas.Kinds(), kind) {
		return n.Of(Inputs)
	}
	return n.Of(string(kind))
}

// Buckets returns the delay topics: those of the default schedule, and one for each of steps.
func (n Names) Buckets(steps ...time.Duration) *delaybuckets.Buckets {
	standard := []time.Duration{12 * time.Hour, day, 2 * day, 3 * day, 4 * day, 5 * day, 7 * day}
	return delaybuckets.New(n.Of(DelayPrefix), append(standard, steps...)...)
}

// Spec is what one topic must be like.
type Spec struct {
	Name string
	// Partitions overrides the configured count, if it is not zero.
	Partitions int
	// Keyed topics hold or feed one partitioned state, so they must all have the same number of partitions.
	Keyed   bool
	Compact bool
	// Retention is what the topic is created with. A compacted topic with a Retention also deletes by age.
	Retention time.Duration
	// LeastRetention is the retention below which the topic loses work.
	LeastRetention time.Duration
	// MessageBytes is the batch size that the topic must accept, if it is not zero.
	MessageBytes int
	// Input topics are the producers'. Their settings are not checked.
	Input bool
	// Foreign topics are never created: a misspelt name would hide every cancellation.
	Foreign bool
	// Optional topics are created if the cluster allows it. Check passes over them; see Names.FindInputs.
	Optional bool
}

// Specs returns the topics of the retry pipeline.
func (n Names) Specs(buckets *delaybuckets.Buckets) []Spec {
	var specs []Spec
	for _, kind := range schemas.Kinds() {
		_, renamed := n.Inputs[kind]
		specs = append(specs, Spec{Name: n.Input(kind), Retention: 30 * day, Input: true, Foreign: renamed})
	}
	if n.tookInputs() == "" {
		_, renamed := n.Inputs[Inputs]
		specs = append(specs, Spec{Name: n.Of(Inputs), Retention: 30 * day, Input: true, Foreign: renamed, Optional: !renamed})
	}
	specs = append(specs,
		Spec{Name: n.Of(Status), Retention: Forever},
		Spec{Name: n.Of(StatusLatest), Compact: true},
		Spec{Name: n.Of(Events), Retention: Forever},
		Spec{Name: n.Of(DeadLetters), Partitions: 1, Retention: 90 * day, LeastRetention: outageMargin, MessageBytes: DeadLetterBytes},
		Spec{Name: n.Of(Inbox), Keyed: true, Retention: 30 * day, LeastRetention: outageMargin},
		Spec{Name: n.Of(State), Keyed: true, Compact: true},
		Spec{Name: n.Of(Meta), Partitions: 1, Compact: true},
		Spec{Name: n.Of(Requests), Retention: 7 * day, LeastRetention: time.Hour},
	)
	for _, bucket := range buckets.List() {
		specs = append(specs, BucketSpec(bucket))
	}
	return specs
}

// BucketSpec returns the settings of a delay topic.
func BucketSpec(b delaybuckets.Bucket) Spec {
	return Spec{Name: b.Topic, Retention: b.Delay + 14*day, LeastRetention: b.Delay + outageMargin}
}
