package processor

import (
	"context"
	"time"

	"github.com/recoup/recoup/processor/internal/intake"
	"github.com/recoup/recoup/processor/internal/stage"
	"github.com/recoup/recoup/topics"
)

// Delivery is what the relay role sends out.
type Delivery struct{}

func (Delivery) validate() error { return nil }

// steps are the waits that get a delay bucket of their own.
func (Delivery) steps() []time.Duration { return nil }

func (p *Processor) deliverySpecs() []topics.Spec { return nil }

func (p *Processor) contactSink(stage.Env) intake.ContactSink { return nil }

func (p *Processor) buildDelivery(context.Context, stage.Env, *pipeline) error { return nil }
