package control

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sync/errgroup"

	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/record/parked"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/topics"
)

// sample is how many offsets of a partition are read. Offsets alone would count transaction markers as records.
const sample = 500

// Bucket is what waits in one delay topic: wake-ups, also those that have gone stale, and webhook retries.
type Bucket struct {
	Name    string  `json:"name"`
	Seconds float64 `json:"delay_seconds"`
	Waiting int64   `json:"waiting"`
	// Estimated says that Waiting was scaled up from the oldest records.
	Estimated bool `json:"estimated,omitempty"`
	// NextAt is when the first record may leave.
	NextAt time.Time `json:"next_at,omitzero"`
}

// Buckets returns every delay topic, the shortest first.
func (c *Cluster) Buckets(ctx context.Context) ([]Bucket, error) {
	existing, err := c.Admin.ListTopics(ctx)
	if err != nil {
		return nil, fmt.Errorf("list the topics: %w", err)
	}
	var names []string
	var buckets []Bucket
	for _, topic := range existing.Names() {
		if b, ok := c.Names.Buckets().Parse(topic); ok {
			names = append(names, topic)
			buckets = append(buckets, Bucket{Name: strings.TrimPrefix(topic, c.Names.Of(topics.DelayPrefix)), Seconds: b.Delay.Seconds()})
		}
	}
	if len(names) == 0 {
		return nil, ErrNotStarted
	}
	committed, err := kafkaio.Committed(ctx, c.Admin, c.Names.Prefix+wire.BucketsGroup)
	if err != nil {
		return nil, err
	}
	bounds, err := kafkaio.ListBounds(ctx, c.Admin, names...)
	if err != nil {
		return nil, err
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(4)
	for i, topic := range names {
		group.Go(func() error { return c.measure(ctx, &buckets[i], topic, bounds[topic], committed) })
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	slices.SortFunc(buckets, func(a, b Bucket) int { return cmp.Compare(a.Seconds, b.Seconds) })
	return buckets, nil
}

func (c *Cluster) measure(ctx context.Context, b *Bucket, topic string, bounds map[int32]kafkaio.Bounds, committed kadm.OffsetResponses) error {
	spans := map[int32]kafkaio.Span{}
	var all, sampled int64
	for id, bound := range bounds {
		start := bound.Start
		if at, ok := committed.Lookup(topic, id); ok && at.Err == nil {
			start = min(max(start, at.At), bound.End)
		}
		spans[id] = kafkaio.Span{Start: start, End: min(start+sample, bound.End)}
		all, sampled = all+bound.End-start, sampled+spans[id].End-start
	}
	options := append(slices.Clip(c.Options), kgo.FetchMaxPartitionBytes(64<<10))
	err := kafkaio.Scan(ctx, options, topic, spans, func(records []*kgo.Record) error {
		for _, r := range records {
			b.Waiting++
			if item, ok := parked.Read(r); ok && (b.NextAt.IsZero() || item.Leave.Before(b.NextAt)) {
				b.NextAt = item.Leave.UTC()
			}
		}
		return nil
	})
	if b.Estimated = sampled < all; b.Estimated {
		b.Waiting = b.Waiting * all / sampled
	}
	return err
}
