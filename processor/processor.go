// Package processor is recoup's pipeline, for the recoup command and for programs that bring their own gateway.
package processor

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/ingest/mapping"
	"github.com/recoup/recoup/internal/kafka/meta"
	"github.com/recoup/recoup/processor/internal/blockage"
	"github.com/recoup/recoup/processor/internal/holdback"
	"github.com/recoup/recoup/processor/internal/metrics"
	"github.com/recoup/recoup/processor/internal/stage"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/topics"
)

// Processor is one process's share of the pipeline. Processors with the same brokers and prefix share the work.
type Processor struct {
	cfg      Config
	policies *policy.Set
	mappings mapping.Set
	metrics  *metrics.Metrics
	health   health
	heldBack holdback.Board
	stages   atomic.Pointer[[]namedStage]
	// metaCache is set while Run has a client.
	metaCache      atomic.Pointer[meta.Cache]
	claimedSources bool
}

// New checks cfg. It does not touch Kafka or the data folder.
func New(cfg Config) (*Processor, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	cfg = cfg.withDefaults()
	if len(cfg.Kafka.Brokers) == 0 {
		return nil, errors.New("kafka.brokers: name at least one broker")
	}
	policies, err := policy.New(cfg.Policy)
	if err != nil {
		return nil, err
	}
	mappings, err := mapping.Compile(cfg.Sources)
	if err != nil {
		return nil, err
	}
	p := &Processor{cfg: cfg, policies: policies, mappings: mappings, metrics: metrics.New(cfg.Metrics)}
	p.health = health{log: cfg.Log, brokers: cfg.Kafka.Brokers, up: p.metrics.KafkaUp}
	return p, nil
}

// Run is New and Processor.Run in one.
func Run(ctx context.Context, cfg Config) error {
	p, err := New(cfg)
	if err != nil {
		return err
	}
	return p.Run(ctx)
}

// Run creates the missing topics and runs the stages until ctx ends, when it returns nil. It waits out Kafka outages,
// and fails only for what an operator must put right, such as a full disk or a stuck stage.
//
// It returns within 20 s of the end of ctx or of a failure, having left its consumer groups. A stage or a gateway call
// that is stuck is then left behind and keeps the data folder locked, so end the program after an error.
func (p *Processor) Run(ctx context.Context) error {
	switch {
	case p.cfg.DataDir == "":
		return errors.New("data_dir: name a folder for this process's local state")
	case p.cfg.Gateway == nil && p.cfg.has(Charger) && !p.cfg.Policy.Shadow:
		return errors.New("gateway: the charger role needs one")
	}
	return supervise(ctx, p.run)
}

func (p *Processor) run(ctx context.Context, s *supervisor) error {
	instance, unlock, err := claimDataDir(p.cfg.DataDir, p.cfg.Roles)
	if err != nil {
		return err
	}
	defer unlock()
	client, err := kgo.NewClient(p.cfg.Kafka.ClientOptions()...)
	if err != nil {
		return fmt.Errorf("kafka: %w", err)
	}
	defer client.Close()

	names, admin := p.cfg.Kafka.Names(), kadm.NewClient(client)
	p.metaCache.Store(&meta.Cache{Admin: admin})
	defer p.metaCache.Store(nil)
	env := stage.Env{
		Names: names, Sources: p.mappings, Buckets: p.buckets(), Admin: admin, Meta: p.meta(), Instance: instance,
		Clock: p.cfg.Clock, Log: p.cfg.Log, Metrics: p.metrics, HeldBack: &p.heldBack, DiskFailed: s.failDisk,
		Blockages: blockage.NewDesk(p.meta(), &p.heldBack, p.cfg.Log),
	}
	var announcing sync.WaitGroup
	defer announcing.Wait()
	defer s.stop()
	announcing.Go(func() { p.heldBack.Announce(ctx, p.cfg.Log, p.metrics.HeldBack) })
	for ctx.Err() == nil {
		if err := p.runPipeline(ctx, s, client, env); err != nil {
			return err
		}
	}
	return nil
}

// runPipeline builds the stages, and runs them until ctx ends or they must be built again.
func (p *Processor) runPipeline(ctx context.Context, s *supervisor, client *kgo.Client, env stage.Env) error {
	var built pipeline
	defer func() { built.close() }()
	err := p.health.persist(ctx, client, func(ctx context.Context) (err error) {
		built.close()
		built, err = p.build(ctx, env)
		return err
	})
	if ctx.Err() != nil {
		return nil
	} else if err != nil {
		return err
	}

	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var group sync.WaitGroup
	if !built.hasInputs {
		group.Go(func() {
			if p.awaitInputs(ctx, env.Admin) == nil {
				p.cfg.Log.Info("starting the stages again, to read " + env.Names.Of(topics.Inputs))
				stop()
			}
		})
	}
	group.Go(func() {
		if topic := built.book.AwaitChange(ctx); topic != "" {
			p.cfg.Log.Error("a topic has been deleted or made again; stopping the stages to see what is lost", "topic", topic)
			stop()
		}
	})
	group.Go(func() {
		if p.readsInputs() && p.awaitOtherSources(ctx, built.book.SourcesRead()) == nil {
			p.cfg.Log.Warn("another process has run with other sources or rules; stopping the stages to see whose count")
			stop()
		}
	})
	group.Go(func() { p.keepNoting(ctx, built.book) })
	for _, stage := range built.stages {
		group.Go(func() { s.run(ctx, namedStage{stage.name, showingBlockage{stage.runner, env}}) })
	}
	group.Go(func() { s.watchDisk(ctx, built.dirs) })
	group.Go(func() { p.watchRoles(ctx, env) })
	group.Go(func() { env.Blockages.Run(ctx) })
	group.Go(func() { p.heldBack.Publish(ctx, p.meta(), env.Instance, p.cfg.Log) })
	p.stages.Store(&built.stages)
	p.health.watch(ctx, client)
	p.stages.Store(nil)
	group.Wait()
	p.note(context.WithoutCancel(ctx), built.book, 2*time.Second)
	return nil
}

// Ready returns nil once every stage is consuming, and no fault keeps the process from charging. Otherwise it says why not.
func (p *Processor) Ready() error {
	if p.health.down.Load() {
		return errors.New("no Kafka broker answers")
	}
	stages := p.stages.Load()
	if stages == nil {
		return errors.New("the stages are not running")
	}
	for _, s := range *stages {
		if !s.Ready() {
			return fmt.Errorf("the %s is joining its group or restoring its state", s.name)
		}
	}
	return p.fault()
}
