// Package meta reads and writes retry.meta, a small compacted topic of facts that every process must agree on.
// Its values are JSON.
package meta

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/topics"
)

// The keys of Layout and Pause.
const (
	LayoutKey = "layout"
	PauseKey  = "pause"
)

// The keys about the sources. Each has a digest of their rules, which is empty for none.
const (
	// SourcesKey has that of the latest process to start. Processes look at it every SourcesPoll.
	SourcesKey  = "sources"
	SourcesPoll = 2 * time.Second
	// SourcesReadKey has that under which the sources' history is in the inbox.
	SourcesReadKey = "sources.read"
)

// StopKey has the latest Stop.
const StopKey = "stop"

// Stop tells the chargers, which do not read the inbox, that an operator's stop is in there.
type Stop struct {
	CustomerID string `json:"customer_id"`
	InvoiceID  string `json:"invoice_id"`
}

// PauseHistoryPrefix starts the keys of the pauses' history. Each entry has a key of its own, so compaction keeps them all.
const PauseHistoryPrefix = "pause.history/"

// Layout records how many partitions the state is spread over.
type Layout struct {
	Partitions int `json:"partitions"`
}

// Pause says whether all charging is paused, by an operator or by recoup itself.
type Pause struct {
	Paused bool      `json:"paused"`
	At     time.Time `json:"at,omitzero"`
	Note   string    `json:"note,omitempty"`
}

// Topic is one deployment's retry.meta.
type Topic struct {
	Options []kgo.Opt
	Names   topics.Names
	// Cache may be nil.
	Cache *Cache
}

// Get reads the latest value of a key.
func Get[T any](ctx context.Context, t Topic, key string) (value T, found bool, err error) {
	var latest []byte
	err = t.Scan(ctx, func(r *kgo.Record) error {
		if string(r.Key) == key {
			latest = r.Value
		}
		return nil
	})
	if err != nil || latest == nil {
		return value, false, err
	}
	if err := json.Unmarshal(latest, &value); err != nil {
		return value, false, fmt.Errorf("read %q from %s: %w", key, t.Names.Of(topics.Meta), err)
	}
	return value, true, nil
}

// Entry is a key and its new value.
type Entry struct {
	Key   string
	Value any
}

// Pausing returns the entries that pause all charging, and put that in the history.
func Pausing(now time.Time, note string) []Entry {
	pause := Pause{Paused: true, At: now.UTC().Truncate(time.Millisecond), Note: note}
	return []Entry{{PauseKey, pause}, {PauseHistoryPrefix + rand.Text(), pause}}
}

// Put sets the value of a key.
func Put[T any](ctx context.Context, t Topic, key string, value T) error {
	return PutAll(ctx, t, Entry{key, value})
}

// PutAll writes the entries in order. After a failure, the topic has none that follows one which it lacks.
func PutAll(ctx context.Context, t Topic, entries ...Entry) error {
	if len(entries) == 0 {
		return nil
	}
	var records []*kgo.Record
	for _, e := range entries {
		text, err := json.Marshal(e.Value)
		if err != nil {
			return fmt.Errorf("encode %q: %w", e.Key, err)
		}
		records = append(records, &kgo.Record{Topic: t.Names.Of(topics.Meta), Key: []byte(e.Key), Value: text})
	}
	return t.write(ctx, records...)
}

func (t Topic) write(ctx context.Context, records ...*kgo.Record) error {
	client, err := kgo.NewClient(append(slices.Clip(t.Options), kgo.RecordPartitioner(kgo.ManualPartitioner()))...)
	if err != nil {
		return fmt.Errorf("configure the Kafka client: %w", err)
	}
	defer client.Close()
	if err := client.ProduceSync(ctx, records...).FirstErr(); err != nil {
		return fmt.Errorf("write %q to %s: %w", records[0].Key, records[0].Topic, err)
	}
	return nil
}
