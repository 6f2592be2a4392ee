package codec

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sr"

	"github.com/recoup/recoup/internal/record/protobuf"
	"github.com/recoup/recoup/schemas"
)

const (
	orders = `syntax = "proto3"; package shop; import "money.proto"; import "google/protobuf/timestamp.proto";
		message Placed { Money total = 1; message Undone { bool test = 1; } }
		message InvoiceUpdated { string event_id = 1; string customer_id = 2; string invoice_id = 3;
			google.protobuf.Timestamp occurred_at = 4; int64 amount = 5; string type = 6; }`
	placed     = "\x0a\x07\x0a\x05\x0a\x01\x13\x18\x01"
	placedJSON = `{"@type":"shop.Placed","total":{"value":1.9}}`
	// updated follows the indexes of InvoiceUpdated, and has no amount.
	updated = "\x02\x02" + "\x0a\x01e\x12\x01c\x1a\x01i\x22\x06\x08\x80\xa4\xa7\xda\x06"
)

func reference(name, subject string) sr.SchemaReference {
	return sr.SchemaReference{Name: name, Subject: subject, Version: 1}
}

// withFormats has Avro as 7 and 8, JSON as 9, and Protobuf as 10 and, with an optional amount, 11.
func withFormats(t *testing.T) *setup {
	s := newSetup(t)
	s.registry.SeedSchema("key", 1, 8, sr.Schema{Schema: `"string"`})
	s.registry.SeedSchema("money.json", 1, 20, sr.Schema{Type: sr.TypeJSON, Schema: `{"type":"number"}`})
	s.registry.SeedSchema("json", 1, 9, sr.Schema{Type: sr.TypeJSON, Schema: `{"$ref":"money.json"}`, References: []sr.SchemaReference{reference("money.json", "money.json")}})
	s.registry.SeedSchema("exact", 1, 21, sr.Schema{Type: sr.TypeProtobuf, Schema: `import public "confluent/type/decimal.proto";`})
	s.registry.SeedSchema("money", 1, 22, sr.Schema{
		Type: sr.TypeProtobuf, Schema: `syntax = "proto3"; package shop; import "exact.proto"; message Money { confluent.type.Decimal value = 1; }`,
		References: []sr.SchemaReference{reference("exact.proto", "exact")},
	})
	for id, text := range map[int]string{10: orders, 11: strings.Replace(orders, "int64", "optional int64", 1)} {
		s.registry.SeedSchema(fmt.Sprint("orders", id), 1, id, sr.Schema{Type: sr.TypeProtobuf, Schema: text, References: []sr.SchemaReference{reference("money.proto", "money")}})
	}
	return s
}

func prefix(id uint32, rest string) []byte { return framed(id, []byte(rest)).Value }

func TestValuesAndKeysAsJSON(t *testing.T) {
	s := withFormats(t)
	for _, c := range []struct {
		header, data []byte
		want         string
	}{
		{nil, prefix(8, "\x08in_1"), `"in_1"`},
		{prefix(8, ""), []byte("\x00"), `""`},
		{nil, prefix(9, "19.90"), `19.90`},
		{nil, prefix(10, "\x00"+placed), placedJSON},
		{prefix(10, "\x00"), []byte(placed), placedJSON},
		{nil, prefix(10, "\x04\x00\x00"), `{"@type":"shop.Placed.Undone","test":false}`},
		{prefix(10, "\x04\x00\x00"), []byte{}, `{"@type":"shop.Placed.Undone","test":false}`},
		{prefix(10, "\x00"), nil, ``},
		{nil, []byte("as it is"), `as it is`},
	} {
		value, err := s.ValueJSON(t.Context(), withHeader(c.header, c.data))
		key, keyErr := s.KeyJSON(t.Context(), &kgo.Record{Key: c.data, Headers: []kgo.RecordHeader{{Key: "__key_schema_id", Value: c.header}}})
		if string(value) != c.want || string(key) != c.want || errors.Join(err, keyErr) != nil {
			t.Errorf("%q %q gives %s and %s (%v, %v), want %s", c.header, c.data, value, key, err, keyErr, c.want)
		}
	}
}

