package schemas

import (
	"encoding/json"
	"testing"
)

// checkStable holds for every accepted event: either encoding gives it back unchanged, and small.
func checkStable(t *testing.T, in Input) {
	t.Helper()
	in.passedOver = "" // no encoding holds what was left out
	for _, enc := range encodings {
		value := must(EncodeInput(in, enc))
		if len(value) > 200<<10 {
			t.Fatalf("an accepted event takes %d bytes as %s", len(value), enc)
		}
		same(t, must(DecodeInput(in.Kind(), value)), in)
	}
}

func FuzzDecodeInput(f *testing.F) {
	for i, in := range everyInput() {
		for _, enc := range encodings {
			f.Add(uint8(i), must(EncodeAnyInput(in, enc)))
		}
	}
	f.Add(uint8(1), failedWith(`"amount_remaining":"40","type":3`))
	f.Add(uint8(0), failedWith(`"decline_code":"stolen_card"`))
	for _, c := range badFailures {
		if len(c.fields) < 100 {
			f.Add(uint8(0), failedWith(c.fields))
		}
	}
	f.Fuzz(func(t *testing.T, kind uint8, value []byte) {
		if in, err := DecodeInput(AllKinds()[int(kind)%len(AllKinds())], value); err == nil {
			checkStable(t, in)
		}
		if in, err := DecodeAnyInput(value); err == nil {
			checkStable(t, in)
		}
	})
}

func FuzzWriter(f *testing.F) {
	f.Add(foreignSchema, foreignBody)
	for _, in := range everyInput() {
		f.Add(must(Schema(string(in.Kind()))), must(EncodeInput(in, Avro))[AvroHeaderSize:])
	}
	f.Add(recordOf("decline", `["null","R"]`), avroBody(1, 1, 0))
	f.Add(recordOf("metadata", `{"type":"map","values":["null","double"]}`), avroBody(1, "k", 1, 0.5, 0))
	f.Fuzz(func(t *testing.T, schema string, body []byte) {
		w, err := NewWriter(schema)
		if err != nil {
			return
		}
		if in, err := w.DecodeInput(KindPaymentFailed, body); err == nil {
			checkStable(t, in)
		}
		if in, err := w.DecodeAnyInput(body); err == nil {
			checkStable(t, in)
		}
	})
}

func FuzzDecodeOutput(f *testing.F) {
	for _, out := range fullOutputs() {
		for _, enc := range encodings {
			f.Add(encodeOutput(out, enc))
		}
	}
	f.Fuzz(func(t *testing.T, value []byte) {
		if out, err := DecodeOutput(value); err == nil {
			text := must(json.Marshal(out))
			same(t, string(must(json.Marshal(must(DecodeOutput(text))))), string(text))
		}
	})
}
