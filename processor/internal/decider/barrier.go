package decider

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/recoup/recoup/internal/base/sleep"
	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/kafka/meta"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/internal/owners"
	"github.com/recoup/recoup/processor/internal/stage"
	"github.com/recoup/recoup/topics"
)

const (
	// markLife is the promised 2 s, less some time for the request's transaction to commit.
	markLife   = 1750 * time.Millisecond
	probeEvery = 250 * time.Millisecond
)

// mark says that every payment, void and cancellation that was in Kafka at a time lies below these inbox offsets.
type mark struct {
	at   time.Time
	ends map[int32]kadm.ListedOffset
	// listedAt is when the ends were asked for, and doubts counts what the index of ids had found once it reached them.
	listedAt time.Time
	doubts   uint64
}

// barrier keeps charges back until the closing events that could forbid them have been applied.
// It probes only while something is waiting to be charged.
type barrier struct {
	stage.Env
	ignoreOpen bool
	owners     *owners.Index
	wake       func()
	demand     chan struct{}
	done       chan struct{}

	mu    sync.Mutex
	marks []mark // oldest first

	// metaEnd is how much of retry.meta there was when paused was read from it.
	metaEnd int64
	paused  bool
}

func startBarrier(ctx context.Context, env stage.Env, cfg Config, wake func()) *barrier {
	b := &barrier{
		Env: env, ignoreOpen: cfg.IgnoreOpenTransactions, owners: cfg.Owners, wake: wake,
		demand: make(chan struct{}, 1), done: make(chan struct{}),
	}
	go b.run(ctx)
	return b
}

// wait returns once the barrier's context has ended.
func (b *barrier) wait() { <-b.done }

