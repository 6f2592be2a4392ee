package schemas

import (
	"bytes"
	"encoding/json"
	"math"
	"strings"
	"testing"
)

var plainCases = []struct {
	schema string
	body   []byte
	want   string
}{
	{`"string"`, avroBody("a\"<é\xff"), "\"a\\\"<é\ufffd\""},
	{`"long"`, avroBody(1<<53 + 1), `9007199254740993`},
	{`"bytes"`, avroBody("\x00\xff"), `"AP8="`},
	{`"double"`, avroBody(19.0), `19.0`},
	{`"double"`, avroBody(math.NaN()), `"NaN"`},
	{`"float"`, avroBody(float32(0.1)), `0.1`},
	{`["null","boolean"]`, avroBody(0), `null`},
	{`{"type":"enum","name":"E","symbols":["A","B"]}`, avroBody(1), `"B"`},
	{`{"type":"array","items":["null","int"]}`, avroBody(2, 0, 1, -7, 0), `[null,-7]`},
	{`{"type":"map","values":{"type":"array","items":"int"}}`, avroBody(2, "b", 0, "a", 1, 1, 0, 0), `{"a":[1],"b":[]}`},
	{`{"type":"record","name":"shop.Paid","fields":[{"name":"next","type":["null","Paid"]}]}`, avroBody(1, 0), `{"@type":"shop.Paid","next":{"next":null}}`},
	{
		recordOf("x", `[{"type":"record","name":"A","fields":[]},{"type":"record","name":"B","fields":[]}]`), avroBody(1),
		`{"@type":"R","x":{"@type":"B"}}`,
	},

	{`{"type":"bytes","logicalType":"decimal","precision":9,"scale":2}`, avroBody("\x07\x6c"), `19.00`},
	{`{"type":"bytes","logicalType":"decimal","precision":9,"scale":4}`, avroBody("\xff\x7f"), `-0.0129`},
	{`{"type":"fixed","name":"D","size":9,"logicalType":"decimal","precision":20,"scale":2}`, []byte("\x01\x00\x00\x00\x00\x00\x00\x00\x01"), `184467440737095516.17`},
	{`{"type":"bytes","logicalType":"decimal","scale":2000000000}`, avroBody("\x01"), `"AQ=="`},
	{`{"type":"bytes","logicalType":"big-decimal"}`, avroBody(string(avroBody("\x13", -2))), `1900`},
	{`{"type":"fixed","name":"U","size":16,"logicalType":"uuid"}`, []byte("0123456789abcdef"), `"30313233-3435-3637-3839-616263646566"`},
	{`{"type":"int","logicalType":"date"}`, avroBody(-1), `"1969-12-31"`},
	{`{"type":"int","logicalType":"time-millis"}`, avroBody(3_600_500), `"01:00:00.5"`},
	{`["null",{"type":"long","logicalType":"timestamp-millis"}]`, avroBody(1, 1803891600000), `"2027-03-01T09:00:00Z"`},
	{`{"type":"long","logicalType":"timestamp-nanos"}`, avroBody(1803891600000000001), `"2027-03-01T09:00:00.000000001Z"`},
	{`{"type":"long","logicalType":"local-timestamp-micros"}`, avroBody(1803891600000001), `"2027-03-01T09:00:00.000001"`},
	{`{"type":"long","logicalType":"furlongs"}`, avroBody(3), `3`},

	{`{"type":"long","connect.name":"io.debezium.time.MicroTimestamp"}`, avroBody(1803891600000001), `"2027-03-01T09:00:00.000001Z"`},
	{`{"type":"long","connect.name":"io.debezium.time.MicroTime"}`, avroBody(90_000_000_000), `90000000000`},
	{`{"type":"int","connect.name":"io.debezium.time.Date"}`, avroBody(20878), `"2027-03-01T00:00:00Z"`},
	{`{"type":"bytes","connect.name":"org.apache.kafka.connect.data.Decimal","connect.parameters":{"scale":"2"}}`, avroBody("\x07\xcf"), `19.99`},
	{
		`["null",{"type":"record","name":"VariableScaleDecimal","namespace":"io.debezium.data","connect.name":"io.debezium.data.VariableScaleDecimal",
			"fields":[{"name":"scale","type":"int"},{"name":"value","type":"bytes"}]}]`, avroBody(1, 3, "\x07\xcf"), `1.999`,
	},
	{debeziumJSON, avroBody(`{"id": 9007199254740993}`), `{"id": 9007199254740993}`},
	{debeziumJSON, avroBody(`__debezium_unavailable_value`), `"__debezium_unavailable_value"`},
	{debeziumJSON, avroBody(`1,"op":"d"`), `"1,\"op\":\"d\""`},
	{debeziumJSON, avroBody(deepJSON), `"` + deepJSON + `"`},
}

const debeziumJSON = `{"type":"string","connect.name":"io.debezium.data.Json"}`

var deepJSON = strings.Repeat("[", 65) + strings.Repeat("]", 65)

func TestAvroToJSON(t *testing.T) {
	for _, c := range plainCases {
		if got, err := must(AvroToJSON(c.schema))(c.body); string(got) != c.want {
			t.Errorf("%s gives %s (%v), want %s", c.schema, got, err, c.want)
		}
	}
}

func TestAvroToJSONBoundsItsWork(t *testing.T) {
	longNames := `{"type":"array","items":` + recordOf(strings.Repeat("x", 100_000), `"null"`) + `}`
	for _, c := range []struct {
		schema string
		body   []byte
		want   string
	}{
		{longNames, avroBody(40_000, 0), "bytes as JSON"},
		{recordOf("x", `["null","R"]`), bytes.Repeat(avroBody(1), 100), "nested more than 64 deep"},
		{`{"type":"array","items":"null"}`, avroBody(math.MaxInt32), "more than 100000 values"},
		{`"bytes"`, make([]byte, MaxRecordBytes+1), "the limit is"},
	} {
		_, err := must(AvroToJSON(c.schema))(c.body)
		refused(t, err, c.want)
	}
}

func TestSingleObjectToJSON(t *testing.T) {
	in := Input{Voided: &InvoiceVoided{Envelope: Envelope{"e", foreignTime.Truncate(1e6), "c"}, InvoiceID: "i"}}
	value := must(EncodeInput(in, Avro))
	same(t, must(DecodeInput(KindInvoiceVoided, must(SingleObjectToJSON(value)))), in)
	value[2]++
	_, err := SingleObjectToJSON(value)
	refused(t, err, "unknown schema fingerprint")
}

func FuzzAvroToJSON(f *testing.F) {
	for _, c := range plainCases {
		f.Add(c.schema, c.body)
	}
	f.Add(foreignSchema, foreignBody)
	f.Fuzz(func(t *testing.T, schema string, body []byte) {
		convert, err := AvroToJSON(schema)
		if err != nil {
			return
		}
		if text, err := convert(body); err == nil && !json.Valid(text) {
			t.Errorf("it gives %q", text)
		}
	})
}