func TestFaultsOfProtobuf(t *testing.T) {
	s := withFormats(t)
	s.registry.SeedSchema("bad", 1, 30, sr.Schema{Type: sr.TypeProtobuf, Schema: "message {"})
	for want, r := range map[string]*kgo.Record{
		"schema id 30: the Protobuf schema cannot be used": framed(30, []byte{0}),
		"no message indexes after its schema id":           framed(10, nil),
		"no message indexes after the id":                  withHeader(prefix(10, ""), []byte(placed)),
		"is not Protobuf":                                  withHeader(prefix(8, "\x00"), []byte{0}),
		"is neither 00":                                    withHeader(prefix(10, "\x00\x00"), []byte(placed)),
	} {
		if _, err := s.ValueJSON(t.Context(), r); err == nil || errors.Is(err, ErrUnavailable) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestFaultsOfReferences(t *testing.T) {
	for want, answer := range map[string]func(w http.ResponseWriter, subject string){
		"is unavailable": func(w http.ResponseWriter, _ string) { w.WriteHeader(http.StatusBadGateway) },
		"does not have": func(w http.ResponseWriter, _ string) {
			w.WriteHeader(http.StatusNotFound)
			fmt.Fprint(w, `{"error_code":40401}`)
		},
		"imports itself": func(w http.ResponseWriter, _ string) {
			fmt.Fprint(w, `{"schema":"import 'money.proto';","references":[{"name":"money.proto","subject":"money","version":1}]}`)
		},
		"more than 100": func(w http.ResponseWriter, subject string) {
			fmt.Fprintf(w, `{"schema":";","references":[{"name":"%sx","subject":"%[1]sx","version":1}]}`, subject)
		},
	} {
		s := withFormats(t)
		s.registry.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
			parts := strings.Split(r.URL.Path, "/")
			if parts[1] == "subjects" {
				answer(w, parts[2])
			}
			return parts[1] == "subjects"
		})
		_, err := s.ValueJSON(t.Context(), framed(10, []byte{0}))
		if err == nil || !strings.Contains(err.Error(), want) || errors.Is(err, ErrUnavailable) != (want == "is unavailable") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestABinaryKeyIsNoFrame(t *testing.T) {
	long := func(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }
	asItIs := func(c *Codec, value []byte, keys ...[]byte) {
		t.Helper()
		for _, key := range keys {
			if got, err := c.KeyJSON(t.Context(), &kgo.Record{Key: key, Value: value}); string(got) != string(key) {
				t.Errorf("%x gives %q: %v", key, got, err)
			}
		}
	}
	framedValue, millis := prefix(7, ""), long(1803891600000)
	keys := [][]byte{long(42), long(1<<53 + 1), millis, long(7 << 24), long(9 << 24), long(10<<24 + 1), {0, 0, 0, 7}, prefix(99, "composite")}
	asItIs(New(schemas.JSON), nil, keys...)
	asItIs(withFormats(t).Codec, framedValue, keys...)

	for _, code := range []int{http.StatusServiceUnavailable, http.StatusForbidden} {
		s := withFormats(t)
		s.answer(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(code) })
		asItIs(s.Codec, framedValue, long(42), long(1<<53+1))
		asItIs(s.Codec, []byte("{}"), millis)
		waiting := []*kgo.Record{{Key: prefix(8, "\x08in_1")}}
		if code == http.StatusForbidden {
			asItIs(s.Codec, framedValue, millis)
		} else {
			waiting = append(waiting, &kgo.Record{Key: prefix(8, "\x04i1"), Value: framedValue})
		}
		for _, r := range waiting {
			if _, err := s.KeyJSON(t.Context(), r); !errors.Is(err, ErrUnavailable) {
				t.Errorf("HTTP %d: the framed key %q gives %v", code, r.Key, err)
			}
		}
	}
}

func TestProtobufInputs(t *testing.T) {
	s := withFormats(t)
	for _, c := range []struct {
		topic       schemas.Kind
		id          uint32
		extra, want string
	}{
		{"", 10, "\x28\x07", "invoice.updated 7"},
		{"", 10, "", "to send 0 in Protobuf, declare the field as optional"},
		{"", 11, "", "amount: is required"},
		{"", 11, "\x28\x00", "invoice.updated 0"},
		{"", 10, "\x32\x0einvoice.voided", "invoice.voided"},
		{schemas.KindInvoiceVoided, 10, "\x32\x0einvoice.voided", "invoice.voided"},
		{schemas.KindPaymentSucceeded, 10, "", "type: says invoice.updated, but"},
	} {
		in, err := s.DecodeInput(t.Context(), c.topic, framed(c.id, []byte(updated+c.extra)))
		got := string(in.Kind())
		if err != nil {
			got = err.Error()
		} else if in.InvoiceUpdated != nil {
			got = fmt.Sprint(got, " ", in.InvoiceUpdated.Amount)
		}
		if !strings.Contains(got, c.want) || err == nil && got != c.want {
			t.Errorf("%+v gives %s", c, got)
		}
	}
}

func TestBodyLeavesOutIndexes(t *testing.T) {
	body := avro(theirs, paid) // it starts with a zero byte, as indexes do
	for value, want := range map[string]string{updated: updated[2:], "\x00" + placed: placed, string(body): string(body), "{}": "{}"} {
		if got, isFramed := Body(framed(7, []byte(value))); string(got) != want || !isFramed {
			t.Errorf("%q gives %q", value, got)
		}
	}
}

func FuzzFrame(f *testing.F) {
	c := &Codec{writers: newWriters(nil, 0, nil)}
	own := c.writers.own
	own[schemaRef{byID: true, id: 7}], own[schemaRef{byID: true, id: 9}] = must(avroWriter(theirs)), writer{}
	own[schemaRef{byID: true, id: 10}] = writer{protobuf: must(protobuf.Compile(orders, map[string]string{"money.proto": "package shop; message Money {}"}))}
	f.Add([]byte{}, prefix(7, string(avro(theirs, paid))))
	f.Add([]byte{}, prefix(10, updated))
	f.Add(prefix(10, "\x04\x00\x00"), []byte{})
	f.Add(prefix(9, ""), []byte("{}"))
	f.Fuzz(func(t *testing.T, header, data []byte) {
		if len(header) == 0 {
			header = nil
		}
		r := withHeader(header, data)
		if body, _ := Body(r); !strings.HasSuffix(string(data), string(body)) {
			t.Errorf("the body is %q", body)
		}
		frame, _ := valueOf(r).frame()
		if _, known := own[frame.ref]; frame.framed() && !known {
			return // there is no registry to ask
		}
		_, _ = c.DecodeInput(t.Context(), "", r)
		_, _ = c.ValueJSON(t.Context(), r)
		if header == nil {
			if _, err := c.KeyJSON(t.Context(), &kgo.Record{Key: data}); err != nil {
				t.Errorf("as a key: %v", err)
			}
		}
	})
}