// clearedAt returns when the latest mark that lets a shard request a charge now was listed. It is zero if none does.
func (b *barrier) clearedAt(sh *shard) time.Time {
	select {
	case b.demand <- struct{}{}:
	default:
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, m := range slices.Backward(b.marks) {
		end, ok := m.ends[sh.inbox.ID]
		if ok && sh.inbox.Position() >= end.Offset && sh.doubts.Covers(m.doubts) && time.Since(m.at) < markLife {
			return m.listedAt
		}
	}
	return time.Time{}
}

func (b *barrier) run(ctx context.Context) {
	defer close(b.done)
	defer b.Metrics.Paused.Set(0)
	var failingSince, warnedAt time.Time
	for {
		// A pause is watched even with nothing waiting, so that its gauge falls when it is lifted.
		if !b.paused {
			select {
			case <-ctx.Done():
				return
			case <-b.demand:
			}
		}
		began := time.Now()
		err := b.probe(ctx)
		if err == nil {
			failingSince = time.Time{}
		} else if failingSince = cmp.Or(failingSince, began); time.Since(failingSince) > 30*time.Second && time.Since(warnedAt) > 5*time.Minute {
			b.Log.Warn("charges are held back until the latest payments and cancellations are known", "cause", err)
			warnedAt = time.Now()
		}
		if sleep.For(ctx, probeEvery-time.Since(began)) != nil {
			return
		}
	}
}

// probe follows the closing events from their topics, through intake, to the inbox. The order of its three reads is the proof.
func (b *barrier) probe(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	at, metaTopic, inbox := time.Now(), b.Names.Of(topics.Meta), b.Names.Of(topics.Inbox)
	closing, err := kafkaio.ListEnds(ctx, b.Admin, append(b.ClosingTopics(), metaTopic)...)
	if err != nil {
		return err
	}
	if err := b.readPause(ctx, closing[metaTopic][0].Offset); err != nil || b.paused {
		return err
	}
	delete(closing, metaTopic)
	if b.ignoreOpen {
		if closing, err = kafkaio.ListStableEnds(ctx, b.Admin, slices.Collect(maps.Keys(closing))...); err != nil {
			return err
		}
	}
	if err := b.awaitIntake(ctx, closing); err != nil {
		return err
	}
	m := mark{at: at, listedAt: time.Now()}
	ends, err := kafkaio.ListEnds(ctx, b.Admin, inbox)
	if err != nil {
		return err
	}
	m.ends = ends[inbox]
	if took := time.Since(at); took >= markLife {
		return fmt.Errorf("intake takes %v to pass on new records; %s", took.Round(100*time.Millisecond), slowIntakeAdvice)
	}
	if b.owners != nil {
		live, cancel := context.WithDeadline(ctx, at.Add(markLife))
		defer cancel()
		if m.doubts, err = b.owners.Await(live, m.ends); err != nil {
			return err
		}
	}
	b.mu.Lock()
	b.marks = slices.DeleteFunc(b.marks, func(m mark) bool { return time.Since(m.at) >= markLife })
	b.marks = append(b.marks, m)
	b.mu.Unlock()
	b.wake()
	return nil
}

const slowIntakeAdvice = "check that it is running and keeping up; if a producer holds transactions open for seconds, " +
	"shorten them or see kafka.ignore_open_transactions"

func (b *barrier) readPause(ctx context.Context, end int64) error {
	if end == b.metaEnd {
		return nil
	}
	pause, _, err := meta.Get[meta.Pause](ctx, meta.Topic{Options: b.Options, Names: b.Names}, meta.PauseKey)
	if err != nil {
		return err
	}
	if pause.Paused && !b.paused {
		b.Log.Warn("charging is paused by an operator; `recoup resume` lifts it")
	}
	b.metaEnd, b.paused = end, pause.Paused
	b.Metrics.Paused.Set(0)
	if b.paused {
		b.Metrics.Paused.Set(1)
		b.mu.Lock()
		b.marks = nil
		b.mu.Unlock()
	}
	return nil
}

// awaitIntake returns once intake has committed past the ends.
func (b *barrier) awaitIntake(ctx context.Context, ends kadm.ListedOffsets) error {
	var behind []kadm.ListedOffset
	ends.Each(func(end kadm.ListedOffset) {
		if end.Offset > 0 {
			behind = append(behind, end)
		}
	})
	for tries := 0; len(behind) > 0; tries++ {
		if tries > 0 {
			if err := sleep.For(ctx, min(time.Duration(tries)*10*time.Millisecond, probeEvery)); err != nil {
				return fmt.Errorf("intake has not reached offset %d of %s partition %d; %s",
					behind[0].Offset, behind[0].Topic, behind[0].Partition, slowIntakeAdvice)
			}
		}
		committed, err := b.Admin.FetchOffsets(ctx, b.Names.Prefix+wire.IntakeGroup)
		if err != nil && !errors.Is(err, kerr.GroupIDNotFound) {
			return fmt.Errorf("read intake's offsets: %w", err)
		}
		behind = slices.DeleteFunc(behind, func(end kadm.ListedOffset) bool {
			c, ok := committed.Lookup(end.Topic, end.Partition)
			return ok && c.Err == nil && c.At >= end.Offset
		})
		if tries == 0 && len(behind) > 0 {
			if behind, err = b.withoutEmpty(ctx, behind); err != nil {
				return err
			}
		}
	}
	return nil
}

// withoutEmpty leaves out the partitions that retention has emptied, where intake has nothing to commit.
func (b *barrier) withoutEmpty(ctx context.Context, ends []kadm.ListedOffset) ([]kadm.ListedOffset, error) {
	var names []string
	for _, end := range ends {
		names = append(names, end.Topic)
	}
	starts, err := b.Admin.ListStartOffsets(ctx, slices.Compact(names)...)
	if err != nil {
		return nil, fmt.Errorf("list the input topics' start offsets: %w", err)
	}
	return slices.DeleteFunc(ends, func(end kadm.ListedOffset) bool {
		start, ok := starts.Lookup(end.Topic, end.Partition)
		return ok && start.Err == nil && start.Offset >= end.Offset
	}), nil
}
