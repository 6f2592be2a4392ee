package processor

import (
	"context"
	"math"
	"path/filepath"
	"slices"

	"github.com/recoup/recoup/delaybuckets"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/internal/bookmarks"
	"github.com/recoup/recoup/processor/internal/charger"
	"github.com/recoup/recoup/processor/internal/decider"
	"github.com/recoup/recoup/processor/internal/intake"
	"github.com/recoup/recoup/processor/internal/lookout"
	"github.com/recoup/recoup/processor/internal/owners"
	"github.com/recoup/recoup/processor/internal/stage"
	"github.com/recoup/recoup/processor/internal/store"
	"github.com/recoup/recoup/topics"
)

// stateFolder has the copy of retry.state, in the data folder.
const stateFolder = "state"

type runner interface {
	Run(context.Context) error
	Ready() bool
}

type namedStage struct {
	name string
	runner
}

// pipeline is the stages of this process, and what they hold open.
type pipeline struct {
	stages  []namedStage
	closers []func()
	book    *bookmarks.Book
	// dirs are the folders that the stages must be able to write to.
	dirs []string
	// hasInputs says whether the stages read recovery.inputs, and wait for it.
	hasInputs bool
}

func (pl *pipeline) add(name string, r runner) { pl.stages = append(pl.stages, namedStage{name, r}) }

func (pl *pipeline) close() {
	for _, closer := range pl.closers {
		closer()
	}
	pl.closers = nil
}

// build prepares the topics and declares the topology. The caller closes the pipeline, also after an error.
func (p *Processor) build(ctx context.Context, env stage.Env) (pl pipeline, err error) {
	found, err := p.prepareTopics(ctx, env.Admin)
	if err != nil {
		return pl, err
	}
	cfg, partitions := p.cfg, found.partitions
	env.HasInputs, pl.hasInputs = found.hasInputs, found.hasInputs
	env.PerCustomerIDs = p.policies.InvoiceIDsPerCustomer() || p.policies.SubscriptionIDsPerCustomer()
	limits, err := topics.ReadLimits(ctx, env.Admin, env.Names.Of(topics.DeadLetters))
	if err != nil {
		return pl, err
	}
	env.DeadLetterBytes = min(limits.MessageBytes, topics.DeadLetterBytes)
	env.Options = append(slices.Concat(cfg.Kafka.ClientOptions(), wire.Producing(env.Names, partitions)), wire.Batching(env.Names, env.DeadLetterBytes))

	if env.Codec, err = p.openCodec(ctx); err != nil {
		return pl, err
	}

	var handover chain.Handover
	var startAt bookmarks.StartAt
	err = p.claimSources(ctx, func() (err error) {
		handover, startAt, err = p.agreeHandover(ctx, env)
		return err
	})
	if err != nil {
		return pl, err
	}
	if pl.book, err = bookmarks.Open(ctx, env, startAt); err != nil {
		return pl, err
	}
	guarded := env
	guarded.Resume = pl.book.Resume

	machine := chain.New(p.policies, cfg.Limits.Timeout).After(handover)
	ahead := lookout.New(env, machine, cfg.Kafka.IgnoreOpenTransactions)
	if cfg.has(Intake) {
		history := intake.NewHistory(env, pl.book, handover, p.contactSink(env))
		pl.add("reader of the history", history)
		pl.add("intake", intake.New(guarded, history, ahead.CatchingUp))
	}
	if cfg.has(Decider) || cfg.has(Charger) {
		pl.add("lookout", ahead)
	}
	if cfg.has(Decider) {
		state, err := p.openStore(&pl, env, stateFolder, env.Names.Of(topics.State))
		if err != nil {
			return pl, err
		}
		state.Pin(pl.book.StateID())
		index, err := p.openOwners(&pl, env, partitions)
		if err != nil {
			return pl, err
		}
		pl.add("decider", decider.New(guarded, decider.Config{
			Machine: machine, Lookout: ahead, Store: state, Partitions: partitions,
			Owners: index, LatestByCustomer: p.policies.SubscriptionIDsPerCustomer(),
			LeastAllowance: cfg.Limits.leastAllowance(), GatewayTimeout: cfg.Limits.Timeout, Guard: p.guardHandover(env, handover),
		}))
	}
	if cfg.has(Buckets) {
		mover, err := env.Buckets.NewMover(ctx, delaybuckets.MoverConfig{
			Options: env.Options, Group: env.Names.Prefix + wire.BucketsGroup, Instance: env.Instance,
			Clock: env.Clock, Log: env.Log, OnLoss: env.Lost,
		})
		if err != nil {
			return pl, err
		}
		pl.add("bucket mover", mover)
	}
	if cfg.has(Charger) && !cfg.Policy.Shadow {
		pl.add("charger", charger.New(env, charger.Config{
			Gateway: cfg.Gateway, Lookout: ahead, Timeout: cfg.Limits.Timeout, Concurrency: cfg.Limits.Concurrency, Rate: cfg.Limits.Rate,
		}))
	}
	err = p.buildDelivery(ctx, env, &pl)
	return pl, err
}

func (p *Processor) openStore(pl *pipeline, env stage.Env, folder, topic string) (*store.Store, error) {
	dir := filepath.Join(p.cfg.DataDir, folder)
	s, err := store.Open(dir, topic, p.cfg.Log, env.DiskFailed)
	if err != nil {
		return nil, refusal{err}
	}
	pl.dirs = append(pl.dirs, dir)
	pl.closers = append(pl.closers, func() {
		if err := s.Close(); err != nil {
			p.cfg.Log.Warn("the local state was not saved; the next start restores it", "cause", err)
		}
	})
	return s, nil
}

// openOwners returns nil if there is no id to watch.
func (p *Processor) openOwners(pl *pipeline, env stage.Env, partitions int) (*owners.Index, error) {
	scopes := owners.Scopes{Invoices: !p.policies.InvoiceIDsPerCustomer(), Subscriptions: !p.policies.SubscriptionIDsPerCustomer()}
	if scopes == (owners.Scopes{}) {
		return nil, nil
	}
	index, err := owners.Open(filepath.Join(p.cfg.DataDir, "owners"), env, scopes, partitions)
	if err != nil {
		return nil, refusal{err}
	}
	pl.add("index of ids", index)
	pl.closers = append(pl.closers, func() {
		if err := index.Close(); err != nil {
			p.cfg.Log.Warn("the index of ids was not saved; the next start restores it", "cause", err)
		}
	})
	return index, nil
}

// leastAllowance keeps the gateway busy, with no more than about two seconds' worth of calls waiting.
func (l Limits) leastAllowance() int {
	if l.Rate > 0 {
		return min(2*l.Concurrency, int(math.Ceil(2*l.Rate)))
	}
	return 2 * l.Concurrency
}
