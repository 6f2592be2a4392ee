package mapping_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/ingest/mapping"
	"github.com/recoup/recoup/internal/record/codec"
	"github.com/recoup/recoup/schemas"
)

const topic = "shop.billing"

var plain = codec.New(schemas.JSON)

func compile(t testing.TB, rules ...mapping.Rule) mapping.Set {
	t.Helper()
	set, err := mapping.Compile([]mapping.Source{{Topic: topic, Map: rules}})
	if err != nil {
		t.Fatal(err)
	}
	return set
}

// record takes its headers as names and values in turn.
func record(value string, headers ...string) *kgo.Record {
	r := &kgo.Record{Topic: topic, Value: []byte(value)}
	for i := 0; i < len(headers); i += 2 {
		r.Headers = append(r.Headers, kgo.RecordHeader{Key: headers[i], Value: []byte(headers[i+1])})
	}
	return r
}

// outcome is the event as JSON, or the error.
func outcome(event schemas.Input, err error) string {
	if err != nil {
		return err.Error()
	}
	text, _ := json.Marshal(event)
	return string(text)
}

func expect(t *testing.T, name, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Errorf("%s:\n got %s\nwant %s", name, got, want)
	}
}

func suspects(err error) string {
	fault, ok := errors.AsType[*mapping.Fault](err)
	if !ok {
		return "no fault"
	}
	var all []string
	for _, s := range fault.Suspects {
		all = append(all, fmt.Sprintf("%s %s/%s/%s %d", s.Kind, s.CustomerID, s.SubscriptionID, s.InvoiceID, s.At.Year()))
	}
	return strings.Join(all, "; ")
}

var declined = mapping.Rule{
	When: `value.name == "charge_declined" && value.live`, Kind: schemas.KindPaymentFailed,
	Fields: map[string]string{
		"event_id": "value.id", "occurred_at": "value.ts", "customer_id": "value.account.id",
		"amount": "minor(value.total, value.currency)", "decline.code": "value.reason", "payment_type": `"renewal"`,
	},
}

const (
	declinedJSON = `{"name":"charge_declined","live":true,"id":18446744073709551617,"ts":1798761600123,"account":{"id":9007199254740993},` +
		`"invoice_id":"in_1","subscription_id":7,"total":19.99,"currency":"usd","reason":"stolen_card"}`
	declinedEvent = `{"failed":{"event_id":"18446744073709551617","occurred_at":"2027-01-01T00:00:00.123Z","customer_id":"9007199254740993",` +
		`"subscription_id":"7","invoice_id":"in_1","invoice_created_at":"2027-01-01T00:00:00.123Z","payment_type":"renewal","amount":1999,` +
		`"currency":"USD","decline":{"code":"stolen_card"}}}`
)

func quoted(text string) string {
	q, _ := json.Marshal(text)
	return string(q)
}

func TestOneRuleReadsEveryEnvelope(t *testing.T) {
	set := compile(t, declined)
	cloudEvent := func(data string) string {
		return `{"specversion":"1.0","id":"e1","source":"/shop","type":"shop.declined",` + data + `}`
	}
	connect := func(text string) string {
		return `{"schema":{"type":"string","optional":true},"payload":` + quoted(text) + `}`
	}
	encoded, _ := json.Marshal([]byte(declinedJSON))
	for name, r := range map[string]*kgo.Record{
		"plain":              record(declinedJSON),
		"byte order mark":    record("\ufeff " + declinedJSON + "\n"),
		"string":             record(quoted(declinedJSON)),
		"binary":             record(declinedJSON, "ce_specversion", "1.0", "ce_type", "shop.declined"),
		"structured":         record(cloudEvent(`"data":` + declinedJSON)),
		"structured string":  record(cloudEvent(`"data":` + quoted(declinedJSON))),
		"structured base64":  record(cloudEvent(`"data_base64":` + string(encoded))),
		"connect":            record(`{"schema":null,"payload":` + declinedJSON + `}`),
		"connect bytes":      record(`{"schema":{"type":"bytes"},"payload":` + string(encoded) + `}`),
		"outbox":             record(connect(declinedJSON)),
		"outbox of events":   record(connect(cloudEvent(`"data":` + quoted(declinedJSON)))),
		"change":             record(`{"before":null,"after":` + declinedJSON + `,"op":"c","source":{"table":"charges"}}`),
		"change of MongoDB":  record(`{"after":` + quoted(declinedJSON) + `,"op":"c","source":{"connector":"mongodb"}}`),
		"change as an event": record(cloudEvent(`"iodebeziumop":"c","data":{"schema":{"type":"struct"},"payload":{"before":null,"after":` + declinedJSON + `}}`)),
	} {
		expect(t, name, outcome(set.Read(t.Context(), plain, "", r)), declinedEvent)
	}
}

func TestACloudEventWithNoDataIsATombstoneOnlyToARuleThatNeedsData(t *testing.T) {
	r := record("", "ce_specversion", "1.0", "ce_type", "ended", "ce_id", "1", "ce_time", "2027-01-01T00:00:00Z", "ce_subject", "sub_1", "ce_account", "7")
	r.Value = nil
	for customer, want := range map[string]string{"ce.account": `"customer_id":"7","subscription_id":"sub_1"`, "value.account": "tombstone"} {
		set := compile(t, mapping.Rule{
			When: `ce.type == "ended"`, Kind: schemas.KindSubscriptionCancelled, Fields: map[string]string{"customer_id": customer, "subscription_id": "ce.subject"},
		})
		expect(t, customer, outcome(set.Read(t.Context(), plain, "", r)), want)
	}
}

func TestWhatForbidsAChargeIsReadEvenIfItIsNotListed(t *testing.T) {
	set := compile(t, mapping.Rule{Kind: schemas.KindPaymentFailed, Fields: map[string]string{"amount": "value.total"}})
	r := record(`{"event_id":"1","occurred_at":1798761600,"customer_id":1,"invoice_id":2,"payment_type":"one_time","total":5,"currency":"EUR",` +
		`"decline":{"code":"stolen_card"},"collected_by":"legacy"}`)
	expect(t, "unlisted", outcome(set.Read(t.Context(), plain, "", r)), `"decline":{"code":"stolen_card"},"collected_by":"legacy"`)
	r.Value = []byte(strings.Replace(string(r.Value), `"legacy"`, "[]", 1))
	expect(t, "another meaning", outcome(set.Read(t.Context(), plain, "", r)), "because the rule does not list it")
}

func TestOnlyRulesThatMayFindMoreFailuresExceedTheEarlierOnes(t *testing.T) {
	ended, wider := always(`value.name == "ended"`, schemas.KindSubscriptionCancelled), declined
	wider.When = `value.name == "charge_declined"`
	alone, behind := compile(t, declined).Reach(topic), compile(t, ended, declined).Reach(topic)
	if behind.Exceeds(alone) || compile(t, declined, ended).Reach(topic).Exceeds(alone) {
		t.Error("a further rule of another kind is taken to find more failures")
	}
	if !alone.Exceeds(behind) || !compile(t, wider).Reach(topic).Exceeds(alone) {
		t.Error("a wider rule, or one that no longer yields to another, is taken to find no more")
	}
}
