package schemas

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync"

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

// DecodeAnyInput is DecodeInput for a record of recovery.inputs. JSON names its kind in the field type, and Avro by
// its schema.
func DecodeAnyInput(value []byte) (Input, error) {
	f, err := embedded().unframe(value)
	switch {
	case err != nil:
		return Input{}, err
	case f.avro == nil:
		kind, err := kindOfJSON(f.body)
		if err != nil {
			return Input{}, err
		}
		return inputFromJSON(kind, f.body)
	case !slices.Contains(AllKinds(), Kind(f.avro.name)):
		return Input{}, fmt.Errorf("the record has the Avro schema of %s, which is an output", f.avro.name)
	}
	return f.avro.writer.DecodeInput(Kind(f.avro.name), f.body)
}

// AvroKind returns the input event whose schema a record in Avro single-object encoding names, whatever its body. It is
// empty for any other record.
func AvroKind(value []byte) Kind {
	f, err := embedded().unframe(value[:min(len(value), AvroHeaderSize)])
	if err != nil || f.avro == nil || !slices.Contains(AllKinds(), Kind(f.avro.name)) {
		return ""
	}
	return Kind(f.avro.name)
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
func NewWriter(schema string) (*Writer, error) { return newWriter(schema, avro.Parse) }

func newWriter(schema string, parse func(string) (*avro.Schema, error)) (*Writer, error) {
	if len(schema) > MaxRecordBytes {
		return nil, fmt.Errorf("the writer's Avro schema is larger than %d bytes", MaxRecordBytes)
	}
	compiled, err := parse(schema)
	if err != nil {
		return nil, fmt.Errorf("the writer's Avro schema cannot be used: %w", err)
	}
	return &Writer{compiled}, nil
}

// DecodeInput is the package's DecodeInput for a body with no framing.
func (w *Writer) DecodeInput(kind Kind, body []byte) (Input, error) {
	if !slices.Contains(AllKinds(), kind) {
		return Input{}, unknownKind(kind)
	}
	if kind == KindPaymentFailed {
		if e := w.directFailure(body); e != nil {
			return Input{Failed: e}, nil
		}
	}
	var passedOver NearMiss
	text, err := w.toJSON(string(kind), body)
	if err != nil && kind == KindPaymentSucceeded {
		// The producer's schema may have had a field of one of the later names all along, with another meaning.
		text, err = w.paymentByParts(body)
		passedOver = NearMissBadOptional
	}
	if err != nil {
		return Input{}, err
	}
	in, err := inputFromJSON(kind, text)
	if err == nil {
		err = checkType(in, w.namedType(body))
	}
	if err != nil {
		return Input{}, err
	}
	if in.Failed != nil {
		passedOver = flatFields(in.Failed, slices.ContainsFunc(flatDeclineNames, w.schema.Has), w.schema.Has("payment_method_id"))
	}
	in.passedOver = cmp.Or(in.passedOver, passedOver)
	return in, nil
}

// DecodeAnyInput is the package's DecodeAnyInput for a body with no framing. The kind is that in a field named type,
// or else that whose own record has the same name as the writer's, such as PaymentFailed.
func (w *Writer) DecodeAnyInput(body []byte) (Input, error) {
	if kind := w.namedType(body); kind != "" {
		return w.DecodeInput(kind, body)
	}
	for _, kind := range AllKinds() {
		if embedded().byName[string(kind)].Name() == w.schema.Name() {
			return w.DecodeInput(kind, body)
		}
	}
	return Input{}, fmt.Errorf("type: must be %s, unless the Avro record is named as one of recoup's, such as PaymentFailed", list(AllKinds()))
}

var (
	typeReader        = fieldReader("type", "string")
	remainingReader   = fieldReader("amount_remaining", "long")
	paymentTypeReader = fieldReader("payment_type", "string")
)

// fieldReader gives a schema that reads one field of a record.
func fieldReader(name, avroType string) func() *avro.Schema {
	return sync.OnceValue(func() *avro.Schema {
		schema, err := avro.Parse(fmt.Sprintf(`{"type":"record","name":"One","fields":[{"name":%q,"type":%q}]}`, name, avroType))
		if err != nil {
			panic("schemas: " + err.Error())
		}
		return schema
	})
}

// paymentByParts reads each of a payment's later fields apart, so that one which cannot be read does not cost the other.
func (w *Writer) paymentByParts(body []byte) ([]byte, error) {
	text, err := w.toJSON(firstSucceededSchema, body)
	if err != nil {
		return nil, err
	}
	for _, reader := range []*avro.Schema{remainingReader(), paymentTypeReader()} {
		if one, err := w.schema.JSON(body, reader); err == nil && len(one) > len("{}") && len(text) > len("{}") {
			text = slices.Concat(one[:len(one)-1], []byte(","), text[1:])
		}
	}
	return text, nil
}

// namedType is empty unless the record has a field type that names an input event.
func (w *Writer) namedType(body []byte) Kind {
	if !w.schema.Has("type") || checkSize(body) != nil {
		return ""
	}
	text, _ := w.schema.JSON(body, typeReader()) // a damaged record names nothing
	kind, _ := kindOfJSON(text)
	return kind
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
	return w.schema.JSON(body, embedded().byName[reader])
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
	return fmt.Errorf("%q is not an input event; use %s", kind, list(AllKinds()))
}
