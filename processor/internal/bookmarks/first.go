package bookmarks

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/kafka/meta"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// First is what the input topics held at a deployment's first start. It is empty for one that began before this was recorded.
type First struct {
	Topics map[string]History `json:"topics,omitempty"`
	// Horizon is the time before which retention may have deleted closing events. It is zero if it had deleted none.
	Horizon time.Time `json:"horizon,omitzero"`
	// Added marks a later record, of sources that have been added. Its topics join the first one's.
	Added bool `json:"added,omitempty"`
}

func (f *First) add(later First) {
	for topic, h := range later.Topics {
		if _, has := f.Topics[topic]; has {
			continue
		}
		if f.Topics[topic] = h; later.Horizon.After(f.Horizon) {
			f.Horizon = later.Horizon
		}
	}
}

// History is one topic's.
type History struct {
	ID         TopicID        `json:"id"`
	Partitions map[int32]Span `json:"partitions"`
}

// Span is one partition's history. Intake reads it from Start, and passes over the failures below Failures.
type Span struct {
	Start    int64 `json:"start"`
	Failures int64 `json:"failures,omitempty"`
	End      int64 `json:"end"`
}

// Span is zero for a partition that has been added since.
func (f First) Span(topic string, partition int32) Span { return f.Topics[topic].Partitions[partition] }

// StartAt says which of the failures that are already in Kafka a first start takes. The zero value takes all.
type StartAt struct {
	Now  bool
	Time time.Time
}

// recordFirst writes this process's view of the first start, which counts unless another's got in before it.
func (b *Book) recordFirst(ctx context.Context, at StartAt) error {
	intake, err := kafkaio.Committed(ctx, b.env.Admin, b.env.Names.Prefix+wire.IntakeGroup)
	if err != nil {
		return err
	}
	var first First
	if names := b.env.Names; !advanced(intake) && !written(b.bounds[names.Of(topics.Inbox)]) && !written(b.bounds[names.Of(topics.State)]) {
		if first, err = b.survey(ctx, at, slices.Collect(maps.Keys(b.env.InputTopics()))); err != nil {
			return err
		}
	}
	return b.record(ctx, first)
}

// addedSources lists those that the deployment has never read.
func (b *Book) addedSources() []string {
	return slices.DeleteFunc(b.env.Sources.Topics(), func(topic string) bool { _, has := b.facts.first.Topics[topic]; return has })
}

// recordAdded gives them a first start of their own.
func (b *Book) recordAdded(ctx context.Context, at StartAt) error {
	added, err := b.survey(ctx, at, b.addedSources())
	if err != nil {
		return err
	}
	added.Added = true
	return b.record(ctx, added)
}

// record reads the facts again, to learn whose record counts.
func (b *Book) record(ctx context.Context, first First) (err error) {
	if err := meta.Put(ctx, b.meta, firstPrefix+rand.Text()[:8], first); err != nil {
		return err
	}
	if b.facts, err = readFacts(ctx, b.meta); err == nil && (b.facts.first == nil || first.Added && len(b.addedSources()) > 0) {
		err = errors.New("the record of the first start cannot be read yet")
	}
	return err
}

func (b *Book) survey(ctx context.Context, at StartAt, names []string) (First, error) {
	kinds := b.env.InputTopics()
	// What lies behind an open transaction is no history: waiting for it could take any time.
	ends, err := kafkaio.ListStableEnds(ctx, b.env.Admin, names...)
	if err != nil {
		return First{}, err
	}
	var taken kadm.ListedOffsets
	if at.Now {
		taken = ends
	} else if !at.Time.IsZero() {
		if taken, err = listAfter(ctx, b.env.Admin, at.Time, names...); err != nil {
			return First{}, err
		}
	}
	first := First{Topics: map[string]History{}}
	for _, topic := range names {
		kind := kinds[topic]
		h := History{ID: b.id(topic), Partitions: map[int32]Span{}}
		for id, bounds := range b.bounds[topic] {
			span := Span{Start: bounds.Start, End: max(bounds.Start, ends[topic][id].Offset)}
			if kind == schemas.KindPaymentFailed || kind == "" {
				span.Failures = min(taken[topic][id].Offset, span.End)
			}
			if b.env.OnlyFailures(topic) {
				span.Start = max(span.Start, span.Failures)
			}
			h.Partitions[id] = span
		}
		first.Topics[topic] = h
	}
	for _, topic := range b.env.ClosingTopics() {
		if !slices.Contains(names, topic) {
			continue
		}
		from, cut, err := wholeFrom(ctx, b.env, topic, b.bounds[topic])
		if err != nil {
			return First{}, err
		} else if cut && from.After(first.Horizon) {
			first.Horizon = from
		}
	}
	return first, nil
}

func listAfter(ctx context.Context, admin *kadm.Client, at time.Time, names ...string) (kadm.ListedOffsets, error) {
	listed, err := admin.ListOffsetsAfterMilli(ctx, max(0, at.UnixMilli()), names...)
	if err = cmp.Or(err, listed.Error()); err != nil {
		return nil, fmt.Errorf("look up the input topics' offsets by time: %w", err)
	}
	return listed, nil
}

func trimmed(partitions map[int32]kafkaio.Bounds) bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(partitions)), func(b kafkaio.Bounds) bool { return b.Start > 0 })
}

// horizon returns the time from which a trimmed topic is whole, given each partition's oldest record. A partition that
// has been emptied has no time of its own, and is taken to be whole from the topic's oldest record.
func horizon(partitions map[int32]kafkaio.Bounds, oldest map[int32]kadm.ListedOffset, now time.Time) time.Time {
	var kept, cuts []int64
	for id, b := range partitions {
		if at := oldest[id].Timestamp; b.Start < b.End && at > 0 {
			if kept = append(kept, at); b.Start > 0 {
				cuts = append(cuts, at)
			}
		}
	}
	if len(kept) == 0 {
		return now
	}
	return time.UnixMilli(slices.Max(append(cuts, slices.Min(kept))))
}

// Ordered reports whether the first start's closing events were known to be in the inbox when the book was opened.
func (b *Book) Ordered() bool { return b.facts.ordered }

// SourcesRead is the digest of the rules under which the sources' history was in the inbox then.
func (b *Book) SourcesRead() string { return b.facts.sourcesRead }

// SetOrdered records that both are there, under this process's rules.
func (b *Book) SetOrdered(ctx context.Context) error {
	return meta.PutAll(ctx, b.meta, meta.Entry{Key: orderedKey, Value: true}, meta.Entry{Key: meta.SourcesReadKey, Value: b.env.Sources.Digest()})
}

// First leaves out the topics that are no longer read, or have been made again.
func (b *Book) First() First {
	first := *b.facts.first
	first.Topics = maps.Clone(first.Topics)
	maps.DeleteFunc(first.Topics, func(topic string, h History) bool { return b.bounds[topic] == nil || h.ID.Differs(b.id(topic)) })
	return first
}
