package store

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/kafkaio"
	"github.com/recoup/recoup/topics"
)

// checkpoint says how far a partition's copy has got, in which topic, and when.
type checkpoint struct {
	TopicID [16]byte
	Next    int64
	Unix    int64
}

// Restore brings the partitions up to the changelog's high watermark. It waits out any transaction that an earlier
// owner left open, which may yet commit.
func (s *Store) Restore(ctx context.Context, admin *kadm.Client, options []kgo.Opt, partitions []int32) error {
	bounds, err := kafkaio.ListBounds(ctx, admin, s.topic)
	if err != nil {
		return err
	}
	spans := map[int32]kafkaio.Span{}
	for _, id := range partitions {
		b, ok := bounds[s.topic][id]
		if !ok {
			return fmt.Errorf("%s has no partition %d; run `recoup topics check`", s.topic, id)
		}
		s.topicID = b.TopicID
		from, err := s.resume(id, b)
		if err != nil {
			return err
		}
		spans[id] = kafkaio.Span{Start: from, End: b.End}
	}
	began, restored := time.Now(), 0
	err = kafkaio.Scan(ctx, options, s.topic, spans, func(records []*kgo.Record) error {
		restored += len(records)
		return s.Apply(records)
	})
	if err != nil {
		return err
	}
	if restored > 0 {
		s.log.Info("restored the local state", "topic", s.topic, "records", restored, "took", time.Since(began).Round(time.Millisecond))
	}
	return nil
}

// resume returns the offset to restore a partition from, and drops a copy that cannot be trusted.
func (s *Store) resume(partition int32, b kafkaio.Bounds) (int64, error) {
	mark, scratch := s.space(partition, checkpointSpace), s.Scratch(partition)
	value, err := mark.Get(nil)
	if err != nil {
		return 0, err
	}
	var c checkpoint
	_, err = binary.Decode(value, binary.BigEndian, &c)
	// A copy older than the tombstones would keep keys that have been deleted since.
	fresh := time.Since(time.Unix(c.Unix, 0)) < topics.TombstoneRetention
	from, dropFrom := c.Next, scratch.key(nil)
	if err != nil || c.TopicID != b.TopicID || c.Next > b.End || c.Next < b.Start || !fresh {
		from, dropFrom = b.Start, mark.key(nil)
	}
	batch := s.db.NewBatch()
	defer batch.Close()
	return from, s.commit(batch, batch.DeleteRange(dropFrom, scratch.end(), nil))
}

// Apply stores committed changelog records, which must be the next of their partitions. A nil value deletes its key.
// It reorders the slice.
func (s *Store) Apply(records []*kgo.Record) error {
	batch := s.db.NewBatch()
	defer batch.Close()
	var err error
	next := map[int32]int64{}
	// Pebble takes keys much faster in order.
	slices.SortFunc(records, func(a, b *kgo.Record) int {
		if a.Partition != b.Partition {
			return cmp.Compare(a.Partition, b.Partition)
		}
		return cmp.Or(bytes.Compare(a.Key, b.Key), cmp.Compare(a.Offset, b.Offset))
	})
	var key []byte
	for _, r := range records {
		space := s.Data(r.Partition)
		if key = append(append(key[:0], space.prefix[:]...), r.Key...); r.Value == nil {
			err = errors.Join(err, batch.Delete(key, nil))
		} else {
			err = errors.Join(err, batch.Set(key, r.Value, nil))
		}
		next[r.Partition] = max(next[r.Partition], r.Offset+1)
		// Pebble reuses a small batch's memory. A crash before the checkpoints, which go last, only means a replay.
		if batch.Len() > 256<<10 {
			if err := s.commit(batch, err); err != nil {
				return err
			}
			batch.Reset()
		}
	}
	for partition, offset := range next {
		value, encodeErr := binary.Append(nil, binary.BigEndian, checkpoint{s.topicID, offset, time.Now().Unix()})
		err = errors.Join(err, encodeErr, batch.Set(s.space(partition, checkpointSpace).key(nil), value, nil))
	}
	return s.commit(batch, err)
}
