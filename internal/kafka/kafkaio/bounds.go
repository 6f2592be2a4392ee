// Package kafkaio holds the plain reads that several parts need: a partition's bounds, and a scan to its end.
package kafkaio

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
)

// Bounds is the extent of one partition.
type Bounds struct {
	TopicID [16]byte
	Start   int64
	// End is the high watermark. The last stable offset would miss a transaction that is still open.
	End int64
}

// ListBounds returns the bounds of every partition of the topics.
func ListBounds(ctx context.Context, admin *kadm.Client, topics ...string) (map[string]map[int32]Bounds, error) {
	fail := func(err error) error {
		return fmt.Errorf("list the offsets of %s: %w", strings.Join(topics, ", "), err)
	}
	meta, err := admin.Metadata(ctx, topics...)
	if err = cmp.Or(err, meta.Topics.Error()); err != nil {
		return nil, fail(err)
	}
	starts, err := admin.ListStartOffsets(ctx, topics...)
	if err = cmp.Or(err, starts.Error()); err != nil {
		return nil, fail(err)
	}
	ends, err := ListEnds(ctx, admin, topics...)
	if err != nil {
		return nil, err
	}
	bounds := map[string]map[int32]Bounds{}
	for topic, partitions := range ends {
		bounds[topic] = map[int32]Bounds{}
		for id, end := range partitions {
			bounds[topic][id] = Bounds{TopicID: meta.Topics[topic].ID, Start: starts[topic][id].Offset, End: end.Offset}
		}
	}
	return bounds, nil
}

// ListEnds returns the high watermark of every partition of the topics, or an error if any is missing.
func ListEnds(ctx context.Context, admin *kadm.Client, topics ...string) (kadm.ListedOffsets, error) {
	ends, err := admin.ListEndOffsets(ctx, topics...)
	if err = cmp.Or(err, ends.Error()); err != nil {
		return nil, fmt.Errorf("list the end offsets of %s: %w", strings.Join(topics, ", "), err)
	}
	for _, topic := range topics {
		if len(ends[topic]) == 0 {
			return nil, fmt.Errorf("list the end offsets of %s: the topic does not exist", topic)
		}
	}
	return ends, nil
}

// Header returns the value of a record's last header with that key.
func Header(headers []kgo.RecordHeader, key string) (string, bool) {
	for _, h := range slices.Backward(headers) {
		if h.Key == key {
			return string(h.Value), true
		}
	}
	return "", false
}
