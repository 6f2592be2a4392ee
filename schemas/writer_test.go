package schemas

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"math/big"
	"strings"
	"testing"
	"time"

	"github.com/linkedin/goavro/v2"
)

// foreignSchema is another team's idea of payment.failed: other names, order and types, and fields of its own.
const foreignSchema = `{"type":"record","name":"Failure","namespace":"com.acme","fields":[
	{"name":"trace","type":{"type":"record","name":"Span","fields":[{"name":"parent","type":["null","Span"]},
		{"name":"ratio","type":"double"},{"name":"tags","type":{"type":"array","items":{"type":"map","values":"bytes"}}}]}},
	{"name":"currency","type":{"type":"fixed","name":"Code","size":3}},
	{"name":"amount","type":["int","null"]},
	{"name":"payment_type","type":{"type":"enum","name":"Why","namespace":"","symbols":["FIRST","RENEWAL"]}},
	{"name":"invoice_created_at","type":{"type":"long","logicalType":"timestamp-nanos"}},
	{"name":"occurred_at","type":["null",{"type":"long","logicalType":"timestamp-micros"}]},
	{"name":"original","type":{"type":"record","name":"com.acme.cards.Refusal","fields":[
		{"name":"code","type":["int","string"]},{"name":"extra","type":"float"}]}},
	{"name":"decline","type":["null","com.acme.cards.Refusal"]},
	{"name":"billing","type":{"type":"map","values":"string"}},
	{"name":"metadata","type":{"type":"map","values":["null","long","boolean","Why"]}},
	{"name":"signals","type":{"type":"map","values":["int","float"]}},
	{"name":"invoice_id","type":{"type":"string","avro.java.string":"String"}},
	{"name":"subscription_id","type":"string"},{"name":"customer_id","type":"bytes"},
	{"name":"event_id","type":{"type":"fixed","name":"UUID","size":16,"logicalType":"uuid"}}]}`

var foreignTime = time.Date(2027, 3, 1, 9, 0, 0, 123456789, time.UTC)

// avroBody writes Avro by hand: an int is a varint, a string has its length first, and anything else is raw.
func avroBody(parts ...any) []byte {
	var body []byte
	for _, part := range parts {
		switch v := part.(type) {
		case int:
			body = binary.AppendVarint(body, int64(v))
		case string:
			body = append(binary.AppendVarint(body, int64(len(v))), v...)
		default:
			body = must(binary.Append(body, binary.LittleEndian, v))
		}
	}
	return body
}

var foreignBody = avroBody(
	1, 0, math.NaN(), 0, 1.5, 1, 1, "k", "\xff", 0, 0,
	[]byte("usd"), 0, 1900, 1, int(foreignTime.UnixNano()), 1, int(foreignTime.UnixMicro()),
	1, "other", float32(0), 1, 0, 51, float32(0),
	-1, 14, "interval", "YEAR", 0,
	2, "seats", 1, 3, "gone", 0, 2, "trial", 2, true, "why", 3, 0, 0,
	2, "age", 0, 7, "score", 1, float32(0.1), 0,
	"in_1", "sub_1", "cus_1", []byte("0123456789abcdef"),
)

func TestWriterMatchesFieldsByName(t *testing.T) {
	at := foreignTime.Truncate(time.Millisecond)
	same(t, must(must(NewWriter(foreignSchema)).DecodeInput(KindPaymentFailed, foreignBody)).Failed, &PaymentFailed{
		Envelope:       Envelope{"30313233-3435-3637-3839-616263646566", at, "cus_1"},
		SubscriptionID: "sub_1", InvoiceID: "in_1", InvoiceCreatedAt: at,
		PaymentType: PaymentRenewal, Amount: 1900, Currency: "USD",
		Decline:  &Decline{Code: "51"},
		Billing:  &Billing{Interval: IntervalYear},
		Metadata: map[string]string{"seats": "3", "trial": "true", "why": "FIRST"},
		Signals:  map[string]float64{"age": 7, "score": 0.1},
	})
}

func TestWriterReadsOutputs(t *testing.T) {
	for i, name := range []string{StatusSchema, RecoverySchema} {
		out := fullOutputs()[i]
		newer := strings.Replace(must(Schema(name)), `"fields": [`, `"fields": [{"name":"added","type":"string"},`, 1)
		body := append(avroBody("x"), encodeOutput(out, Avro)[AvroHeaderSize:]...)
		same(t, must(must(NewWriter(newer)).DecodeOutput(body)), out)
	}
}

