package schemas

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/recoup/recoup/schemas/internal/avro"
)

// DecodeInput reads a record of an input topic, in JSON or Avro single-object encoding, then validates and
// normalises it. An error names the field at fault and quotes no value, so it is safe to log.
func DecodeInput(kind Kind, value []byte) (Input, error) {
	f, err := embedded().unframe(value)
	switch {
	case err != nil:
		return Input{}, err
	case f.avro == nil:
		return inputFromJSON(kind, f.body)
	case f.avro.name != string(kind):
		return Input{}, fmt.Errorf("the record has the Avro schema of %s, not of %s; check its topic", f.avro.name, kind)
	}
	return f.avro.writer.DecodeInput(kind, f.body)
}

// DecodeOutput reads a record of an output topic, in JSON or Avro single-object encoding.
func DecodeOutput(value []byte) (Output, error) {
	f, err := embedded().unframe(value)
	switch {
	case err != nil:
		return Output{}, err
	case f.avro == nil:
		return outputFromJSON(f.body)
	case f.avro.name != StatusSchema && f.avro.name != RecoverySchema && f.avro.name != NoticeSchema:
		return Output{}, fmt.Errorf("the record has the Avro schema of %s, which is an input", f.avro.name)
	}
	return f.avro.writer.DecodeOutput(f.body)
}

// Writer reads bare Avro that was written with some other schema, such as one from a registry. Fields are matched
// by name. Make one for each schema and keep it; it is safe for concurrent use.
type Writer struct {
	schema *avro.Schema
}

// NewWriter compiles the schema that a producer wrote with.
func NewWriter(schema string) (*Writer, error) {
	if len(schema) > MaxRecordBytes {
		return nil, fmt.Errorf("the writer's Avro schema is larger than %d bytes", MaxRecordBytes)
	}
	compiled, err := avro.Parse(schema)
	if err != nil {
		return nil, fmt.Errorf("the writer's Avro schema cannot be used: %w", err)
	}
	return &Writer{compiled}, nil
}

// DecodeInput is the package's DecodeInput for a body with no framing.
func (w *Writer) DecodeInput(kind Kind, body []byte) (Input, error) {
	if !slices.Contains(Kinds(), kind) {
		return Input{}, unknownKind(kind)
	}
	if kind == KindPaymentFailed {
		if e := w.directFailure(body); e != nil {
			return Input{Failed: e}, nil
		}
	}
	text, err := w.toJSON(string(kind), body)
	if err != nil {
		return Input{}, err
	}
	return inputFromJSON(kind, text)
}

// DecodeOutput is the package's DecodeOutput for a body with no framing.
func (w *Writer) DecodeOutput(body []byte) (Output, error) {
	if out, ok := w.directOutput(body); ok {
		return out, nil
	}
	name := RecoverySchema
	if w.schema.Has("previous_status") {
		name = StatusSchema
	} else if w.schema.Has("amount_text") {
		name = NoticeSchema
	}
	text, err := w.toJSON(name, body)
	if err != nil {
		return Output{}, err
	}
	return outputFromJSON(text)
}

// toJSON lets Avro share the JSON decoder, so that the two encodings accept exactly the same events.
func (w *Writer) toJSON(reader string, body []byte) ([]byte, error) {
	if err := checkSize(body); err != nil {
		return nil, err
	}
	return w.schema.JSON(body, embedded().current[reader])
}

// frame is a record without its framing: JSON, unless avro is set.
type frame struct {
	avro *version
	body []byte
}

func (c *catalog) unframe(value []byte) (frame, error) {
	if err := checkSize(value); err != nil {
		return frame{}, err
	}
	text := bytes.TrimLeft(bytes.TrimPrefix(value, []byte("\ufeff")), " \t\r\n")
	switch {
	case len(text) == 0:
		return frame{}, errors.New("the record is empty; send one event as JSON or Avro")
	case text[0] == '{':
		return frame{body: text}, checkNesting(text)
	case text[0] == '[':
		return frame{}, errors.New("the record is a JSON array; send one event, as an object, in each record")
	case bytes.HasPrefix(value, []byte(avroMarker)):
		return c.unframeAvro(value)
	case bytes.HasPrefix(value, []byte("\xff\xfe")), bytes.HasPrefix(value, []byte("\xfe\xff")):
		return frame{}, errors.New("the record is UTF-16 text; send JSON as UTF-8")
	case value[0] == 0 && len(value) >= 5:
		return frame{}, fmt.Errorf("the record is framed for a Confluent schema registry (schema id %d) and none is "+
			"configured; configure the registry, or send JSON or Avro single-object encoding", binary.BigEndian.Uint32(value[1:]))
	}
	return frame{}, errors.New("the record is neither a JSON object nor Avro single-object encoding, which starts with C3 01")
}

func (c *catalog) unframeAvro(value []byte) (frame, error) {
	if len(value) < AvroHeaderSize {
		return frame{}, errors.New("the Avro record is cut short inside its header")
	}
	fingerprint := binary.LittleEndian.Uint64(value[len(avroMarker):])
	v, ok := c.byFingerprint[fingerprint]
	if !ok {
		return frame{}, fmt.Errorf("the Avro record has the unknown schema fingerprint %#016x; write it with one of "+
			"recoup's .avsc files, or use a schema registry", fingerprint)
	}
	return frame{&v, value[AvroHeaderSize:]}, nil
}

func unknownKind(kind Kind) error {
	return fmt.Errorf("%q is not an input event; use %s", kind, list(Kinds()))
}
