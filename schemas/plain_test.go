package schemas

import (
	"slices"
	"testing"
)

// agreeOnJSON requires that whatever is taken for plain JSON is accepted or refused as it would be the long way.
func agreeOnJSON(t *testing.T, text []byte) {
	got := plainFailure(text)
	if got == nil {
		return
	}
	want, err := parseFailed(text)
	if err != nil {
		t.Fatalf("%s was read, but: %v", text, err)
	}
	gotErr, wantErr := Input{Failed: got}.normalise(), Input{Failed: want}.normalise()
	if same(t, gotErr, wantErr); wantErr == nil {
		same(t, got, want)
	}
}

func plainSample() []byte {
	e := filled[PaymentFailed]()
	e.Signals = nil
	return must(EncodeInput(Input{Failed: e}, JSON))
}

var oddJSON = []string{
	`"amount":null`, `"Amount":null`, `"amount":019`, `"amount":1e3`, `"amount":19.0`, `"amount":99999999999999999999`,
	`"decline":{"code":"a"},"decline":{"network_code":"51"}`, `"decline":{"code":51}`, `"decline":{"code":"a"},"DECLINE":null`,
	`"metadata":{"a":"b"},"metadata":null`, `"metadata":{"a":null}`, `"metadata":{}`, `"metadata":{"a":"b","a":null}`,
	`"billing":{"anchor":""}`, `"billing":{"interval_count":4294967297}`, `"billing":{ "anchor" : "2027-03-01T09:00:00+05:30" }`,
	`"payment_method":{"id":"a"},"payment_method":null`, `"other":null`, `"other":nullx`, `"segment":"a",`,
}

func TestPlainJSONIsReadAsTheLongWayReadsIt(t *testing.T) {
	text := plainSample()
	if plainFailure(text) == nil {
		t.Fatalf("%s went the long way", text)
	}
	for i := range text {
		agreeOnJSON(t, text[:i])
		agreeOnJSON(t, slices.Delete(slices.Clone(text), i, i+1))
		for _, damage := range []byte("\x00 \"\\,:0A{}") {
			agreeOnJSON(t, slices.Replace(slices.Clone(text), i, i+1, damage))
			agreeOnJSON(t, slices.Insert(slices.Clone(text), i, damage))
		}
	}
	for _, fields := range oddJSON {
		agreeOnJSON(t, []byte("{"+failedJSON+","+fields+"}"))
		agreeOnJSON(t, []byte("{"+envelopeJSON+`,"invoice_id":"in_1","payment_type":"first","currency":"USD",`+fields+"}"))
	}
}

func FuzzPlainJSON(f *testing.F) {
	f.Add(plainSample())
	for _, fields := range oddJSON {
		f.Add([]byte("{" + failedJSON + "," + fields + "}"))
	}
	f.Fuzz(agreeOnJSON)
}
