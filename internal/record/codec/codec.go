// Package codec reads and writes the values of the public topics, with or without a Confluent schema registry.
package codec

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/schemas"
)

// ErrUnavailable means that a record's schema cannot be fetched just now. The record may be fine: try it again.
var ErrUnavailable = errors.New("the schema registry is unavailable")

// Codec is safe for concurrent use.
type Codec struct {
	encoding schemas.Encoding
	// writers is nil without a registry.
	writers *writers
	// ids has the registry's id for each output schema that was registered.
	ids map[string]int
}

// New returns a codec with no registry, that writes in one encoding and reads any.
func New(encoding schemas.Encoding) *Codec { return &Codec{encoding: encoding} }

// DecodeInput reads and validates a record of an input topic. The kind is empty for recovery.inputs, whose records name their own.
func (c *Codec) DecodeInput(ctx context.Context, kind schemas.Kind, r *kgo.Record) (schemas.Input, error) {
	switch writer, body, err := c.unframe(ctx, r); {
	case err != nil:
		return schemas.Input{}, err
	case writer == nil && kind == "":
		return schemas.DecodeAnyInput(body)
	case writer == nil:
		return schemas.DecodeInput(kind, body)
	case kind == "":
		return writer.DecodeAnyInput(body)
	default:
		return writer.DecodeInput(kind, body)
	}
}

// DecodeOutput reads a record of an output topic.
func (c *Codec) DecodeOutput(ctx context.Context, r *kgo.Record) (schemas.Output, error) {
	switch writer, body, err := c.unframe(ctx, r); {
	case err != nil:
		return schemas.Output{}, err
	case writer == nil:
		return schemas.DecodeOutput(body)
	default:
		return writer.DecodeOutput(body)
	}
}

// unframe gives no writer for a body that describes itself.
func (c *Codec) unframe(ctx context.Context, r *kgo.Record) (writer *schemas.Writer, body []byte, err error) {
	ref, body, err := parseFrame(r)
	switch {
	case err != nil || ref == (schemaRef{}):
		return nil, body, err
	case c.writers == nil:
		return nil, nil, fmt.Errorf("the record is framed for a Confluent schema registry (%s) and none is configured; "+
			"set kafka.schema_registry.url, or send JSON or Avro single-object encoding", ref)
	}
	writer, err = c.writers.get(ctx, ref)
	return writer, body, err
}

// EncodeStatus returns a value for both status topics.
func (c *Codec) EncodeStatus(e *schemas.StatusEvent) ([]byte, error) {
	return c.encode(schemas.StatusSchema, e.Encode)
}

// EncodeEvent returns a value for recovery.events.
func (c *Codec) EncodeEvent(e *schemas.RecoveryEvent) ([]byte, error) {
	return c.encode(schemas.RecoverySchema, e.Encode)
}

// EncodeNotice returns a value for dunning.notices.
func (c *Codec) EncodeNotice(n *schemas.Notice) ([]byte, error) {
	return c.encode(schemas.NoticeSchema, n.Encode)
}

// encode never calls the registry.
func (c *Codec) encode(name string, encode func(schemas.Encoding) ([]byte, error)) ([]byte, error) {
	value, err := encode(c.encoding)
	if err != nil || c.writers == nil || c.encoding != schemas.Avro {
		return value, err
	}
	id, ok := c.ids[name]
	if !ok {
		return nil, fmt.Errorf("encode %s: its schema was not registered at the start", name)
	}
	value = value[schemas.AvroHeaderSize-idFrameSize:]
	value[0] = idMagic
	binary.BigEndian.PutUint32(value[1:], uint32(id))
	return value, nil
}
