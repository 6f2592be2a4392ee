package schemas

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io/fs"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/linkedin/goavro/v2"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var encodings = []Encoding{Avro, JSON}

// allowed holds values for the fields that take no arbitrary text.
var allowed = map[string]string{
	"payment_type": "first", "currency": "EUR", "vocabulary": "adyen", "type": "sepa", "country": "DE",
	"slot": "customer_source", "interval": "week", "timezone": "Europe/Berlin", "collection": "send_invoice", "cause": "disputed",
}

func jsonName(f reflect.StructField) string {
	name, _, _ := strings.Cut(f.Tag.Get("json"), ",")
	return name
}

// filled returns an event with every field set, each to another value, so that a lost or swapped field shows.
func filled[T any]() *T {
	event, n := new(T), 0
	var fill func(v reflect.Value, name string)
	fill = func(v reflect.Value, name string) {
		n++
		switch {
		case v.Type() == reflect.TypeFor[time.Time]():
			v.Set(reflect.ValueOf(time.Date(2027, 3, 1, 9, n, 0, 123e6, time.UTC)))
		case v.Kind() == reflect.Pointer:
			v.Set(reflect.New(v.Type().Elem()))
			fill(v.Elem(), name)
		case v.Kind() == reflect.Struct:
			for i := range v.NumField() {
				fill(v.Field(i), jsonName(v.Type().Field(i)))
			}
		case v.Kind() == reflect.Map:
			element := reflect.New(v.Type().Elem()).Elem()
			fill(element, "value")
			v.Set(reflect.MakeMap(v.Type()))
			v.SetMapIndex(reflect.ValueOf("key"), element)
		case v.Kind() == reflect.String && allowed[name] != "":
			v.SetString(allowed[name])
		case v.Kind() == reflect.String:
			v.SetString(fmt.Sprintf("%s_é%d", name, n))
		case v.Kind() == reflect.Bool:
			v.SetBool(true)
		case v.CanFloat():
			v.SetFloat(float64(n) / 100)
		default:
			v.SetInt(int64(n))
		}
	}
	fill(reflect.ValueOf(event).Elem(), "")
	return event
}

func fullInputs() []Input {
	return []Input{
		{Failed: filled[PaymentFailed]()},
		{Succeeded: filled[PaymentSucceeded]()},
		{Voided: filled[InvoiceVoided]()},
		{Cancelled: filled[SubscriptionCancelled]()},
		{MethodUpdated: filled[PaymentMethodUpdated]()},
	}
}

func fullOutputs() []Output {
	status, recovery := filled[StatusEvent](), filled[RecoveryEvent]()
	status.Type, recovery.Type = "subscription.active", RecoveryRecovered
	return []Output{{Status: status}, {Recovery: recovery}}
}

func encodeOutput(o Output, enc Encoding) []byte {
	if o.Status != nil {
		return must(o.Status.Encode(enc))
	}
	return must(o.Recovery.Encode(enc))
}

func same(t *testing.T, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got  %s\nwant %s", must(json.Marshal(got)), must(json.Marshal(want)))
	}
}

func refused(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got the error %v, want one with %q", err, want)
	}
}

func TestEveryInputFieldRoundTrips(t *testing.T) {
	for i, in := range fullInputs() {
		same(t, in.Kind(), Kinds()[i])
		for _, enc := range encodings {
			same(t, must(DecodeInput(in.Kind(), must(EncodeInput(in, enc)))), in)
		}
	}
}

func TestEveryOutputFieldRoundTrips(t *testing.T) {
	header := Header{EventID: "e", Type: RecoveryIgnored, OccurredAt: time.Unix(1e9, 0).UTC()}
	for _, out := range append(fullOutputs(), Output{Recovery: &RecoveryEvent{Header: header}}) {
		for _, enc := range encodings {
			same(t, must(DecodeOutput(encodeOutput(out, enc))), out)
		}
		text := must(json.Marshal(out))
		same(t, string(text), string(encodeOutput(out, JSON)))

		var back Output
		if err := json.Unmarshal(text, &back); err != nil {
			t.Fatal(err)
		}
		same(t, back, out)
		same(t, back.Header().EventID != "", true)
	}
}

