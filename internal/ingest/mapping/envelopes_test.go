package mapping_test

import (
	"errors"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/ingest/mapping"
	"github.com/recoup/recoup/schemas"
)

const (
	ids            = `"customer_id":"c","subscription_id":"s","invoice_id":"i"`
	cancelledEvent = `{"cancelled":{"event_id":"e","occurred_at":"2027-01-01T00:00:00Z","customer_id":"c","subscription_id":"s"}}`
)

func structured(kind, data string) *kgo.Record {
	return record(`{"specversion":"1.0","id":"e","source":"/s","time":"2027-01-01T00:00:00Z","subject":"s","tenant":7,"type":"` + kind + `","data":` + data + `}`)
}

func binary(kind, data string) *kgo.Record {
	return record(data, "ce_specversion", "1.0", "ce_id", "e", "ce_time", "2027-01-01T00:00:00Z", "ce_subject", "s", "ce_tenant", "7", "ce_type", kind)
}

func TestCloudEventsAreAlikeInBothModes(t *testing.T) {
	set := compile(t, mapping.Rule{
		When: `ce.type == "ended" && string(ce.tenant) == "7"`, Kind: schemas.KindSubscriptionCancelled,
		Fields: map[string]string{"subscription_id": "ce.subject"},
	})
	for name, mode := range map[string]func(kind, data string) *kgo.Record{"structured": structured, "binary": binary} {
		expect(t, name, outcome(set.Read(t.Context(), plain, "", mode("ended", `{"customer_id":"c"}`))), cancelledEvent)
		expect(t, name, outcome(set.Read(t.Context(), plain, "", mode("viewed", `"<page/>"`))), mapping.ErrNoRule.Error())
	}
	for value, want := range map[string]string{
		"ping": mapping.ErrNoRule.Error(), `{"specversion":"1.0","ty`: "not valid JSON", "[" + string(structured("ended", "{}").Value) + "]": "batch",
	} {
		expect(t, value, outcome(set.Read(t.Context(), plain, "", record(value))), want)
	}
	expect(t, "not JSON", outcome(set.Read(t.Context(), plain, "", binary("ended", "<c/>"))), "map[0]: the value is not valid JSON")
}

func TestTombstones(t *testing.T) {
	deleted := record(`{"before":{"id":1},"after":null,"op":"d","source":{}}`)
	for _, rule := range []mapping.Rule{{Kind: schemas.KindInvoiceVoided}, declined, always("", schemas.KindSubscriptionCancelled)} {
		for _, r := range []*kgo.Record{{Topic: topic}, record(`{"schema":null,"payload":null}`), record("null")} {
			if _, err := compile(t, rule).Read(t.Context(), plain, "", r); !errors.Is(err, mapping.ErrTombstone) {
				t.Errorf("%q under %q: %v", r.Value, rule.When, err)
			}
		}
	}
	// A deleted row is a fault only for a rule that asks for it.
	for want, rule := range map[string]mapping.Rule{
		"is a tombstone":             {Kind: schemas.KindInvoiceVoided},
		"has no new row":             {When: `value.op == "d"`, Kind: schemas.KindInvoiceVoided},
		"the record has no event_id": {Kind: schemas.KindInvoiceVoided, Fields: map[string]string{"event_id": "value.before.event_id"}},
	} {
		expect(t, "a deletion", outcome(compile(t, rule).Read(t.Context(), plain, "", deleted)), want)
	}
}

func TestEnvelopesOnRecoupsOwnTopics(t *testing.T) {
	const inputs, cancelled, whole = schemas.Kind(""), schemas.KindSubscriptionCancelled, `{` + ownNames + `}`
	for _, c := range []struct {
		name           string
		topic          schemas.Kind
		r              *kgo.Record
		want, suspects string
	}{
		{"structured", cancelled, structured("ended", `{`+ids+`}`), cancelledEvent, ""},
		{"binary", cancelled, binary("ended", `{`+ids+`}`), cancelledEvent, ""},
		{"the type is the kind", inputs, structured("subscription.cancelled", `{`+ids+`}`), cancelledEvent, ""},
		{"the payload's type", inputs, structured("ended", `{"type":"subscription.cancelled",`+ids+`}`), cancelledEvent, ""},
		{"Connect", cancelled, record(`{"schema":{"type":"string"},"payload":` + quoted(whole) + `}`), cancelledEvent, ""},
		{"outbox", cancelled, record(`{"occurred_at":"2027-01-01T00:00:00Z",`+ids+`}`, "id", `"e"`), cancelledEvent, ""},
		{"change", cancelled, record(`{"before":null,"op":"c","after":` + whole + `}`), cancelledEvent, ""},
		{"what was accepted stays", cancelled, binary("payment.failed", whole), cancelledEvent, ""},
		{"tombstone", cancelled, record(`{"schema":null,"payload":null}`), "is a tombstone", ""},
		{"no kind", inputs, structured("ended", `{`+ids+`}`), "type: must name the kind", ""},
		{"a bad event", cancelled, structured("ended", `{"subscription_id":"s"}`), "customer_id: is required", "subscription.cancelled /s/ 2027"},
		{
			"against the topic", schemas.KindPaymentSucceeded, structured("invoice.voided", `{`+ids+`}`),
			"type: says invoice.voided, but the record was sent as payment.succeeded", "payment.succeeded c/s/i 2027; invoice.voided c/s/i 2027",
		},
		{
			"against itself", inputs, structured("invoice.voided", `{"type":"payment.succeeded",`+ids+`}`),
			"type: says payment.succeeded", "invoice.voided c/s/i 2027; payment.succeeded c/s/i 2027",
		},
	} {
		event, err := mapping.Set{}.Read(t.Context(), plain, c.topic, c.r)
		expect(t, c.name, outcome(event, err), c.want)
		expect(t, c.name, suspects(err), c.suspects)
	}

	for _, value := range []string{
		`{"type":"payment.failed",` + ownNames + `}`, `{"event_id":1}`, `{"data":` + whole + `}`, `{"schema":"v1","payload":` + whole + `}`, `{`, ``,
	} {
		_, want := schemas.DecodeInput(cancelled, []byte(value))
		if _, err := (mapping.Set{}).Read(t.Context(), plain, cancelled, record(value)); err == nil || err.Error() != want.Error() || suspects(err) != "no fault" {
			t.Errorf("%s has no envelope, so want %v; got %v", value, want, err)
		}
	}
}
