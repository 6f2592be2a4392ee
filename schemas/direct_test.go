package schemas

import "testing"

func currentWriter(name string) *Writer { return &Writer{embedded().byName[name]} }

func TestRecoupsOwnAvroIsReadDirectly(t *testing.T) {
	in := fullInputs()[0]
	same(t, currentWriter(string(KindPaymentFailed)).directFailure(must(EncodeInput(in, Avro))[AvroHeaderSize:]), in.Failed)
	for i, name := range []string{StatusSchema, RecoverySchema} {
		want := fullOutputs()[i]
		got, ok := currentWriter(name).directOutput(encodeOutput(want, Avro)[AvroHeaderSize:])
		if same(t, got, want); !ok {
			t.Errorf("%s went the long way", name)
		}
	}
}

// agree requires that whatever is read directly is read the same by goavro.
func agree(t *testing.T, body []byte) {
	w := currentWriter(string(KindPaymentFailed))
	if got := w.directFailure(body); got != nil {
		same(t, got, must(inputFromJSON(KindPaymentFailed, must(w.toJSON(string(KindPaymentFailed), body)))).Failed)
	}
	for _, name := range []string{StatusSchema, RecoverySchema} {
		if got, ok := currentWriter(name).directOutput(body); ok {
			same(t, got, must(outputFromJSON(must(currentWriter(name).toJSON(name, body)))))
		}
	}
}

func directBodies() [][]byte {
	bodies := [][]byte{must(EncodeInput(fullInputs()[0], Avro))[AvroHeaderSize:]}
	for _, out := range fullOutputs() {
		bodies = append(bodies, encodeOutput(out, Avro)[AvroHeaderSize:])
	}
	return bodies
}

func TestDirectReadingAgreesWithGoavroOnDamagedRecords(t *testing.T) {
	for _, body := range directBodies() {
		for i, was := range body {
			agree(t, body[:i])
			for _, damage := range []byte{0, 1, 2, 0x7f, 0xff, was + 2} {
				body[i] = damage
				agree(t, body)
			}
			body[i] = was
		}
	}
}

func FuzzDirectReading(f *testing.F) {
	for _, body := range directBodies() {
		f.Add(body)
	}
	f.Fuzz(agree)
}
