package processor

import (
	"context"

	"github.com/recoup/recoup/internal/codec"
)

// Registry is a Confluent schema registry.
type Registry struct{}

func (Kafka) validateRegistry() error { return nil }

func (p *Processor) openCodec(context.Context) (*codec.Codec, error) {
	return codec.New(p.cfg.Kafka.Encoding), nil
}
