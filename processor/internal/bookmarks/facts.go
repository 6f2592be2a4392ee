// Package bookmarks keeps in retry.meta which topics a deployment reads, where it began and how far it has got. Groups'
// offsets expire, and go with a deleted topic, so they alone cannot show that something is missing.
package bookmarks

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/kafka/meta"
)

// The keys in retry.meta.
const (
	// firstPrefix is followed by a random word. Processes that start together each write a First, and the one that the
	// topic has first counts; under one key, compaction would keep the last.
	firstPrefix = "first/"
	orderedKey  = "first.ordered"
	stateKey    = "state"
	// reachPrefix is followed by a topic's name.
	reachPrefix = "reached/"
)

// TopicID tells a topic from an earlier one of its name. It is empty where the brokers give none.
type TopicID string

// IDOf converts the broker's form.
func IDOf(id [16]byte) TopicID {
	if id == [16]byte{} {
		return ""
	}
	return TopicID(hex.EncodeToString(id[:]))
}

// Differs is false if either is unknown.
func (id TopicID) Differs(other TopicID) bool { return id != "" && other != "" && id != other }

// reach says that all of a topic below these offsets was read, passed over on purpose, or reported as lost.
type reach struct {
	ID      TopicID         `json:"id"`
	Offsets map[int32]int64 `json:"offsets"`
}

// facts is what retry.meta holds.
type facts struct {
	hasLayout bool
	state     *State
	first     *First
	// ordered says that the first start's closing events are in the inbox.
	ordered     bool
	sourcesRead string
	reached     map[string]reach
}

func readFacts(ctx context.Context, t meta.Topic) (facts, error) {
	f := facts{reached: map[string]reach{}}
	err := t.Scan(ctx, func(r *kgo.Record) error {
		if err := f.apply(string(r.Key), r.Value); err != nil {
			return fmt.Errorf("read %q from %s: %w", r.Key, r.Topic, err)
		}
		return nil
	})
	return f, err
}

func (f *facts) apply(key string, value []byte) error {
	switch topic, isReach := strings.CutPrefix(key, reachPrefix); {
	case value == nil:
	case key == meta.LayoutKey:
		f.hasLayout = true
	case key == orderedKey:
		f.ordered = true
	case key == stateKey:
		f.state = &State{}
		return json.Unmarshal(value, f.state)
	case key == meta.SourcesReadKey:
		return json.Unmarshal(value, &f.sourcesRead)
	case strings.HasPrefix(key, firstPrefix):
		first := First{Topics: map[string]History{}}
		if err := json.Unmarshal(value, &first); err != nil {
			return err
		}
		if f.first == nil {
			f.first = &first
		} else if first.Added {
			f.first.add(first)
		}
	case isReach:
		r := reach{Offsets: map[int32]int64{}}
		if err := json.Unmarshal(value, &r); err != nil {
			return err
		}
		// Several processes write it, each with what it last read.
		if old := f.reached[topic]; !old.ID.Differs(r.ID) {
			for id, offset := range old.Offsets {
				r.Offsets[id] = max(r.Offsets[id], offset)
			}
		}
		f.reached[topic] = r
	}
	return nil
}

// ErrRunning means that a group has members, and so takes no offsets from anyone else.
var ErrRunning = errors.New("the group has members")

// Commit sets the offsets of a group that has no members.
func Commit(ctx context.Context, admin *kadm.Client, group string, offsets kadm.Offsets) error {
	if len(offsets) == 0 {
		return nil
	}
	err := admin.CommitAllOffsets(ctx, group, offsets)
	if errors.Is(err, kerr.UnknownMemberID) || errors.Is(err, kerr.IllegalGeneration) || errors.Is(err, kerr.RebalanceInProgress) {
		err = ErrRunning
	}
	if err != nil {
		return fmt.Errorf("set the offsets of %s: %w", group, err)
	}
	return nil
}

// Bounds returns a topic's partitions, or none if it does not exist.
func Bounds(ctx context.Context, admin *kadm.Client, topic string) (map[int32]kafkaio.Bounds, error) {
	bounds, err := kafkaio.ListBounds(ctx, admin, topic)
	if errors.Is(err, kerr.UnknownTopicOrPartition) {
		return nil, nil
	}
	return bounds[topic], err
}

// written reports whether a topic has ever had a record.
func written(partitions map[int32]kafkaio.Bounds) bool {
	for _, b := range partitions {
		if b.End > 0 {
			return true
		}
	}
	return false
}

// advanced reports whether a group has got past the start of any partition.
func advanced(offsets kadm.OffsetResponses) (found bool) {
	offsets.Each(func(o kadm.OffsetResponse) { found = found || o.At > 0 })
	return found
}
