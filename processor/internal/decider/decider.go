// Package decider feeds the inbox to the state machine, and commits its effects, the changelog and the offsets
// in one transaction.
package decider

import (
	"context"
	"time"

	"github.com/recoup/recoup/internal/txloop"
	"github.com/recoup/recoup/internal/wire"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/internal/stage"
	"github.com/recoup/recoup/processor/internal/store"
	"github.com/recoup/recoup/topics"
)

// Config is what the decider needs beyond its Env.
type Config struct {
	Machine *chain.Machine
	Store   *store.Store
	// Partitions is how many the state is spread over.
	Partitions int
	// LeastWindow is how many requests may be unanswered however slow the gateway is.
	LeastWindow int
	// GatewayTimeout is the longest that one call takes.
	GatewayTimeout time.Duration
	// IgnoreOpenTransactions lets charges pass a producer's open transaction.
	IgnoreOpenTransactions bool
}

// New returns the decider's loop.
func New(env stage.Env, cfg Config) *txloop.Loop {
	return env.Loop(txloop.Config{
		Group:  stage.DeciderGroup,
		Topics: []string{env.Names.Of(topics.Inbox)},
		Open: func(ctx context.Context, a *txloop.Assignment) (txloop.Stage, error) {
			return open(ctx, env, cfg, a)
		},
	})
}

type decider struct {
	stage.Env
	Config
	shards  []*shard
	barrier *barrier
	window  *window
	sweep   sweep
	cache   cache
	// turn rotates which shard releases first.
	turn int
}

func open(ctx context.Context, env stage.Env, cfg Config, a *txloop.Assignment) (*decider, error) {
	d := &decider{Env: env, Config: cfg, window: newWindow(cfg.LeastWindow, chain.Lease+2*cfg.GatewayTimeout)}
	var ids []int32
	d.cache.entries = map[chain.Key]*entry{}
	for _, p := range a.Partitions {
		if int(p.ID) >= cfg.Partitions {
			continue // it was added later, and nothing is written to it
		}
		ids = append(ids, p.ID)
		d.shards = append(d.shards, newShard(p, cfg.Store, &d.cache, mostUnanswered/len(a.Partitions)))
	}
	if err := cfg.Store.Restore(ctx, env.Admin, env.Options, ids); err != nil {
		return nil, err
	}
	d.barrier = startBarrier(ctx, env, cfg.IgnoreOpenTransactions, a.Wake)
	return d, nil
}

func (d *decider) Step(tx *txloop.Tx) (time.Duration, error) {
	out := &output{decider: d, tx: tx}
	d.cache.begin(time.Now())
	// The sweep reads the store, so it goes first, while the store is the whole truth.
	wait, err := d.sweepSome()
	if err != nil {
		return 0, err
	}
	for _, sh := range d.shards {
		if err := d.apply(out, sh); err != nil {
			return 0, err
		}
	}
	// Requests come last, so that a stop anywhere in the batch wins.
	d.turn++
	for i := range d.shards {
		next, err := d.release(out, d.shards[(d.turn+i)%len(d.shards)])
		if err != nil {
			return 0, err
		}
		wait = min(wait, next)
	}
	return wait, out.finish()
}

func (d *decider) apply(out *output, sh *shard) error {
	for _, r := range sh.inbox.Records() {
		in, err := wire.Decode[chain.Input](r.Value)
		if err != nil {
			if err := d.Reject(out.tx, r, err); err != nil {
				return err
			}
			continue
		}
		if in.Result != nil {
			d.window.answered(in.Result.InvoiceID)
		}
		now := d.Clock.Now()
		if err := out.add(sh, d.Machine.Apply(sh, *in, now), now, time.Time{}); err != nil {
			return err
		}
	}
	sh.inbox.Consume(len(sh.inbox.Records()))
	return nil
}

// release lets the shard's ready chains make their requests, as far as the barrier and the window allow.
func (d *decider) release(out *output, sh *shard) (wait time.Duration, err error) {
	// This bounds a transaction, and the time for which the inbox is not read.
	const mostInStep = 2000
	for released := 0; !sh.ready.empty(); released++ {
		if released == mostInStep {
			return 0, nil
		}
		// The lease starts before the barrier is checked, so no stall between the two can stretch it.
		leaseFrom := time.Now()
		if !d.barrier.clear(sh.inbox.ID, sh.inbox.Position()) || !d.window.open() {
			return time.Second, nil // the barrier's next mark, or an answer, usually comes sooner
		}
		w, ok, err := sh.ready.pop()
		if err != nil || !ok {
			return txloop.Idle, err
		}
		now := d.Clock.Now()
		if err := out.add(sh, d.Machine.Release(sh, w, now), now, leaseFrom); err != nil {
			return 0, err
		}
	}
	return txloop.Idle, nil
}

func (d *decider) Close() {
	d.barrier.wait()
	d.Metrics.Waiting.Set(0)
	d.Metrics.Overdue.Set(0)
}
