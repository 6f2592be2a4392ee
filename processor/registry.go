package processor

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"time"

	"github.com/recoup/recoup/internal/record/codec"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// schemaPatience is how long a stage waits for a new schema before it gets on with its other partitions.
const schemaPatience = time.Second

// Registry is a Confluent schema registry.
type Registry struct {
	URL string `yaml:"url"`
	// Username and Password are sent as basic authentication; Token, as a bearer token.
	Username string `yaml:"username"`
	Password string `yaml:"password"`
	Token    string `yaml:"token"`
	// TLS holds private roots, or a client certificate.
	TLS *tls.Config `yaml:"-"`
}

func (k Kafka) validateRegistry() error {
	if k.Registry == (Registry{}) {
		return nil
	}
	if err := codec.Registry(k.Registry).Validate(); err != nil {
		return fmt.Errorf("kafka.schema_registry.%w", err)
	}
	return nil
}

// openCodec registers the schema of every output topic that is in use.
func (p *Processor) openCodec(ctx context.Context) (*codec.Codec, error) {
	k := p.cfg.Kafka
	if k.Registry.URL == "" {
		return codec.New(k.Encoding), nil
	}
	c, err := codec.WithRegistry(k.Encoding, codec.Registry(k.Registry), schemaPatience, p.cfg.Log)
	if err != nil || k.Encoding != schemas.Avro {
		return c, err
	}
	// A schema is named for its topic.
	schemaOf := map[string]string{k.Names().Of(topics.StatusLatest): schemas.StatusSchema}
	for _, name := range schemas.Names() {
		schemaOf[k.Names().Of(name)] = name
	}
	for _, spec := range p.Topics() {
		name, ok := schemaOf[spec.Name]
		if !ok || spec.Input {
			continue
		}
		if err := c.Register(ctx, name, spec.Name); errors.Is(err, codec.ErrUnavailable) {
			return nil, err
		} else if err != nil {
			return nil, refusal{err}
		}
	}
	return c, nil
}
