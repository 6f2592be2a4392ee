// Package relay delivers the output topics to webhook endpoints, at least once. Each endpoint is a consumer group of
// its own, so that none waits for another.
package relay

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sync/errgroup"

	"github.com/recoup/recoup/internal/base/sleep"
	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/kafka/offsets"
	"github.com/recoup/recoup/internal/notify/webhook"
	"github.com/recoup/recoup/processor/internal/stage"
	"github.com/recoup/recoup/processor/internal/stops"
)

// Relay is the relay stage of one process.
type Relay struct {
	env       stage.Env
	endpoints map[string]*endpoint
	board     webhook.Board
	stops     *stops.Set
	// followers keep the board and the stops current, by topic.
	followers  map[string]func(*kgo.Record)
	catchingUp atomic.Int32
}

// New returns a relay that has not started. starts has an entry for each endpoint's group.
func New(env stage.Env, metrics *Metrics, endpoints []webhook.Endpoint, starts map[string]offsets.Start) *Relay {
	r := &Relay{env: env, endpoints: map[string]*endpoint{}, stops: stops.NewSet()}
	r.followers = map[string]func(*kgo.Record){webhook.HealthTopic: r.applyHealth}
	for _, e := range endpoints {
		r.endpoints[e.Name] = newEndpoint(r, metrics, e.WithDefaults(), starts[webhook.Group(e.Name)])
		if e.WantsNotices() {
			r.followers[stops.Topic] = r.stops.Add
		}
	}
	r.catchingUp.Store(int32(len(r.followers)))
	return r
}

// Run delivers until ctx ends.
func (r *Relay) Run(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	for name, apply := range r.followers {
		group.Go(func() error { r.follow(ctx, r.env.Names.Of(name), apply); return nil })
	}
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
	return r.informed()
}

// informed is false until the followers have caught up. Any endpoint may be disabled till then, so nothing is sent.
func (r *Relay) informed() bool { return r.catchingUp.Load() == 0 }

func (r *Relay) applyHealth(record *kgo.Record) {
	if e := r.endpoints[r.board.Apply(record)]; e != nil && r.informed() {
		e.healthChanged()
	}
}

// follow passes apply every record of a topic of one partition, until ctx ends. After a failure it starts over.
func (r *Relay) follow(ctx context.Context, topic string, apply func(*kgo.Record)) {
	batch := func(records []*kgo.Record) error {
		for _, record := range records {
			apply(record)
		}
		return nil
	}
	caughtUp := sync.OnceFunc(func() {
		if r.catchingUp.Add(-1) == 0 {
			for _, e := range r.endpoints {
				e.healthChanged()
			}
		}
	})
	for {
		spans, err := kafkaio.Spans(ctx, r.env.Options, topic)
		if err == nil {
			err = kafkaio.Scan(ctx, r.env.Options, topic, spans, batch)
		}
		if err == nil {
			caughtUp()
			err = kafkaio.Scan(ctx, r.env.Options, topic, map[int32]kafkaio.Span{0: {Start: spans[0].End, End: kafkaio.Endless}}, batch)
		}
		if sleep.For(ctx, time.Second) != nil {
			return
		}
		r.env.Log.Debug("reading a topic again", "topic", topic, "cause", err)
	}
}
