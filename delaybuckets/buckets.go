// Package delaybuckets delivers Kafka records at a later time, durably, with nothing but Kafka.
//
// A bucket is a topic with one fixed delay, so its order is due order and only its head needs watching. Park
// addresses a record to the right bucket; a Mover takes it from there, exactly once and never early, to its own topic.
// A parked record cannot be withdrawn.
package delaybuckets

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/record/parked"
)

// ladder makes any wait reachable in a few hops.
var ladder = []time.Duration{
	4 * time.Hour, time.Hour, 15 * time.Minute, 4 * time.Minute, time.Minute, 15 * time.Second, 4 * time.Second, time.Second,
}

// Bucket is one delay topic.
type Bucket struct {
	Topic string
	Delay time.Duration
}

// Buckets is a set of delay topics.
type Buckets struct {
	prefix  string
	buckets []Bucket // longest first
}

// New returns buckets named prefix plus their delay, such as "retry.delay.12h". It has one for each of steps, which
// then take a single hop, and a ladder from 4h down to 1s for every other wait.
func New(prefix string, steps ...time.Duration) *Buckets {
	b := &Buckets{prefix: prefix}
	for _, delay := range slices.Concat(ladder, steps) {
		if delay = delay.Truncate(time.Millisecond); delay >= time.Second {
			b.buckets = append(b.buckets, Bucket{prefix + formatDelay(delay), delay})
		}
	}
	slices.SortFunc(b.buckets, func(x, y Bucket) int { return cmp.Compare(y.Delay, x.Delay) })
	b.buckets = slices.Compact(b.buckets)
	return b
}

// List returns the buckets, longest first. Their topics must exist, and keep records for well over their delay.
func (b *Buckets) List() []Bucket { return slices.Clone(b.buckets) }

// Parse recognises the topic of any bucket with this prefix, whether or not it is in the set.
func (b *Buckets) Parse(topic string) (Bucket, bool) {
	name, ok := strings.CutPrefix(topic, b.prefix)
	delay, err := time.ParseDuration(name)
	return Bucket{topic, delay}, ok && err == nil && delay > 0
}

// Park returns the record to produce so that r's key, value and headers reach r.Topic at due. If that time has come,
// it is addressed straight to r.Topic.
func (b *Buckets) Park(r *kgo.Record, due, now time.Time) *kgo.Record {
	// The timestamp is left unset: an old one would let retention delete the record while it waits.
	out := &kgo.Record{Topic: r.Topic, Key: r.Key, Value: r.Value, Headers: r.Headers}
	if !due.After(now) {
		return out
	}
	bucket := b.choose(due.Sub(now))
	leave := now.Add(bucket.Delay)
	if due.Before(leave) {
		leave = due
	}
	out.Topic = bucket.Topic
	out.Headers = parked.Headers(r, due, leave)
	return out
}

// choose allows some slack, so that a step that is parked a moment late still takes its own bucket.
// The price is that a record may wait behind one that is due up to that much later.
func (b *Buckets) choose(remaining time.Duration) Bucket {
	for _, bucket := range b.buckets {
		if bucket.Delay-slack(bucket.Delay) < remaining {
			return bucket
		}
	}
	return b.buckets[len(b.buckets)-1]
}

func slack(delay time.Duration) time.Duration { return min(max(delay/100, time.Second), time.Minute) }

func formatDelay(d time.Duration) string {
	unit, name := time.Millisecond, "ms"
	switch {
	case d%time.Hour == 0:
		unit, name = time.Hour, "h"
	case d%time.Minute == 0:
		unit, name = time.Minute, "m"
	case d%time.Second == 0:
		unit, name = time.Second, "s"
	}
	return strconv.FormatInt(int64(d/unit), 10) + name
}
