package schemas

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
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

// Kinds lists the input events.
func Kinds() []Kind {
	return []Kind{
		KindPaymentFailed, KindPaymentSucceeded, KindInvoiceVoided, KindSubscriptionCancelled, KindPaymentMethodUpdated,
	}
}

// Kind says which event is set; it is empty if none is.
func (in Input) Kind() Kind {
	kind, _ := in.event()
	return kind
}

func (in Input) event() (Kind, any) {
	switch {
	case in.Failed != nil:
		return KindPaymentFailed, in.Failed
	case in.Succeeded != nil:
		return KindPaymentSucceeded, in.Succeeded
	case in.Voided != nil:
		return KindInvoiceVoided, in.Voided
	case in.Cancelled != nil:
		return KindSubscriptionCancelled, in.Cancelled
	case in.MethodUpdated != nil:
		return KindPaymentMethodUpdated, in.MethodUpdated
	}
	return "", nil
}

// EncodeInput returns the record for in's topic. It does not validate; DecodeInput does.
func EncodeInput(in Input, enc Encoding) ([]byte, error) {
	kind, event := in.event()
	if event == nil {
		return nil, errors.New("encode an input: no event is set")
	}
	return encode(string(kind), event, enc)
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
		schema := embedded().current[name]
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
