package bookmarks

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/recoup/recoup/internal/base/sleep"
	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/kafka/meta"
	"github.com/recoup/recoup/internal/kafka/txloop"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/internal/stage"
	"github.com/recoup/recoup/topics"
)

// Book is one process's view of the bookmarks, for as long as none of the topics is replaced. It never changes.
type Book struct {
	env   stage.Env
	meta  meta.Topic
	facts facts
	// bounds has the input topics, the inbox, the state and retry.meta.
	bounds map[string]map[int32]kafkaio.Bounds
}

// Open comes before any stage runs. It records a first start, pauses charging if events have been lost, and gives
// intake an offset wherever it has none.
func Open(ctx context.Context, env stage.Env, at StartAt) (_ *Book, err error) {
	b := &Book{env: env, meta: env.Meta}
	names := append(slices.Collect(maps.Keys(env.InputTopics())), env.Names.Of(topics.Inbox), env.Names.Of(topics.State), env.Names.Of(topics.Meta))
	if b.bounds, err = kafkaio.ListBounds(ctx, env.Admin, names...); err != nil {
		return nil, err
	}
	if b.facts, err = readFacts(ctx, b.meta); err != nil {
		return nil, err
	}
	if id := b.id(env.Names.Of(topics.State)); b.facts.state == nil {
		err = SetState(ctx, b.meta, State{ID: id})
	} else if !b.facts.state.is(id) {
		err = fmt.Errorf("%s has just been replaced", env.Names.Of(topics.State))
	}
	if err == nil && b.facts.first == nil {
		err = b.recordFirst(ctx, at)
	}
	if err == nil && len(b.addedSources()) > 0 {
		err = b.recordAdded(ctx, at)
	}
	if err != nil {
		return nil, err
	}
	return b, b.placeGroups(ctx)
}

func (b *Book) id(topic string) TopicID { return IDOf(b.bounds[topic][0].TopicID) }

// StateID is that of retry.state.
func (b *Book) StateID() [16]byte { return b.bounds[b.env.Names.Of(topics.State)][0].TopicID }

// places returns where intake and the decider stand, by group. The offsets are later than the book's bounds.
func (b *Book) places(ctx context.Context) (map[string][]txloop.Place, error) {
	places := map[string][]txloop.Place{}
	for group, names := range map[string][]string{
		b.env.Names.Prefix + wire.IntakeGroup:  slices.Collect(maps.Keys(b.env.InputTopics())),
		b.env.Names.Prefix + wire.DeciderGroup: {b.env.Names.Of(topics.Inbox)},
	} {
		offsets, err := kafkaio.Committed(ctx, b.env.Admin, group)
		if err != nil {
			return nil, err
		}
		for _, topic := range names {
			for id, bounds := range b.bounds[topic] {
				p := txloop.Place{Topic: topic, Partition: id, Bounds: bounds, Offset: -1}
				if c, ok := offsets.Lookup(topic, id); ok {
					p.Offset, p.End = c.At, max(p.End, c.At)
				}
				places[group] = append(places[group], p)
			}
		}
	}
	return places, nil
}

func (b *Book) placeGroups(ctx context.Context) error {
	byGroup, err := b.places(ctx)
	if err != nil {
		return err
	}
	before := b.facts.reached
	if b.facts.reached, err = b.account(ctx, before, slices.Concat(slices.Collect(maps.Values(byGroup))...)); err != nil {
		return err
	}
	for group, places := range byGroup {
		var moved kadm.Offsets
		for _, p := range places {
			if at := b.resumeAt(p, before[p.Topic]); at != p.Offset {
				moved.Add(kadm.Offset{Topic: p.Topic, Partition: p.Partition, At: at, LeaderEpoch: -1})
			}
		}
		// A member has been through Resume, and commits for itself.
		if err := Commit(ctx, b.env.Admin, group, moved); err != nil && !errors.Is(err, ErrRunning) {
			return err
		}
	}
	return nil
}

func (b *Book) resumeAt(p txloop.Place, known reach) int64 {
	switch {
	case known.ID.Differs(IDOf(p.TopicID)):
		return p.Start // any offset is that of the old topic
	case p.Offset >= 0 || p.Topic == b.env.Names.Of(topics.Inbox):
		return p.Offset
	}
	return min(max(b.First().Span(p.Topic, p.Partition).Start, p.Start), p.End)
}

// Resume is txloop's, for intake and the decider. So the pause for a gap is in Kafka before either commits past it.
func (b *Book) Resume(ctx context.Context, places []txloop.Place) error {
	suspect := false
	for _, p := range places {
		if b.id(p.Topic).Differs(IDOf(p.TopicID)) {
			return fmt.Errorf("%s has been replaced", p.Topic) // and AwaitChange is about to see that
		}
		suspect = suspect || lossAt(p, b.facts.reached[p.Topic]) != ""
	}
	if suspect {
		// It may have been reported since, and an operator may have resumed.
		f, err := readFacts(ctx, b.meta)
		if err != nil {
			return err
		}
		if _, err := b.account(ctx, f.reached, places); err != nil {
			return err
		}
	}
	for i, p := range places {
		places[i].Offset = b.resumeAt(p, b.facts.reached[p.Topic])
	}
	return nil
}

// Note records how far the groups have got. Without it, the loss of their offsets would look like the loss of every
// record that retention has deleted since the first start.
func (b *Book) Note(ctx context.Context) error {
	byGroup, err := b.places(ctx)
	if err != nil {
		return err
	}
	f, err := readFacts(ctx, b.meta)
	if err != nil {
		return err
	}
	if topic, err := b.replaced(ctx); err != nil || topic != "" {
		return err // the offsets may be another topic's
	}
	after := map[string]reach{}
	for _, p := range slices.Concat(slices.Collect(maps.Values(byGroup))...) {
		advance(after, f.reached, p, p.Offset)
	}
	return meta.PutAll(ctx, b.meta, changes(f.reached, after)...)
}

// AwaitChange returns the name of a topic once it has been deleted or made again, or "" when ctx ends.
func (b *Book) AwaitChange(ctx context.Context) string {
	// A broker that has just started may not know a topic yet, so it takes several answers in a row.
	for wait, times := 2*time.Second, 0; sleep.For(ctx, wait) == nil; {
		topic, _ := b.replaced(ctx) // an outage is not this loop's to report
		if topic == "" {
			wait, times = 2*time.Second, 0
		} else if wait, times = time.Second/2, times+1; times == 5 {
			return topic
		}
	}
	return ""
}

func (b *Book) replaced(ctx context.Context) (string, error) {
	details, err := kafkaio.Describe(ctx, b.env.Admin, slices.Collect(maps.Keys(b.bounds))...)
	for topic, d := range details {
		if errors.Is(d.Err, kerr.UnknownTopicOrPartition) || d.Err == nil && b.id(topic).Differs(IDOf(d.ID)) {
			return topic, nil
		}
	}
	return "", err
}
