package schemas

import "strings"

// Avro in the shape of a current schema is read straight into its event, many times faster than by way of JSON.
// Whatever is unusual about a record sends it the long way, so both ways accept the same events.

func readDirect[T any](w *Writer, name string, body []byte) *T {
	if w.schema.Fingerprint() != embedded().byName[name].Fingerprint() || len(body) > MaxRecordBytes {
		return nil
	}
	if event := new(T); w.schema.Read(body, event) {
		return event
	}
	return nil
}

// directFailure returns nil for any record but a valid failure. The other inputs are small, and few.
func (w *Writer) directFailure(body []byte) *PaymentFailed {
	e := readDirect[PaymentFailed](w, string(KindPaymentFailed), body)
	if e == nil || (Input{Failed: e}).normalise() != nil {
		return nil
	}
	if len(e.Metadata) == 0 {
		e.Metadata = nil
	}
	if len(e.Signals) == 0 {
		e.Signals = nil
	}
	return e
}

func (w *Writer) directOutput(body []byte) (Output, bool) {
	out, family := Output{Recovery: readDirect[RecoveryEvent](w, RecoverySchema, body)}, "recovery."
	if out.Recovery == nil {
		out.Status, family = readDirect[StatusEvent](w, StatusSchema, body), "subscription."
	}
	h := out.Header()
	return out, h.EventID != "" && strings.HasPrefix(string(h.Type), family)
}
