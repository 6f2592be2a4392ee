package dunning

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/recoup/recoup/internal/base/sleep"
	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/kafka/offsets"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/internal/stage"
	"github.com/recoup/recoup/topics"
)

const (
	// markLife is how recent a closing event can be and still miss a notice.
	markLife   = 5 * time.Second
	probeEvery = 100 * time.Millisecond
)

// mark says that all that followed from the closing events in Kafka at a moment lies below these offsets of dunning's inbox.
type mark struct {
	// taken and asOf are that moment on the wall clock and in business time.
	taken, asOf time.Time
	ends        map[int32]kafkaio.Bounds
}

// barrier keeps notices back until the closing events that could forbid them have come through, as they may not have after an
// outage. It probes only while something is due.
type barrier struct {
	stage.Env
	feedStart offsets.Start
	demand    chan struct{}

	mu    sync.Mutex
	marks []mark // oldest first
}

// clearTo returns the business time up to which a partition that is applied up to position may act; zero if none.
func (b *barrier) clearTo(partition int32, position int64) time.Time {
	select {
	case b.demand <- struct{}{}:
	default:
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, m := range slices.Backward(b.marks) {
		if position >= m.ends[partition].End && time.Since(m.taken) < markLife {
			return m.asOf
		}
	}
	return time.Time{}
}

func (b *barrier) run(ctx context.Context, wake func()) {
	var warnedAt time.Time
	for sleep.For(ctx, probeEvery) == nil {
		select {
		case <-ctx.Done():
			return
		case <-b.demand:
		}
		m, err := b.probe(ctx)
		if err == nil {
			b.mu.Lock()
			b.marks = append(slices.DeleteFunc(b.marks, func(old mark) bool { return time.Since(old.taken) >= markLife }), m)
			b.mu.Unlock()
			wake()
		} else if ctx.Err() == nil && time.Since(warnedAt) > 5*time.Minute {
			b.Log.Warn("dunning notices are held back until the latest payments and cancellations are known", "cause", err)
			warnedAt = time.Now()
		}
	}
}

// probe follows the closing events through each group in turn. The order of the reads is the proof.
func (b *barrier) probe(ctx context.Context) (mark, error) {
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	m := mark{taken: time.Now(), asOf: b.Clock.Now()}
	for _, hop := range []struct {
		group  string
		start  offsets.Start
		topics []string
	}{
		{group: wire.IntakeGroup, topics: b.ClosingTopics()},
		{group: wire.DeciderGroup, topics: []string{b.Names.Of(topics.Inbox)}},
		{group: FeedGroup, start: b.feedStart, topics: Sources(b.Names)},
	} {
		if err := b.await(ctx, b.Names.Prefix+hop.group, hop.start, hop.topics); err != nil {
			return m, err
		}
	}
	bounds, err := kafkaio.ListBounds(ctx, b.Admin, b.Names.Of(inboxTopic))
	m.ends = bounds[b.Names.Of(inboxTopic)]
	return m, err
}

// await returns once the group has committed all that the topics hold now.
func (b *barrier) await(ctx context.Context, group string, start offsets.Start, names []string) error {
	bounds, err := kafkaio.ListBounds(ctx, b.Admin, names...)
	if err != nil {
		return err
	}
	for pause := 10 * time.Millisecond; ; pause = min(2*pause, probeEvery) {
		behind, err := offsets.Behind(ctx, b.Admin, group, start, bounds)
		if err != nil || behind == 0 {
			return err
		}
		if sleep.For(ctx, pause) != nil {
			return fmt.Errorf("%s is %d offsets behind; check that it is running", group, behind)
		}
	}
}
