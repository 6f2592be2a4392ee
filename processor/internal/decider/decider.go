// Package decider feeds the inbox to the state machine, and commits its effects, the changelog and the offsets
// in one transaction.
package decider

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/kafka/txloop"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/internal/lookout"
	"github.com/recoup/recoup/processor/internal/owners"
	"github.com/recoup/recoup/processor/internal/stage"
	"github.com/recoup/recoup/processor/internal/store"
	"github.com/recoup/recoup/topics"
)

// Config is what the decider needs beyond its Env.
type Config struct {
	Machine *chain.Machine
	Store   *store.Store
	Lookout *lookout.Lookout
	// Owners is nil where all ids are per customer.
	Owners *owners.Index
	// LatestByCustomer keys subscription.status.latest by customer too, because subscription ids are not unique.
	LatestByCustomer bool
	// Partitions is how many the state is spread over.
	Partitions int
	// LeastAllowance is how many requests may be unanswered however slow the gateway is.
	LeastAllowance int
	// GatewayTimeout is the longest that one call takes.
	GatewayTimeout time.Duration
	// Guard, if set, comes before each step, and fails if the Machine must no longer decide.
	Guard func(context.Context) error
}

// New returns the decider's loop.
func New(env stage.Env, cfg Config) *txloop.Loop {
	return env.Loop(txloop.Config{
		Group:   wire.DeciderGroup,
		Topics:  []string{env.Names.Of(topics.Inbox)},
		Batch:   mostInStep,
		Options: []kgo.Opt{kgo.FetchMaxPartitionBytes(256 << 10)},
		Open: func(ctx context.Context, a *txloop.Assignment) (txloop.Stage, error) {
			return open(ctx, env, cfg, a)
		},
	})
}

type decider struct {
	stage.Env
	Config
	ctx       context.Context
	shards    []*shard
	barrier   *barrier
	allowance *allowance
	sweep     sweep
	// topics has the names that every record needs, with their prefix.
	topics struct{ events, status, latest, requests, state string }
	// turn rotates which shard is dealt the allowance's first place.
	turn       int
	reportedAt time.Time
}

func open(ctx context.Context, env stage.Env, cfg Config, a *txloop.Assignment) (*decider, error) {
	d := &decider{Env: env, Config: cfg, ctx: ctx, allowance: newAllowance(cfg.LeastAllowance, chain.Lease+4*cfg.GatewayTimeout)}
	d.topics.events, d.topics.status, d.topics.latest = env.Names.Of(topics.Events), env.Names.Of(topics.Status), env.Names.Of(topics.StatusLatest)
	d.topics.requests, d.topics.state = env.Names.Of(topics.Requests), env.Names.Of(topics.State)
	var ids []int32
	// A partition that was added later has nothing written to it.
	owned := slices.DeleteFunc(slices.Clone(a.Partitions), func(p *txloop.Partition) bool { return int(p.ID) >= cfg.Partitions })
	for _, p := range owned {
		ids = append(ids, p.ID)
	}
	if err := cfg.Store.Restore(ctx, env.Admin, env.Options, ids); errors.Is(err, store.ErrTruncated) {
		return nil, txloop.Fatal(err)
	} else if err != nil {
		return nil, err
	}
	for _, p := range owned {
		d.shards = append(d.shards, newShard(p, cfg.Store, mostUnanswered/len(owned)))
	}
	if cfg.Owners != nil {
		cfg.Owners.OnFound(a.Wake)
	}
	d.barrier = startBarrier(ctx, env, cfg, a.Wake)
	return d, nil
}

func (d *decider) Close() {
	d.barrier.wait()
	d.HeldBack.Clear(reporter)
	d.Metrics.Waiting.Set(0)
	d.Metrics.Overdue.Set(0)
}
