// Package relay delivers the output topics to webhook endpoints, at least once. Each endpoint is a consumer group of
// its own, so that none waits for another.
package relay

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sync/errgroup"

	"github.com/recoup/recoup/internal/kafkaio"
	"github.com/recoup/recoup/internal/offsets"
	"github.com/recoup/recoup/internal/webhook"
	"github.com/recoup/recoup/processor/internal/stage"
)

// Relay is the relay stage of one process.
type Relay struct {
	env       stage.Env
	endpoints map[string]*endpoint
	board     webhook.Board
	// informed is set once the board has caught up. Until then any endpoint may be disabled, so nothing is sent.
	informed atomic.Bool
}

// New returns a relay that has not started. starts has an entry for each endpoint's group.
func New(env stage.Env, metrics *Metrics, endpoints []webhook.Endpoint, starts map[string]offsets.Start) *Relay {
	r := &Relay{env: env, endpoints: map[string]*endpoint{}}
	for _, e := range endpoints {
		r.endpoints[e.Name] = newEndpoint(r, metrics, e.WithDefaults(), starts[webhook.Group(e.Name)])
	}
	return r
}

// Run delivers until ctx ends.
func (r *Relay) Run(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		for ctx.Err() == nil {
			err := r.followHealth(ctx)
			if stage.Sleep(ctx, time.Second) == nil {
				r.env.Log.Debug("reading the endpoints' health again", "cause", err)
			}
		}
		return nil
	})
	for _, e := range r.endpoints {
		group.Go(func() error { e.tend(ctx); return nil })
		group.Go(func() error {
			defer e.sender.Close()
			return e.loop.Run(ctx)
		})
	}
	return group.Wait()
}

// Ready reports whether every endpoint's group is consuming. How the endpoints answer plays no part.
func (r *Relay) Ready() bool {
	for _, e := range r.endpoints {
		if !e.loop.Ready() {
			return false
		}
	}
	return r.informed.Load()
}

// followHealth keeps the board current with what other processes and the operator write, until it fails.
func (r *Relay) followHealth(ctx context.Context) error {
	topic := r.env.Names.Of(webhook.HealthTopic)
	apply := func(records []*kgo.Record) error {
		for _, record := range records {
			if e := r.endpoints[r.board.Apply(record)]; e != nil && r.informed.Load() {
				e.healthChanged()
			}
		}
		return nil
	}
	spans, err := kafkaio.Spans(ctx, r.env.Options, topic)
	if err != nil {
		return err
	}
	if err := kafkaio.Scan(ctx, r.env.Options, topic, spans, apply); err != nil {
		return err
	}
	r.informed.Store(true)
	for _, e := range r.endpoints {
		e.healthChanged()
	}
	return kafkaio.Scan(ctx, r.env.Options, topic, map[int32]kafkaio.Span{0: {Start: spans[0].End, End: kafkaio.Endless}}, apply)
}