func recordOf(name, avroType string) string {
	return fmt.Sprintf(`{"type":"record","name":"R","fields":[{"name":%q,"type":%s}]}`, name, avroType)
}

func TestWriterRefusesWhatItWouldMisread(t *testing.T) {
	for _, c := range []struct {
		field, avroType string
		value           any
		want            string
	}{
		{"amount", `"double"`, 19.0, "amount: is an Avro double; write it as long"},
		{"amount", `{"type":"bytes","logicalType":"decimal","precision":9,"scale":2}`, big.NewRat(1999, 100), "amount: is an Avro decimal"},
		{"amount", `"string"`, "1900", "amount: must be a whole number"},
		{"occurred_at", `"long"`, 1803891600, "occurred_at: is a plain long that looks like seconds"},
		{"occurred_at", `"long"`, math.MaxInt64, "occurred_at: is not a plausible time"},
		{"occurred_at", `{"type":"int","logicalType":"date"}`, 20000, "occurred_at: is an Avro int"},
		{"occurred_at", `{"type":"long","logicalType":"local-timestamp-millis"}`, 1, "occurred_at: has a logical type"},
		{"event_id", `"bytes"`, []byte("\xff"), "event_id: must be valid UTF-8"},
		{"event_id", `{"type":"map","values":"null"}`, map[string]any{}, "event_id: is an Avro map"},
		{"signals", `{"type":"map","values":"double"}`, map[string]any{"ada@example.com": math.Inf(1)}, "signals: must be a finite number"},
		{"decline", `{"type":"map","values":{"type":"array","items":"int"}}`, map[string]any{"code": []any{}}, "decline.code: is an Avro array"},
	} {
		schema := recordOf(c.field, c.avroType)
		body := must(must(goavro.NewCodec(schema)).BinaryFromNative(nil, map[string]any{c.field: c.value}))
		_, err := must(NewWriter(schema)).DecodeInput(KindPaymentFailed, body)
		refused(t, err, c.want)
	}
}

func TestWriterBoundsItsWork(t *testing.T) {
	// Each record holds two of the one before, so no bytes at all stand for 2^40 values.
	doubling := `{"type":"record","name":"D0","fields":[]}`
	for i := 1; i <= 40; i++ {
		doubling = fmt.Sprintf(`{"type":"record","name":"D%d","fields":[{"name":"a","type":%s},{"name":"b","type":"D%d"}]}`, i, doubling, i-1)
	}
	const nulls = `{"type":"array","items":"null"}`
	for _, c := range []struct {
		avroType string
		body     []byte
		want     string
	}{
		{`"R"`, nil, "nested more than 64 deep"},
		{`["null","R"]`, bytes.Repeat(avroBody(1), MaxRecordBytes), "nested more than 64 deep"},
		{doubling, nil, "more than 100000 values"},
		{nulls, avroBody(math.MaxInt32), "more than 100000 values"},
		{nulls, avroBody(math.MinInt64), "more than 100000 values"},
		{nulls, bytes.Repeat(avroBody(1000), 100_000), "more than 100000 values"},
		{`"string"`, avroBody(math.MaxInt64), "cut short"},
		{`"string"`, avroBody(-1), "does not match"},
		{`"int"`, avroBody(1 << 40), "does not match"},
		{`["null","int"]`, avroBody(2), "does not match"},
		{`"bytes"`, make([]byte, MaxRecordBytes+1), "the limit is"},
	} {
		_, err := must(NewWriter(recordOf("x", c.avroType))).DecodeInput(KindPaymentFailed, c.body)
		refused(t, err, c.want)
	}
}

func TestBadWriterSchemas(t *testing.T) {
	for want, schema := range map[string]string{
		"not JSON":            `syntax = "proto3";`,
		"not a record":        `"string"`,
		"without defining it": recordOf("x", `"com.acme.Money"`),
		"defined twice":       recordOf("x", recordOf("y", `"int"`)),
		"another union":       recordOf("x", `[["int"]]`),
		"no valid name":       recordOf("", `"int"`),
		"nested more than":    recordOf("x", strings.Repeat(`{"type":"array","items":`, 300)+`"int"`+strings.Repeat("}", 300)),
	} {
		_, err := NewWriter(schema)
		refused(t, err, want)
	}
}