type avscRecord struct {
	Doc    string
	Fields []struct {
		Name, Doc string
		Type      json.RawMessage
		Default   json.RawMessage
	}
}

func TestSchemasMatchTheGoTypes(t *testing.T) {
	events := []any{
		PaymentFailed{}, PaymentSucceeded{}, InvoiceVoided{}, SubscriptionCancelled{}, PaymentMethodUpdated{},
		InvoiceUpdated{}, PaymentReversed{}, SubscriptionPaused{}, SubscriptionResumed{}, PaymentMethodRemoved{}, ContactUpdated{},
		StatusEvent{}, RecoveryEvent{}, Notice{},
	}
	for i, name := range Names() {
		compareRecord(t, name, []byte(must(Schema(name))), reflect.TypeOf(events[i]))
	}
}

func compareRecord(t *testing.T, path string, text []byte, goType reflect.Type) {
	t.Helper()
	var record avscRecord
	if err := json.Unmarshal(text, &record); err != nil || record.Doc == "" {
		t.Fatalf("%s is not a record with a doc string: %v", path, err)
	}
	goFields := slices.DeleteFunc(reflect.VisibleFields(goType), func(f reflect.StructField) bool { return f.Anonymous })
	for _, f := range record.Fields {
		at := path + " " + f.Name
		i := slices.IndexFunc(goFields, func(g reflect.StructField) bool { return jsonName(g) == f.Name })
		if i < 0 {
			t.Fatalf("%s is not in %s", at, goType)
		}
		goField := goFields[i]
		goFields = slices.Delete(goFields, i, i+1)

		var union []json.RawMessage
		optional := json.Unmarshal(f.Type, &union) == nil
		if optional != strings.Contains(string(goField.Tag), ",omit") || optional != (string(f.Default) == "null") || f.Doc == "" {
			t.Errorf("%s needs a doc string, and a null union with a default exactly if JSON may omit it", at)
		}
		if optional {
			f.Type = union[1]
		}
		if nested := goField.Type; bytes.Contains(f.Type, []byte(`"record"`)) {
			if nested.Kind() == reflect.Pointer {
				nested = nested.Elem()
			}
			compareRecord(t, at, f.Type, nested)
		}
	}
	for _, f := range goFields {
		t.Errorf("%s lacks the field %s", path, jsonName(f))
	}
}

func TestGoavroProducerAndConsumer(t *testing.T) {
	in := Input{Failed: filled[PaymentFailed]()}
	codec := must(goavro.NewCodec(must(Schema(string(KindPaymentFailed)))))
	native, rest, err := codec.NativeFromBinary(must(EncodeInput(in, Avro))[AvroHeaderSize:])
	if err != nil || len(rest) > 0 {
		t.Fatalf("goavro left %d bytes: %v", len(rest), err)
	}
	same(t, must(DecodeInput(KindPaymentFailed, must(codec.SingleFromNative(nil, native)))), in)
}

func TestEarlierVersionStaysReadable(t *testing.T) {
	const earlier = `{"type":"record","name":"recoup.InvoiceVoided","fields":[{"name":"invoice_id","type":"string"},
		{"name":"customer_id","type":"string"},{"name":"event_id","type":"string"},{"name":"occurred_at","type":"long"}]}`
	dir := fstest.MapFS{"invoice.voided.v1.avsc": {Data: []byte(earlier)}}
	for _, name := range Names() {
		dir[name+".avsc"] = &fstest.MapFile{Data: must(fs.ReadFile(files, name+".avsc"))}
	}
	value := must(must(goavro.NewCodec(earlier)).SingleFromNative(nil,
		map[string]any{"invoice_id": "in_1", "customer_id": "cus_1", "event_id": "evt_1", "occurred_at": int64(1e12)}))

	_, err := DecodeInput(KindInvoiceVoided, value)
	refused(t, err, "unknown schema fingerprint")

	f := must(must(loadCatalog(dir)).unframe(value))
	same(t, f.avro.name, string(KindInvoiceVoided))
	same(t, must(f.avro.writer.DecodeInput(KindInvoiceVoided, f.body)).Voided,
		&InvoiceVoided{Envelope: Envelope{"evt_1", time.Unix(1e9, 0).UTC(), "cus_1"}, InvoiceID: "in_1"})
}

