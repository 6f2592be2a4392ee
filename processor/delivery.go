package processor

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/recoup/recoup/internal/kafka/offsets"
	"github.com/recoup/recoup/internal/notify/webhook"
	"github.com/recoup/recoup/processor/internal/dunning"
	"github.com/recoup/recoup/processor/internal/intake"
	"github.com/recoup/recoup/processor/internal/relay"
	"github.com/recoup/recoup/processor/internal/stage"
	"github.com/recoup/recoup/topics"
)

// Delivery is what the relay role sends out. Give every process the same, whatever its roles.
type Delivery struct {
	Webhooks []Webhook `yaml:"webhooks"`
	Dunning  Dunning   `yaml:"dunning"`

	// The metrics are registered by a Processor's first build, in its own copy of the Config.
	relayMetrics   *relay.Metrics
	dunningMetrics *dunning.Metrics
}

// Webhook is one endpoint. docs/reference/settings.md describes its settings.
type Webhook = webhook.Endpoint

func (d *Delivery) validate() error {
	return errors.Join(webhook.Validate(d.Webhooks), d.Dunning.validate())
}

// steps are the waits that get a delay bucket of their own. Jittered waits would miss theirs, so they take the ladder.
func (*Delivery) steps() []time.Duration { return nil }

func (p *Processor) deliverySpecs() []topics.Spec {
	d, names := &p.cfg.Delivery, p.cfg.Kafka.Names()
	specs := webhook.Specs(names, d.Webhooks)
	if d.Dunning.Enabled || slices.ContainsFunc(d.Webhooks, Webhook.WantsNotices) {
		specs = append(specs, dunning.OutputSpecs(names)...)
	}
	if d.Dunning.Enabled {
		specs = append(specs, dunning.Specs(names)...)
	}
	return specs
}

func (p *Processor) contactSink(env stage.Env) intake.ContactSink {
	if !p.cfg.Delivery.Dunning.Enabled {
		return nil
	}
	return dunning.ContactSink(env.Names)
}

// buildDelivery fixes the starts under any role, so that no decider publishes before a new reader has its place.
func (p *Processor) buildDelivery(ctx context.Context, env stage.Env, pl *pipeline) error {
	d := &p.cfg.Delivery
	sources := map[string][]string{}
	for _, e := range d.Webhooks {
		sources[webhook.Group(e.Name)] = e.Sources(env.Names)
	}
	if d.Dunning.Enabled {
		sources[dunning.FeedGroup] = dunning.Sources(env.Names)
	}
	if len(sources) == 0 {
		return nil
	}
	starts, err := offsets.Fix(ctx, p.meta(), env.Admin, sources, env.Clock.Now())
	if err != nil || !p.cfg.has(Relay) {
		return err
	}
	if d.relayMetrics == nil {
		d.relayMetrics = relay.NewMetrics(env.Metrics.Factory)
	}
	if len(d.Webhooks) > 0 {
		pl.add("relay", relay.New(env, d.relayMetrics, d.Webhooks, starts))
	}
	if !d.Dunning.Enabled {
		return nil
	}
	return p.buildDunning(env, pl, starts[dunning.FeedGroup])
}
