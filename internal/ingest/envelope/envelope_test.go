package envelope_test

import (
	"encoding/base64"
	"fmt"
	"math/big"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/ingest/envelope"
	"github.com/recoup/recoup/internal/ingest/lazyjson"
	"github.com/recoup/recoup/internal/record/codec"
	"github.com/recoup/recoup/schemas"
)

func open(t *testing.T, r *kgo.Record) *envelope.Record {
	return new(envelope.Open(t.Context(), codec.New(schemas.JSON), r))
}

func show(v *lazyjson.Value, err error) string {
	if err != nil {
		return err.Error()
	}
	if v.Kind() < lazyjson.Array {
		return string(v.AppendJSON(nil))
	}
	var parts []string
	for _, m := range v.Members() {
		parts = append(parts, strings.TrimPrefix(m.Name+":"+show(&m.Value, nil), ":"))
	}
	return "(" + strings.Join(parts, " ") + ")"
}

func payload(t *testing.T, value string) string {
	p, err := open(t, &kgo.Record{Value: []byte(value)}).Payload()
	return show(p.Value, err)
}

func column(schema, value string) string {
	return `{"schema":{"type":"struct","fields":[{"field":"x",` + schema + `}]},"payload":{"x":` + value + `}}`
}

const decimal = `"type":"bytes","name":"org.apache.kafka.connect.data.Decimal","parameters":{"scale":"2"}`

var payloads = [][2]string{
	{column(decimal, `"B88="`), `(x:19.99)`},
	{column(decimal, `"+DE="`), `(x:-19.99)`},
	{column(decimal, `19.99`), `(x:19.99)`},
	{column(decimal, `null`), `(x:null)`},
	{column(decimal, `"19.99"`), "a decimal is not base64 with a scale, as its Connect schema says; set the connector's decimal.handling.mode to string"},
	{column(`"type":"struct","name":"io.debezium.data.VariableScaleDecimal"`, `{"scale":3,"value":"AQAAAAAAAAAB"}`), `(x:18446744073709551.617)`},
	{column(`"type":"int64","name":"org.apache.kafka.connect.data.Timestamp"`, `1798761600123`), `(x:"2027-01-01T00:00:00.123Z")`},
	{column(`"type":"int64","name":"io.debezium.time.MicroTimestamp"`, `1798761600123456`), `(x:"2027-01-01T00:00:00.123456Z")`},
	{column(`"type":"int64","name":"io.debezium.time.NanoTimestamp"`, `1798761600123456789`), `(x:"2027-01-01T00:00:00.123456789Z")`},
	{column(`"type":"string","name":"io.debezium.time.ZonedTimestamp"`, `"2027-01-01T00:00:00.000000Z"`), `(x:"2027-01-01T00:00:00.000000Z")`},
	{column(`"type":"int32","name":"io.debezium.time.Date"`, `20819`), `(x:"2027-01-01T00:00:00Z")`},
	{column(`"type":"string","name":"io.debezium.data.Json"`, `"{\"a\": 1}"`), `(x:(a:1))`},
	{column(`"type":"string"`, `"{\"a\": 1}"`), `(x:"{\"a\": 1}")`},
	{column(`"type":"array","items":{"type":"struct","fields":[{"field":"y",`+decimal+`}]}`, `[{"y":"AQ=="},{"y":"Ag=="}]`), `(x:((y:0.01) (y:0.02)))`},
	{column(`"type":"map","values":{`+decimal+`}`, `{"a":"AQ=="}`), `(x:(a:0.01))`},

	// A column is hidden only by the four names.
	{
		`{"before":null,"after":{"id":1,"source":"web","ts_ms":2},"source":{"table":"t"},"op":"c","ts_ms":3}`,
		`(before:null after:(id:1 source:"web" ts_ms:2) source:(table:"t") op:"c" ts_ms:2 id:1)`,
	},
	{
		`{"specversion":"1.0","type":"t","iodebeziumop":"u","iodebeziumtable":"t","iodebeziumtsms":"3","data":{"before":null,"after":{"id":1}}}`,
		`(before:null after:(id:1) op:"u" source:(table:"t" ts_ms:"3") id:1)`,
	},
	{`{"specversion":"1.0","type":"t","data_base64":"!"}`, "the CloudEvent's data_base64 is not base64; check what writes it"},
	{`{"specversion":"1.0","type":"t"}`, `null`},

	// These are users' own objects.
	{`{"payload":{"a":1}}`, `(payload:(a:1))`},
	{`{"schema":"v1","payload":{"a":1}}`, `(schema:"v1" payload:(a:1))`},
	{`{"schema":{"type":"invoice"},"payload":1}`, `(schema:(type:"invoice") payload:1)`},
	{`{"schema":null,"payload":1,"id":2}`, `(schema:null payload:1 id:2)`},
	{`{"id":"e","source":"s","type":"t","data":{"a":1}}`, `(id:"e" source:"s" type:"t" data:(a:1))`},
	{`{"op":"upgrade","before":{"a":1},"after":{"a":2}}`, `(op:"upgrade" before:(a:1) after:(a:2))`},
	{`"[info] ready"`, `"[info] ready"`},
}

