// Package codec reads and writes the values of the public topics.
package codec

import (
	"context"
	"errors"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/schemas"
)

// ErrUnavailable means that a record's schema cannot be fetched just now. The record may be fine: try it again.
var ErrUnavailable = errors.New("the schema registry is unavailable")

// Codec is safe for concurrent use.
type Codec struct{ encoding schemas.Encoding }

// New returns a codec that writes in one encoding and reads any.
func New(encoding schemas.Encoding) *Codec { return &Codec{encoding} }

// DecodeInput reads and validates a record of an input topic.
func (c *Codec) DecodeInput(_ context.Context, kind schemas.Kind, r *kgo.Record) (schemas.Input, error) {
	return schemas.DecodeInput(kind, r.Value)
}

// DecodeOutput reads a record of a status topic or of recovery.events.
func (c *Codec) DecodeOutput(_ context.Context, r *kgo.Record) (schemas.Output, error) {
	return schemas.DecodeOutput(r.Value)
}

// EncodeStatus returns a value for both status topics.
func (c *Codec) EncodeStatus(e *schemas.StatusEvent) ([]byte, error) { return e.Encode(c.encoding) }

// EncodeEvent returns a value for recovery.events.
func (c *Codec) EncodeEvent(e *schemas.RecoveryEvent) ([]byte, error) { return e.Encode(c.encoding) }
