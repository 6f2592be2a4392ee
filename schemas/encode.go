package schemas

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
)

// Encoding is a way to write an event.
type Encoding string

// The encodings. Avro is single-object encoding.
const (
	Avro Encoding = "avro"
	JSON Encoding = "json"
)

// AvroHeaderSize is the length of the marker and fingerprint that come before the bare body of an Avro record.
const AvroHeaderSize = len(avroMarker) + 8

const avroMarker = "\xc3\x01"

// EncodeInput returns the record for in's own topic, or for recovery.inputs if its kind has none.
// It does not validate; DecodeInput does.
func EncodeInput(in Input, enc Encoding) ([]byte, error) {
	kind, event := in.event()
	if event == nil {
		return nil, errors.New("encode an input: no event is set")
	}
	name := string(kind)
	if p := in.Succeeded; p != nil && p.AmountRemaining == 0 && p.PaymentType == "" {
		name = firstSucceededSchema // a recoup that has yet to be upgraded would park any other, and go on charging
	}
	value, err := encode(name, event, enc)
	if err == nil && enc == JSON && !slices.Contains(Kinds(), kind) {
		value = withType(kind, value)
	}
	return value, err
}

// EncodeAnyInput returns the record for recovery.inputs, which says what kind it is.
func EncodeAnyInput(in Input, enc Encoding) ([]byte, error) {
	value, err := EncodeInput(in, enc)
	if err == nil && enc == JSON && slices.Contains(Kinds(), in.Kind()) {
		value = withType(in.Kind(), value)
	}
	return value, err
}

func withType(kind Kind, object []byte) []byte {
	return append([]byte(`{"type":"`+kind+`",`), object[1:]...)
}

// Encode returns the event as a record of subscription.status.
func (e *StatusEvent) Encode(enc Encoding) ([]byte, error) { return encode(StatusSchema, e, enc) }

// Encode returns the event as a record of recovery.events.
func (e *RecoveryEvent) Encode(enc Encoding) ([]byte, error) { return encode(RecoverySchema, e, enc) }

func encode(name string, event any, enc Encoding) (value []byte, err error) {
	switch enc {
	case JSON:
		value, err = json.Marshal(event)
	case Avro:
		schema := embedded().byName[name]
		size := 512 // room for most events, so that the buffer seldom grows
		if name == StatusSchema {
			size = 208
		}
		value = append(make([]byte, 0, size), avroMarker...)
		value, err = schema.Append(binary.LittleEndian.AppendUint64(value, schema.Fingerprint()), event)
	default:
		err = fmt.Errorf("unknown encoding %q; use avro or json", enc)
	}
	if err != nil {
		return nil, fmt.Errorf("encode %s: %w", name, err)
	}
	return value, nil
}