func TestPayload(t *testing.T) {
	for _, c := range payloads {
		if got := payload(t, c[0]); got != c[1] {
			t.Errorf("%s:\n got %s\nwant %s", c[0], got, c[1])
		}
	}
}

func TestHeadersAndKeys(t *testing.T) {
	for _, c := range []struct{ raw, header, key string }{
		{`e-1`, `"e-1"`, `"e-1"`},
		{`"e-1"`, `"e-1"`, `"e-1"`},
		{`007`, `"007"`, `"007"`},
		{`7`, `"7"`, `"7"`},
		{`"open`, `"\"open"`, `"\"open"`},
		{`{"schema":{"type":"string","optional":false},"payload":"e-1"}`, `"e-1"`, `"e-1"`},
		{`{"schema":{"type":"int64"},"payload":7}`, `"7"`, `7`},
		{`{"id":7}`, `"{\"id\":7}"`, `(id:7)`},
	} {
		r := open(t, &kgo.Record{Key: []byte(c.raw), Headers: []kgo.RecordHeader{{Key: "id", Value: []byte("earlier")}, {Key: "id", Value: []byte(c.raw)}}})
		if header, key := show(r.Headers().Get("id"), nil), show(r.Key()); header != c.header || key != c.key {
			t.Errorf("%s is the header %s and the key %s, want %s and %s", c.raw, header, key, c.header, c.key)
		}
	}
}

// FuzzOpen wants the same payload whichever part is asked for first.
func FuzzOpen(f *testing.F) {
	for _, c := range payloads {
		f.Add([]byte(c[0]))
	}
	f.Fuzz(func(t *testing.T, value []byte) {
		r := open(t, &kgo.Record{Key: value, Value: value, Headers: []kgo.RecordHeader{{Key: "ce_id", Value: value}}})
		show(r.Key())
		show(r.Attributes())
		p, err := r.Payload()
		if got, want := show(p.Value, err), payload(t, string(value)); got != want {
			t.Fatalf("got %s, want %s", got, want)
		}
	})
}

// FuzzDecimal compares with the value of the bytes, worked out one by one.
func FuzzDecimal(f *testing.F) {
	f.Add([]byte{0x07, 0xcf}, int8(2))
	f.Add([]byte{0x80, 0, 0, 0, 0, 0, 0, 0, 1}, int8(-3))
	f.Fuzz(func(t *testing.T, unscaled []byte, scale int8) {
		if len(unscaled) == 0 || len(unscaled) > 512 {
			return
		}
		n := big.NewInt(int64(int8(unscaled[0])))
		for _, b := range unscaled[1:] {
			n.Add(n.Lsh(n, 8), big.NewInt(int64(b)))
		}
		want, _ := new(big.Rat).SetString(fmt.Sprintf("%ve%d", n, -int(scale)))
		text := payload(t, fmt.Sprintf(`{"schema":{"type":"struct","name":"io.debezium.data.VariableScaleDecimal"},"payload":{"scale":%d,"value":%q}}`,
			scale, base64.StdEncoding.EncodeToString(unscaled)))
		if got, ok := new(big.Rat).SetString(text); !ok || got.Cmp(want) != 0 {
			t.Fatalf("got %s, want %s", text, want)
		}
	})
}
