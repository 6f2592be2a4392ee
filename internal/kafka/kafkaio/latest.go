package kafkaio

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"golang.org/x/sync/errgroup"
)

// Latest returns up to n of a topic's newest committed records, spread over its partitions, by partition and offset.
// It joins no group. It waits for no transaction, and open says that one hides newer records. With an error, it still
// returns what it had read.
func Latest(ctx context.Context, client *kgo.Client, topic string, n int) (records []*kgo.Record, open bool, err error) {
	admin := kadm.NewClient(client)
	bounds, err := ListBounds(ctx, admin, topic)
	if err != nil {
		return nil, false, err
	}
	stable, err := ListStableEnds(ctx, admin, topic)
	if err != nil {
		return nil, false, err
	}
	details, err := admin.ListTopics(ctx, topic)
	if err != nil {
		return nil, false, fmt.Errorf("describe %s: %w", topic, err)
	}
	var tails []*tail
	for _, id := range slices.Sorted(maps.Keys(bounds[topic])) {
		b := bounds[topic][id]
		end := min(b.End, stable[topic][id].Offset)
		open = open || end < b.End
		tails = append(tails, &tail{
			leader: client.Broker(int(details[topic].Partitions[id].Leader)), topic: topic, topicID: b.TopicID, partition: id,
			unread: Span{b.Start, end},
		})
	}
	// Each partition gets an even share, and what a short one leaves goes to the others.
	for missing := n; missing > 0 && err == nil; {
		longer := slices.DeleteFunc(slices.Clone(tails), func(t *tail) bool { return t.unread.Start >= t.unread.End })
		if longer = longer[:min(len(longer), missing)]; len(longer) == 0 {
			break
		}
		var reading errgroup.Group
		reading.SetLimit(16)
		for _, t := range longer {
			reading.Go(func() error { return t.extend(ctx, missing/len(longer)) })
		}
		err, missing = reading.Wait(), n
		for _, t := range tails {
			missing -= len(t.records)
		}
	}
	for _, t := range tails {
		records = append(records, t.records...)
	}
	return records, open, err
}

// tail reads a partition backwards. It makes its own fetches, because a consumer cannot tell that a span is over if its last
// offsets were aborted or compacted away.
type tail struct {
	leader    *kgo.Broker
	topic     string
	topicID   [16]byte
	partition int32
	unread    Span
	records   []*kgo.Record
}

// extend reads n more records, or all that are left. Offsets may be sparse, so each step back is longer than the last.
func (t *tail) extend(ctx context.Context, n int) error {
	for step := int64(n); n > 0 && t.unread.Start < t.unread.End; step *= 4 {
		from := max(t.unread.Start, t.unread.End-step)
		var found []*kgo.Record
		for at := from; at < t.unread.End; {
			batch, next, err := t.fetch(ctx, at)
			if err != nil {
				return fmt.Errorf("read partition %d of %s: %w", t.partition, t.topic, err)
			} else if next <= at {
				break
			}
			found = append(found, slices.DeleteFunc(batch, func(r *kgo.Record) bool { return r.Offset >= t.unread.End })...)
			found, at = found[max(0, len(found)-n):], next
		}
		if t.unread.End = from; len(found) > 0 {
			t.unread.End = found[0].Offset
		}
		t.records, n = append(found, t.records...), n-len(found)
	}
	return nil
}

func (t *tail) fetch(ctx context.Context, offset int64) (records []*kgo.Record, next int64, err error) {
	const committedOnly = 1
	partition := kmsg.NewFetchRequestTopicPartition()
	partition.Partition, partition.FetchOffset, partition.PartitionMaxBytes = t.partition, offset, 1<<20
	req := kmsg.NewPtrFetchRequest()
	req.IsolationLevel = committedOnly
	req.Topics = []kmsg.FetchRequestTopic{{Topic: t.topic, TopicID: t.topicID, Partitions: []kmsg.FetchRequestTopicPartition{partition}}}
	resp, err := req.RequestWith(ctx, t.leader)
	if err != nil {
		return nil, 0, err
	} else if len(resp.Topics) != 1 || len(resp.Topics[0].Partitions) != 1 {
		return nil, 0, cmp.Or(kerr.ErrorForCode(resp.ErrorCode), errors.New("the broker's answer leaves it out"))
	}
	fetched, next := kgo.ProcessFetchPartition(kgo.ProcessFetchPartitionOpts{
		Offset: offset, IsolationLevel: kgo.ReadCommitted(), Topic: t.topic, Partition: t.partition,
	}, &resp.Topics[0].Partitions[0], kgo.DefaultDecompressor(), nil)
	return fetched.Records, next, fetched.Err
}
