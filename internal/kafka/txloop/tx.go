package txloop

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// Tx collects one step's output. It is committed together with the step's consumed offsets, or not at all.
type Tx struct {
	records   []*kgo.Record
	committed []func() error
	shareSize int
	shares    []*Share
}

// Produce adds a record. Once committed, the record holds its partition and offset.
func (tx *Tx) Produce(r *kgo.Record) { tx.records = append(tx.records, r) }

// AfterCommit runs fn only if the transaction is known to have committed.
func (tx *Tx) AfterCommit(fn func() error) { tx.committed = append(tx.committed, fn) }

// Add appends all that another Tx has collected.
func (tx *Tx) Add(other *Tx) {
	tx.records, tx.committed = append(tx.records, other.records...), append(tx.committed, other.committed...)
}

var (
	errAborted = errors.New("the transaction was aborted, because the group changed under it")
	// errUnsure means that only a new producer epoch can settle whether the transaction took effect.
	errUnsure = errors.New("the transaction may or may not have committed")
)

// small is a transaction whose own cost is more than that of its records.
const small = 2000

func (s *session) commit(a *Assignment, tx *Tx) error {
	var moved []*Partition
	for _, p := range a.Partitions {
		if p.Position() != p.committed {
			moved = append(moved, p)
		}
	}
	if len(moved) == 0 && len(tx.records) > 0 {
		// Only an offset commit is checked against the group, so without one a zombie's output would pass.
		moved = a.Partitions[:min(1, len(a.Partitions))]
	}
	var err error
	var writing time.Duration
	if len(tx.records) > 0 {
		began := time.Now()
		if writing, err = s.transact(a, tx.records, moved); len(tx.records) < small {
			s.restUntil = time.Now().Add(s.cfg.Rest)
		}
		switch {
		case errors.Is(err, kerr.MessageTooLarge), errors.Is(err, kerr.RecordListTooLarge):
			s.pace.tooLarge(tx)
		case err != nil && time.Since(began) > s.timeout/2: // the broker words a timeout in several ways
			s.pace.timedOut(tx, time.Now())
			err = fmt.Errorf("%d records took too long, as under a quota, so fewer will be tried: %w", len(tx.records), err)
		}
	} else if len(moved) > 0 {
		// Without a rest, a busy topic of records that give no output would have a commit for every round trip.
		err, s.restUntil = s.commitOffsets(a, moved), time.Now().Add(s.cfg.Rest)
	}
	if err != nil {
		return err
	}
	s.pace.committed(tx, writing, time.Now())
	for _, p := range moved {
		p.committed = p.Position()
	}
	for _, fn := range tx.committed {
		if err := s.watched("the work that follows a commit", fn); err != nil {
			return err
		}
	}
	return nil
}

// transact returns how long the brokers took to accept the records.
func (s *session) transact(a *Assignment, records []*kgo.Record, moved []*Partition) (writing time.Duration, err error) {
	ctx, cancel := context.WithTimeout(s.ctx, s.timeout)
	defer cancel()
	if err := s.txn.Begin(); err != nil {
		return 0, fmt.Errorf("%w: begin: %w", errUnsure, err)
	}
	var refusal atomic.Pointer[error]
	promise := func(r *kgo.Record, err error) {
		if err != nil {
			refusal.CompareAndSwap(nil, new(fmt.Errorf("produce to %s: %w", r.Topic, err)))
		}
	}
	now := time.Now() // or the client would read the clock for each record
	for _, r := range records {
		if r.Timestamp.IsZero() {
			r.Timestamp = now
		}
		s.txn.Produce(s.ctx, r, promise)
	}
	if err := s.txn.Client().Flush(ctx); err != nil {
		return 0, fmt.Errorf("%w: flush: %w", errUnsure, err)
	}
	if err := refusal.Load(); err != nil {
		// The client would commit the records that did arrive. The next session's epoch aborts them if this fails.
		_, _ = s.txn.End(ctx, kgo.TryAbort)
		return 0, fmt.Errorf("%w: %w", errUnsure, *err)
	}
	writing = time.Since(now)
	// Left alone, the client commits everything that it polled, under whichever generation it has by now.
	ctx = kgo.PreTxnCommitFnContext(ctx, func(req *kmsg.TxnOffsetCommitRequest) error {
		req.MemberID, req.Generation, req.Topics = a.member, a.generation, commitTopics(moved)
		return nil
	})
	committed, err := s.txn.End(ctx, kgo.TryCommit)
	switch {
	case err != nil:
		return 0, fmt.Errorf("%w: %w", errUnsure, err)
	case !committed:
		return 0, errAborted
	}
	return writing, nil
}

// commitOffsets is the commit of a step without output. As a transaction it would cost more, and the broker would
// often refuse it, because the one before is still being completed and there is no produce to wait that out.
func (s *session) commitOffsets(a *Assignment, moved []*Partition) error {
	ctx, cancel := context.WithTimeout(s.ctx, 3*transactionTimeout) // no reader waits for this
	defer cancel()
	req := kmsg.NewPtrOffsetCommitRequest()
	req.Group, req.MemberID, req.Generation, req.InstanceID = s.cfg.Group, a.member, a.generation, new(s.instanceID())
	for _, t := range commitTopics(moved) {
		topic := kmsg.NewOffsetCommitRequestTopic()
		topic.Topic, topic.TopicID = t.Topic, t.TopicID
		for _, p := range t.Partitions {
			entry := kmsg.NewOffsetCommitRequestTopicPartition()
			entry.Partition, entry.Offset = p.Partition, p.Offset
			topic.Partitions = append(topic.Partitions, entry)
		}
		req.Topics = append(req.Topics, topic)
	}
	resp, err := req.RequestWith(ctx, s.txn.Client())
	if err != nil {
		return fmt.Errorf("commit the offsets: %w", err)
	}
	for _, t := range resp.Topics {
		for _, p := range t.Partitions {
			if err := kerr.ErrorForCode(p.ErrorCode); err != nil {
				return fmt.Errorf("commit the offsets: %w", err)
			}
		}
	}
	return nil
}

// commitTopics needs partitions grouped by topic.
func commitTopics(partitions []*Partition) []kmsg.TxnOffsetCommitRequestTopic {
	var topics []kmsg.TxnOffsetCommitRequestTopic
	for _, p := range partitions {
		if len(topics) == 0 || topics[len(topics)-1].Topic != p.Topic {
			topic := kmsg.NewTxnOffsetCommitRequestTopic()
			topic.Topic, topic.TopicID = p.Topic, p.topicID
			topics = append(topics, topic)
		}
		entry := kmsg.NewTxnOffsetCommitRequestTopicPartition()
		entry.Partition, entry.Offset = p.ID, p.Position()
		last := &topics[len(topics)-1]
		last.Partitions = append(last.Partitions, entry)
	}
	return topics
}
