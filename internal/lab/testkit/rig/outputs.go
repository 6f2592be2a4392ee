package rig

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// Records returns every committed record that a topic holds now.
func (r *Rig) Records(topic string) (records []*kgo.Record) {
	r.T.Helper()
	r.Must(kafkaio.ScanAll(r.T.Context(), r.Config.Kafka.ClientOptions(), r.Name(topic), func(record *kgo.Record) error {
		records = append(records, record)
		return nil
	}))
	return records
}

// follower reads an output topic for as long as the test runs, as a downstream service would.
type follower struct {
	mu     sync.Mutex
	events []schemas.Output
}

func (r *Rig) follow(topic string) []schemas.Output {
	r.mu.Lock()
	f := r.followers[topic]
	if f == nil {
		f = &follower{}
		r.followers[topic] = f
		r.startFollower(f, r.Name(topic))
	}
	r.mu.Unlock()
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clip(f.events)
}

func (r *Rig) startFollower(f *follower, topic string) {
	client, err := kgo.NewClient(append(r.Config.Kafka.ClientOptions(),
		kgo.ConsumeTopics(topic), kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.FetchMaxWait(250*time.Millisecond))...)
	r.Must(err)
	ctx, cancel := context.WithCancel(context.Background())
	var reading sync.WaitGroup
	r.T.Cleanup(func() { cancel(); reading.Wait(); client.Close() })
	reading.Go(func() {
		for ctx.Err() == nil {
			client.PollFetches(ctx).EachRecord(func(record *kgo.Record) {
				event, err := schemas.DecodeOutput(record.Value)
				if err != nil {
					r.T.Errorf("%s has a record that does not decode: %v", topic, err)
					return
				}
				f.mu.Lock()
				defer f.mu.Unlock()
				f.events = append(f.events, event)
			})
		}
	})
}

// Events returns the recovery events of one type that have been read so far, for every invoice.
func (r *Rig) Events(kind schemas.EventType) (events []*schemas.RecoveryEvent) {
	for _, out := range r.follow(topics.Events) {
		if out.Recovery.Type == kind {
			events = append(events, out.Recovery)
		}
	}
	return events
}

// AwaitCount waits until there are n events of a type.
func (r *Rig) AwaitCount(kind schemas.EventType, n int) {
	r.T.Helper()
	testkit.Eventually(r.T, fmt.Sprintf("%d of %s", n, kind), func() bool { return len(r.Events(kind)) >= n })
}

// Await waits for an invoice's first event of a type.
func (r *Rig) Await(name string, kind schemas.EventType) *schemas.RecoveryEvent {
	r.T.Helper()
	return r.AwaitNth(name, kind, 1)
}

// AwaitNth waits for an invoice's nth event of a type.
func (r *Rig) AwaitNth(name string, kind schemas.EventType, n int) *schemas.RecoveryEvent {
	r.T.Helper()
	var events []*schemas.RecoveryEvent
	testkit.Eventually(r.T, fmt.Sprintf("%s number %d of in_%s", kind, n, name), func() bool {
		events = slices.DeleteFunc(r.Events(kind), func(e *schemas.RecoveryEvent) bool { return e.InvoiceID != "in_"+name })
		return len(events) >= n
	})
	return events[n-1]
}

// History returns all that recovery.events holds now about an invoice, as "type" or "type:reason".
func (r *Rig) History(name string) (history []string) {
	r.T.Helper()
	for _, out := range r.outputs(topics.Events) {
		if e := out.Recovery; e.InvoiceID == "in_"+name {
			line := strings.TrimPrefix(string(e.Type), "recovery.") + ":" + string(e.Reason)
			history = append(history, strings.TrimSuffix(line, ":"))
		}
	}
	return history
}

// Statuses returns all that subscription.status holds now, by subscription id.
func (r *Rig) Statuses() map[string][]*schemas.StatusEvent {
	r.T.Helper()
	statuses := map[string][]*schemas.StatusEvent{}
	for _, out := range r.outputs(topics.Status) {
		statuses[out.Status.SubscriptionID] = append(statuses[out.Status.SubscriptionID], out.Status)
	}
	return statuses
}

// WantStatuses checks a subscription's statuses so far, and their versions.
func (r *Rig) WantStatuses(name string, want ...schemas.Status) {
	r.T.Helper()
	var got []schemas.Status
	for i, e := range r.Statuses()["sub_"+name] {
		if got = append(got, e.Status); e.Version != int64(i+1) {
			r.T.Errorf("status %d of sub_%s has version %d", i+1, name, e.Version)
		}
	}
	if !slices.Equal(got, want) {
		r.T.Errorf("sub_%s had the statuses %v, want %v", name, got, want)
	}
}

func (r *Rig) outputs(topic string) (events []schemas.Output) {
	r.T.Helper()
	for _, record := range r.Records(topic) {
		event, err := schemas.DecodeOutput(record.Value)
		r.Must(err)
		events = append(events, event)
	}
	return events
}

// AwaitConsumed waits until a group has committed everything that the topics hold now.
func (r *Rig) AwaitConsumed(group string, names ...string) {
	r.T.Helper()
	for _, name := range names {
		ends, err := kafkaio.ListEnds(r.T.Context(), r.Admin, r.Name(name))
		r.Must(err)
		testkit.Eventually(r.T, group+" to consume "+name, func() bool {
			committed, err := r.Admin.FetchOffsets(r.T.Context(), r.Name(group))
			for id, end := range ends[r.Name(name)] {
				if c, _ := committed.Lookup(end.Topic, id); c.At < end.Offset {
					return false
				}
			}
			return err == nil
		})
	}
}

// AwaitApplied waits until the decider has applied every input that has been published.
func (r *Rig) AwaitApplied() {
	r.T.Helper()
	for _, kind := range schemas.Kinds() {
		r.AwaitConsumed("recoup.intake", string(kind))
	}
	r.AwaitConsumed("recoup.intake", topics.Inputs)
	r.AwaitConsumed("recoup.decider", topics.Inbox)
}
