package processor

import (
	"context"
	"time"

	"github.com/recoup/recoup/internal/offsets"
	"github.com/recoup/recoup/internal/webhook"
	"github.com/recoup/recoup/processor/internal/intake"
	"github.com/recoup/recoup/processor/internal/relay"
	"github.com/recoup/recoup/processor/internal/stage"
	"github.com/recoup/recoup/topics"
)

// Delivery is what the relay role sends out. Give every process the same, whatever its roles.
type Delivery struct {
	Webhooks []Webhook `yaml:"webhooks"`

	// The metrics are registered by a Processor's first build, in its own copy of the Config.
	relayMetrics *relay.Metrics
}

// Webhook is one endpoint. docs/webhooks.md describes its settings.
type Webhook = webhook.Endpoint

func (d *Delivery) validate() error { return webhook.Validate(d.Webhooks) }

// steps are the waits that get a delay bucket of their own. Jittered waits would miss theirs, so they take the ladder.
func (*Delivery) steps() []time.Duration { return nil }

func (p *Processor) deliverySpecs() []topics.Spec {
	return webhook.Specs(p.cfg.Kafka.Names(), p.cfg.Delivery.Webhooks)
}

func (p *Processor) contactSink(stage.Env) intake.ContactSink { return nil }

// buildDelivery fixes the starts under any role, so that no decider publishes before a new reader has its place.
func (p *Processor) buildDelivery(ctx context.Context, env stage.Env, pl *pipeline) error {
	d := &p.cfg.Delivery
	sources := map[string][]string{}
	for _, e := range d.Webhooks {
		sources[webhook.Group(e.Name)] = e.Sources(env.Names)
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
	pl.add("relay", relay.New(env, d.relayMetrics, d.Webhooks, starts))
	return nil
}
