package config

import (
	"context"

	"github.com/recoup/recoup/internal/codec"
	"github.com/recoup/recoup/processor"
	"github.com/recoup/recoup/schemas"
)

// Kafka is the kafka section.
type Kafka struct {
	processor.Kafka `yaml:",inline"`
	// AcceptEmbeddedRisk lets the embedded broker drive a gateway that moves money.
	AcceptEmbeddedRisk bool `yaml:"accept_embedded_risk"`
}

// load reads the files that the section names, relative to dir.
func (k *Kafka) load(string) error { return nil }

// Reader returns a codec for reading the topics.
func (k *Kafka) Reader(context.Context) (*codec.Codec, error) { return codec.New(schemas.Avro), nil }
