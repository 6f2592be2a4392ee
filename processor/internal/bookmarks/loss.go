package bookmarks

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/recoup/recoup/internal/kafka/meta"
	"github.com/recoup/recoup/internal/kafka/txloop"
	"github.com/recoup/recoup/topics"
)

// loss completes a sentence that starts with a topic's name.
type loss string

const (
	remade    loss = "was deleted and made again"
	truncated loss = "has lost its latest records"
	expired   loss = "had records deleted before recoup read them"
)

// lossAt says what a group has missed in a partition and has yet to report, if anything.
func lossAt(p txloop.Place, known reach) loss {
	switch {
	case known.ID.Differs(IDOf(p.TopicID)):
		return remade
	case p.Offset > p.End:
		return truncated
	case p.Offset < 0 && known.Offsets == nil:
		return "" // the topic has never been read
	case max(p.Offset, known.Offsets[p.Partition]) < p.Start:
		return expired
	}
	return ""
}

// account pauses charging for what the groups have missed, and then records that it has, so that it does so once.
// It returns the reach of the places' topics.
func (b *Book) account(ctx context.Context, before map[string]reach, places []txloop.Place) (map[string]reach, error) {
	known, after, losses := b.withFirst(before), map[string]reach{}, map[string]loss{}
	for _, p := range places {
		what := lossAt(p, known[p.Topic])
		if what != "" {
			losses[p.Topic] = what
		}
		if what == expired && p.Offset < 0 {
			b.env.Lost(p.Topic, p.Start-known[p.Topic].Offsets[p.Partition]) // txloop counts the others
		}
		if what == remade || what == truncated {
			p.Offset = p.Start
		}
		advance(after, known, p, max(p.Offset, p.Start))
	}
	// An inbox that was lost before it had a bookmark shows only in this.
	inbox, state := b.env.Names.Of(topics.Inbox), b.env.Names.Of(topics.State)
	if _, has := known[inbox]; !has && after[inbox].Offsets != nil && written(b.bounds[state]) && !written(b.bounds[inbox]) {
		losses[inbox] = remade
	}
	var entries []meta.Entry
	if note := b.report(losses); note != "" {
		entries = meta.Pausing(b.env.Clock.Now(), note)
	}
	return after, meta.PutAll(ctx, b.meta, append(entries, changes(before, after)...)...)
}

// withFirst starts each topic that has no reach yet where the first start began.
func (b *Book) withFirst(reached map[string]reach) map[string]reach {
	known := maps.Clone(reached)
	for topic, h := range b.facts.first.Topics {
		if _, has := known[topic]; !has {
			known[topic] = reach{h.ID, map[int32]int64{}}
			for id, span := range h.Partitions {
				known[topic].Offsets[id] = span.Start
			}
		}
	}
	return known
}

// advance raises a partition's reach in after, which starts from what was known of the same topic.
func advance(after, known map[string]reach, p txloop.Place, to int64) {
	r, ok := after[p.Topic]
	if !ok {
		if r = (reach{IDOf(p.TopicID), map[int32]int64{}}); !known[p.Topic].ID.Differs(r.ID) {
			maps.Copy(r.Offsets, known[p.Topic].Offsets)
		}
		after[p.Topic] = r
	}
	if to > r.Offsets[p.Partition] {
		r.Offsets[p.Partition] = to
	}
}

func changes(before, after map[string]reach) (entries []meta.Entry) {
	for topic, r := range after {
		if old, ok := before[topic]; !ok || old.ID != r.ID || !maps.Equal(old.Offsets, r.Offsets) {
			entries = append(entries, meta.Entry{Key: reachPrefix + topic, Value: r})
		}
	}
	return entries
}

// report logs the losses, and returns the note of the pause that they call for, if they do. Lost failures call for none:
// nearly all would only have opened chains.
func (b *Book) report(losses map[string]loss) string {
	var found []string
	advice := "Publish the events of that time again"
	for _, topic := range slices.Sorted(maps.Keys(losses)) {
		text := topic + " " + string(losses[topic])
		if b.env.OnlyFailures(topic) {
			b.env.Log.Error(text + "; publish the failures of that time again")
			continue
		}
		if found = append(found, text); topic == b.env.Names.Of(topics.Inbox) {
			advice += ", repeat the operators' stops"
		}
	}
	if len(found) == 0 {
		return ""
	}
	note := fmt.Sprintf("recoup paused itself, because payments or cancellations may be missing: %s. %s, and then run `recoup resume`.",
		strings.Join(found, "; "), advice)
	b.env.Log.Error(note)
	return note
}
