package meta

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/topics"
)

// The starts of the keys of Report, Blocked and Park.
const (
	ReportPrefix  = "held-back/"
	BlockedPrefix = "blocked/"
	ParkPrefix    = "park/"
)

// Report is what holds one process's charges back. Its key ends in the process's id. It counts only while that process
// is in a consumer group, so a process that dies need not take it back.
type Report struct {
	At      time.Time `json:"at"`
	Notices []Notice  `json:"notices"`
}

// Notice is one cause for which charges wait.
type Notice struct {
	Cause  string    `json:"cause"`
	Detail string    `json:"detail"`
	Since  time.Time `json:"since,omitzero"`
}

// Place is where a record is.
type Place struct {
	Topic     string `json:"topic"`
	Partition int32  `json:"partition"`
	Offset    int64  `json:"offset"`
}

// PlaceOf returns a record's place.
func PlaceOf(r *kgo.Record) Place { return Place{r.Topic, r.Partition, r.Offset} }

func (p Place) String() string {
	return fmt.Sprintf("%s partition %d offset %d", p.Topic, p.Partition, p.Offset)
}

// ParkCommand is what an operator types to park the record.
func (p Place) ParkCommand() string {
	return fmt.Sprintf("recoup park %s %d %d", p.Topic, p.Partition, p.Offset)
}

// Blocked is a record that a consumer group cannot get past. It counts until the group has committed beyond it, so it
// outlasts a process that it has ended.
type Blocked struct {
	Place
	Group string    `json:"group"`
	Cause string    `json:"cause"`
	Since time.Time `json:"since"`
}

// Key is shared by a partition's records, so that there are never many.
func (b Blocked) Key() string {
	return fmt.Sprintf("%s%s/%s/%d", BlockedPrefix, b.Group, b.Topic, b.Partition)
}

// Park is an operator's order to give up on a record, should it block a stage.
type Park struct {
	At time.Time `json:"at"`
	// Paused says that charging was paused for it.
	Paused bool `json:"paused"`
}

// ParkKey has a digest, because a topic that is created again has other records at the same offsets.
func ParkKey(r *kgo.Record) string {
	digest := sha256.Sum256(r.Value)
	return fmt.Sprintf("%s%s/%d/%d/%x", ParkPrefix, r.Topic, r.Partition, r.Offset, digest[:8])
}

// Latest has the present values of the keys with one prefix.
type Latest[T any] map[string]T

// Apply takes the topic's next record. It passes over a value that cannot be read, which must not hide the others.
func (l Latest[T]) Apply(prefix string, r *kgo.Record) {
	if key := string(r.Key); strings.HasPrefix(key, prefix) {
		var value T
		if delete(l, key); json.Unmarshal(r.Value, &value) == nil {
			l[key] = value
		}
	}
}

// List reads the keys that have a prefix.
func List[T any](ctx context.Context, t Topic, prefix string) (Latest[T], error) {
	latest := Latest[T]{}
	return latest, t.Scan(ctx, func(r *kgo.Record) error {
		latest.Apply(prefix, r)
		return nil
	})
}

// Remove deletes a key.
func Remove(ctx context.Context, t Topic, key string) error {
	return t.write(ctx, &kgo.Record{Topic: t.Names.Of(topics.Meta), Key: []byte(key)})
}

// Until returns the topic with clients that give up when ctx ends. A write that has been sent would otherwise wait for
// its broker.
func (t Topic) Until(ctx context.Context) Topic {
	t.Options = append(slices.Clone(t.Options), kgo.WithContext(ctx))
	return t
}
