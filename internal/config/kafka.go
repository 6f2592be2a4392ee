package config

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/record/codec"
	"github.com/recoup/recoup/processor"
	"github.com/recoup/recoup/schemas"
)

// Kafka is the kafka section.
type Kafka struct {
	processor.Kafka `yaml:",inline"`
	// AcceptEmbeddedRisk lets the embedded broker drive a gateway that moves money.
	AcceptEmbeddedRisk bool  `yaml:"accept_embedded_risk"`
	TLS                *TLS  `yaml:"tls"`
	SASL               *SASL `yaml:"sasl"`
	// SchemaRegistry comes after the inline struct, and so takes the key from its Registry.
	SchemaRegistry struct {
		processor.Registry `yaml:",inline"`
		Files              *TLS `yaml:"tls"`
	} `yaml:"schema_registry"`
}

// load reads the files that the section names, relative to dir.
func (k *Kafka) load(dir string) (err error) {
	k.Registry = k.SchemaRegistry.Registry
	k.Registry.TLS, err = k.SchemaRegistry.Files.load("kafka.schema_registry.tls", dir)
	return errors.Join(err, k.loadSecurity(dir))
}

func (k *Kafka) loadSecurity(dir string) error {
	config, err := k.TLS.load("kafka.tls", dir)
	switch {
	case err != nil:
		return err
	case len(k.Brokers) == 0 && (config != nil || k.SASL != nil):
		return errors.New("kafka.brokers: tls and sasl are for your own cluster, so name its brokers")
	case config != nil:
		k.Options = append(k.Options, kgo.DialTLSConfig(config))
	}
	if k.SASL == nil {
		return nil
	}
	mechanism, err := k.SASL.load(dir)
	if err != nil {
		return err
	}
	remote := slices.ContainsFunc(k.Brokers, func(address string) bool { return !Loopback(address) })
	if k.TLS == nil && remote && k.SASL.revealsSecret() {
		return errors.New("kafka.sasl: this mechanism sends the secret as it is; add tls: {enabled: true}, " +
			"or tls: {enabled: false} if the network is trusted")
	}
	k.Options = append(k.Options, kgo.SASL(mechanism))
	return nil
}

// Reader returns a codec for reading the topics. It registers nothing.
func (k *Kafka) Reader(context.Context) (*codec.Codec, error) {
	if k.Registry.URL == "" {
		return codec.New(schemas.Avro), nil
	}
	// Its caller reports a failure, and has nothing else to get on with.
	return codec.WithRegistry(schemas.Avro, codec.Registry(k.Registry), 15*time.Second, slog.New(slog.DiscardHandler))
}
