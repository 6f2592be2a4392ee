// Package codec reads and writes the values of the public topics, with or without a Confluent schema registry.
package codec

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/record/protobuf"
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
	w, f, err := c.unframe(ctx, valueOf(r))
	switch {
	case err != nil:
		return schemas.Input{}, err
	case w.protobuf != nil:
		return decodeProtobuf(kind, w.protobuf, f)
	case w.avroJSON == nil:
		return decodePlain(kind, f.body)
	case w.avro == nil:
		return schemas.Input{}, fmt.Errorf("%s: %w", f.ref, w.noRecord)
	case kind == "":
		return w.avro.DecodeAnyInput(f.body)
	}
	return w.avro.DecodeInput(kind, f.body)
}

func decodePlain(kind schemas.Kind, value []byte) (schemas.Input, error) {
	if kind == "" {
		return schemas.DecodeAnyInput(value)
	}
	return schemas.DecodeInput(kind, value)
}

// InvalidError is a Protobuf record that could be read, and is no valid event.
type InvalidError struct {
	// JSON is what the record says, for finding whom it is about. It must not be logged.
	JSON []byte
	err  error
}

func (e *InvalidError) Error() string {
	switch text := e.err.Error(); {
	case strings.HasPrefix(text, "amount: is required"):
		return text + "; to send 0 in Protobuf, declare the field as optional"
	case strings.HasPrefix(text, "type: must"):
		return text + ", unless the Protobuf message is named for one, such as PaymentFailed"
	default:
		return text
	}
}

func (e *InvalidError) Unwrap() error { return e.err }

func decodeProtobuf(kind schemas.Kind, schema *protobuf.Schema, f frame) (schemas.Input, error) {
	text, err := schema.InputJSON(f.indexes, f.body)
	if err != nil {
		return schemas.Input{}, err
	}
	in, err := decodePlain(kind, text)
	if err != nil {
		return in, &InvalidError{text, err}
	}
	return in, nil
}

// DecodeOutput reads a record of an output topic.
func (c *Codec) DecodeOutput(ctx context.Context, r *kgo.Record) (schemas.Output, error) {
	switch w, f, err := c.unframe(ctx, valueOf(r)); {
	case err != nil:
		return schemas.Output{}, err
	case w.avro != nil:
		return w.avro.DecodeOutput(f.body)
	case w.avroJSON != nil, w.protobuf != nil:
		return schemas.Output{}, fmt.Errorf("the record has %s, which is none of recoup's outputs", f.ref)
	default:
		return schemas.DecodeOutput(f.body)
	}
}

// unframe gives the zero writer for a body that describes itself.
func (c *Codec) unframe(ctx context.Context, p part) (w writer, f frame, err error) {
	switch f, err = p.frame(); {
	case err != nil || !f.framed():
		return w, f, err
	case c.writers == nil:
		return w, f, fmt.Errorf("the record is framed for a Confluent schema registry (%s) and none is configured; "+
			"set kafka.schema_registry.url, or send JSON or Avro single-object encoding", f.ref)
	}
	switch w, err = c.writers.get(ctx, f.ref); {
	case err != nil:
	case w.protobuf != nil && f.indexes == nil && p.header != nil:
		err = fmt.Errorf("the header %s has no message indexes after the id, and %s is Protobuf", p.headerName, f.ref)
	case w.protobuf != nil && f.indexes == nil:
		f.indexes, f.body, err = protobuf.CutIndexes(f.body)
	case w.protobuf == nil && f.indexes != nil:
		err = fmt.Errorf("the header %s has Protobuf's message indexes, and %s is not Protobuf", p.headerName, f.ref)
	}
	return w, f, err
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
