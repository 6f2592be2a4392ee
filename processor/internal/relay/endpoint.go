package relay

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/time/rate"

	"github.com/recoup/recoup/internal/base/sleep"
	"github.com/recoup/recoup/internal/kafka/offsets"
	"github.com/recoup/recoup/internal/kafka/txloop"
	"github.com/recoup/recoup/internal/notify/webhook"
	"github.com/recoup/recoup/processor/internal/stage"
)

// backlog is how many unfinished records a partition holds in memory before its fetches pause.
const backlog = 1000

// endpoint is what outlives the assignments of one endpoint's group.
type endpoint struct {
	webhook.Endpoint
	stage.Env
	relay   *Relay
	metrics *Metrics
	log     *slog.Logger
	queue   string
	loop    *txloop.Loop
	sender  *webhook.Sender
	limiter *rate.Limiter
	// changed tells the dispatcher to look again.
	changed chan struct{}

	mu       sync.Mutex
	reported webhook.Health
}

func newEndpoint(r *Relay, metrics *Metrics, cfg webhook.Endpoint, start offsets.Start) *endpoint {
	e := &endpoint{
		Endpoint: cfg, Env: r.env, relay: r, metrics: metrics, log: r.env.Log.With("endpoint", cfg.Name),
		queue: r.env.Names.Of(webhook.QueueTopic(cfg.Name)), sender: webhook.NewSender(cfg),
		limiter: rate.NewLimiter(rate.Inf, 1), changed: make(chan struct{}, 1),
	}
	if cfg.Rate > 0 {
		e.limiter.SetLimit(rate.Limit(cfg.Rate))
	}
	// A series that first appears at 1 would show no increase to an alert.
	for _, outcome := range []webhook.Outcome{webhook.Delivered, webhook.Retrying, webhook.Exhausted, webhook.Held, webhook.Dropped} {
		metrics.attempts.WithLabelValues(cfg.Name, string(outcome))
	}
	e.loop = r.env.Loop(txloop.Config{
		Group:  webhook.Group(cfg.Name),
		Topics: append(cfg.Sources(r.env.Names), e.queue),
		// A partition that is resumed waits for the fetch in flight, so that is kept short. It then takes a whole fetch
		// beyond its backlog, so that is kept small.
		Options: []kgo.Opt{kgo.FetchMaxPartitionBytes(16 << 10), kgo.FetchMaxWait(250 * time.Millisecond)},
		Backlog: backlog,
		Start:   start.Offset,
		Open:    e.open,
	})
	return e
}

func (e *endpoint) health() webhook.Health { return e.relay.board.Health(e.Name) }

func (e *endpoint) nudge() {
	select {
	case e.changed <- struct{}{}:
	default:
	}
}

// healthChanged says once what is new, whichever process found it out.
func (e *endpoint) healthChanged() {
	e.mu.Lock()
	defer e.mu.Unlock()
	was, now := e.reported, e.health()
	e.reported = now
	switch {
	case now.State() == was.State():
	case now.Disabled != nil:
		e.alarm(now.Disabled)
	case was.Disabled != nil:
		e.log.Info("the webhook endpoint is enabled again")
	case now.Failing != nil:
		e.log.Warn("the webhook endpoint is failing; its deliveries will be retried", "cause", now.Failing.Reason)
	default:
		e.log.Info("the webhook endpoint works again")
	}
	e.metrics.failing.WithLabelValues(e.Name).Set(holds(now.Failing))
	e.metrics.disabled.WithLabelValues(e.Name).Set(holds(now.Disabled))
	e.nudge()
}

func holds(spell *webhook.Spell) float64 {
	if spell == nil {
		return 0
	}
	return 1
}

func (e *endpoint) alarm(disabled *webhook.Spell) {
	e.log.Error("the webhook endpoint is disabled, and its events are kept; repair it, then run `recoup webhooks enable "+e.Name+"`",
		"since", disabled.Since.Format(time.RFC3339), "cause", disabled.Reason)
}

// tend does the hourly chores until ctx ends.
func (e *endpoint) tend(ctx context.Context) {
	for sleep.For(ctx, time.Hour) == nil {
		if disabled := e.health().Disabled; disabled != nil {
			e.alarm(disabled)
		}
		if err := trim(ctx, e.Admin, e.Names.Prefix+webhook.Group(e.Name), e.queue); err != nil && ctx.Err() == nil {
			e.log.Warn("finished retries were not deleted; check that recoup may delete records", "topic", e.queue, "cause", err)
		}
	}
}

// trim deletes what the group has committed. Retention cannot, since it would also delete what still waits.
func trim(ctx context.Context, admin *kadm.Client, group, topic string) error {
	committed, err := admin.FetchOffsets(ctx, group)
	if err != nil {
		return err
	}
	committed.KeepFunc(func(o kadm.OffsetResponse) bool { return o.Topic == topic && o.Err == nil && o.At > 0 })
	deleted, err := admin.DeleteRecords(ctx, committed.Offsets())
	if err != nil {
		return err
	}
	return deleted.Error()
}