func TestBadFraming(t *testing.T) {
	good := must(EncodeInput(fullInputs()[0], Avro))
	for want, value := range map[string]string{
		"is empty":                   " \n",
		"JSON array":                 `[{}]`,
		"UTF-16":                     "\xff\xfe{\x00",
		"neither a JSON object":      "hello",
		"registry (schema id 7)":     string(binary.BigEndian.AppendUint32([]byte{0}, 7)) + "body",
		"inside its header":          string(good[:6]),
		"cut short":                  string(good[:len(good)-3]),
		"does not match its schema":  string(good) + "x",
		"schema of invoice.voided":   string(must(EncodeInput(fullInputs()[2], Avro))),
		"not valid JSON at byte 12":  `{"event_id":`,
		"not valid JSON at byte 3":   `{}{}`,
		"the limit is 1048576":       `{"x":"` + strings.Repeat("a", MaxRecordBytes) + `"}`,
		"nested more than 64 deep":   `{"x":` + strings.Repeat("[", 100_000),
		"unknown schema fingerprint": "\xc3\x0112345678body",
	} {
		_, err := DecodeInput(KindPaymentFailed, []byte(value))
		refused(t, err, want)
	}
}

func TestMisuse(t *testing.T) {
	_, err := DecodeInput("payment.lost", []byte("{}"))
	refused(t, err, "not an input event")
	_, err = EncodeInput(Input{}, JSON)
	refused(t, err, "no event is set")
	_, err = EncodeInput(fullInputs()[0], "xml")
	refused(t, err, "use avro or json")
	_, err = Schema("payment.lost")
	refused(t, err, "use one of payment.failed")
	_, err = DecodeOutput(must(EncodeInput(fullInputs()[0], Avro)))
	refused(t, err, "is an input")
	_, err = DecodeOutput(must(EncodeInput(fullInputs()[0], JSON)))
	refused(t, err, "type: must start with")
}

// These are the header bytes that fastavro computes for the files. If a released schema changes, keep its old text
// as NAME.vN.avsc, or the records that carry its fingerprint can no longer be read.
func TestFingerprintsFollowTheSpecification(t *testing.T) {
	for name, want := range map[string]string{
		"contact.updated":        "c9acbab0eb4fda23",
		"invoice.updated":        "e43fa2d7437991a4",
		"payment.reversed":       "0bb331e38079061e",
		"payment.succeeded":      "0ce72491c43e9b3a",
		"payment_method.removed": "52f393e768ded2d5",
		"subscription.paused":    "57fe6a3d69e24612",
		"subscription.resumed":   "dd95b82a45fcddf8",
		"invoice.voided":         "842035238811c864",
		"payment.failed":         "e27d4fbc28204197",
		"payment.succeeded.v1":   "b9f9a798681be20b",
		"payment_method.updated": "6781febaf4f59481",
		"recovery.events":        "22ea9793f5ec08f0",
		"subscription.cancelled": "3d6bb0eae8c0b8b5",
		"subscription.status":    "604279c545a7872d",
	} {
		got := fmt.Sprintf("%x", binary.LittleEndian.AppendUint64(nil, embedded().byName[name].Fingerprint()))
		if got != want {
			t.Errorf("%s has the fingerprint %s, want %s", name, got, want)
		}
	}
}
