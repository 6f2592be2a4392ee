package mapping_test

import (
	"maps"
	"strings"
	"testing"

	"github.com/recoup/recoup/internal/ingest/mapping"
	"github.com/recoup/recoup/schemas"
)

const ownNames = `"event_id":"e","occurred_at":"2027-01-01T00:00:00Z","customer_id":"c","subscription_id":"s","invoice_id":"i",` +
	`"payment_type":"renewal","currency":"USD"`

// mapOne maps one field of a record whose x is given. The other fields have recoup's names.
func mapOne(t *testing.T, field, expression, x string) string {
	t.Helper()
	rule := mapping.Rule{Kind: schemas.KindPaymentFailed, Fields: map[string]string{"amount": "1"}}
	if field == "amount_remaining" {
		rule = mapping.Rule{Kind: schemas.KindPaymentSucceeded, Fields: map[string]string{}}
	}
	maps.Copy(rule.Fields, map[string]string{field: expression})
	return outcome(compile(t, rule).Read(t.Context(), plain, "", record(`{`+ownNames+`,"x":`+x+`}`)))
}

func TestFields(t *testing.T) {
	const usd, useMinor = `minor(value.x, "USD")`, "amount: must be a whole number of minor units, but has decimals; for major units, write minor("
	const newYear = `"occurred_at":"2027-01-01T00:00:00`
	for _, c := range []struct{ field, expression, x, want string }{
		{"amount", usd, `19.99`, `"amount":1999,`},
		{"amount", usd, `"19.99"`, `"amount":1999,`},
		{"amount", usd, `19.9900`, `"amount":1999,`},
		{"amount", usd, `1e2`, `"amount":10000,`},
		{"amount", usd, `0.29`, `"amount":29,`},
		{"amount", usd, `90071992547409.91`, `"amount":9007199254740991,`},
		{"amount", `minor(value.x, "jpy")`, `500.00`, `"amount":500,`},
		{"amount", `minor(value.x, "KWD")`, `1.005`, `"amount":1005,`},
		{"amount", `minor(value.x + 0.2, "USD")`, `0.1`, `"amount":30,`},
		{"amount", `minor(value.x / 100, "USD")`, `1999`, `"amount":1999,`},
		{"amount", `int(double(value.x) * 100.0)`, `"19.99"`, `"amount":1999,`},
		{"amount", `value.x * 100`, `0.29`, `"amount":29,`},
		{"amount", `value.x`, `"1999"`, `"amount":1999,`},
		{"amount", `value.x`, `19.99`, useMinor},
		{"amount", `value.x`, `19.00`, useMinor},
		{"amount", `value.x`, `"19.00"`, useMinor},
		{"amount", `value.x ? 19.00 : 29.00`, `true`, useMinor},
		{"amount", `value.x / 10000`, `19995000`, useMinor},
		{"amount", `value.x`, `-1`, "amount: must be a whole number of minor units from 0"},
		{"amount", usd, `-0.01`, "amount: must be a whole number of minor units from 0"},
		{"amount", usd, `19.999`, "never rounds"},
		{"amount", usd, `0.30000000000000004`, "never rounds"},
		{"amount", `minor(value.x / 3.0, "USD")`, `10`, "never rounds"},
		{"amount", `minor(value.x, "JPY")`, `19.5`, "never rounds"},
		{"amount", usd, `1e999999999`, "amount: a number has too many digits"},
		{"amount", usd, `"1,999.00"`, "no symbol or separator"},
		{"amount", usd, `null`, "amount: the record's x is null"},
		{"amount", usd, `"B88="`, "decimal.handling.mode"},
		{"amount", `value.x`, `"B88="`, "decimal.handling.mode"},
		{"amount", usd, `{"scale":2,"value":"B88="}`, "decimal.handling.mode"},

		{"invoice_id", `value.x`, `9007199254740993`, `"invoice_id":"9007199254740993"`},
		{"invoice_id", `value.x`, `123456789012345678901234567890`, `"invoice_id":"123456789012345678901234567890"`},
		{"invoice_id", `"in_" + string(value.x)`, `18446744073709551617`, `"invoice_id":"in_18446744073709551617"`},
		{"invoice_id", `"in_%s".format([value.x])`, `18446744073709551617`, `"invoice_id":"in_18446744073709551617"`},
		{"invoice_id", `"in_%s".format([value.x])`, `null`, "invoice_id: the record's x is null"},
		{"invoice_id", `"in_" + string(value.x)`, `null`, "invoice_id: the record's x is null"},
		{"invoice_id", `json(value.x).id`, `"{\"id\":18446744073709551617}"`, `"invoice_id":"18446744073709551617"`},
		{"invoice_id", `value.x`, `12.0`, `"invoice_id":"12"`},
		{"invoice_id", `value.x`, `1.2345678901234568e18`, "may have lost digits"},
		{"invoice_id", `value.x`, `1.5`, "invoice_id: must be a text or a whole number, but is a decimal"},
		{"invoice_id", `"in_" + value.x`, `1`, "invoice_id: + cannot work with what it was given: a text and a whole number"},
		{"invoice_id", `value.x`, "\"a\xffb\"", "invoice_id: must be valid UTF-8"},
		{"invoice_id", `value.y`, `1`, "invoice_id: the record has no y"},

		{"occurred_at", `value.x`, `"2027-01-01T01:00:00+01:00"`, newYear + `Z"`},
		{"occurred_at", `value.x`, `"2027-01-01 01:00:00.5+01"`, newYear + `.5Z"`},
		{"occurred_at", `value.x`, `"2027-01-01T01:00:00.000+0100"`, newYear + `Z"`},
		{"occurred_at", `value.x`, `1798761600`, newYear + `Z"`},
		{"occurred_at", `value.x`, `"1798761600"`, newYear + `Z"`},
		{"occurred_at", `value.x`, `1798761600.123`, newYear + `.123Z"`},
		{"occurred_at", `value.x`, `1798761600123`, newYear + `.123Z"`},
		{"occurred_at", `value.x`, `1798761600123456`, newYear + `.123Z"`},
		{"occurred_at", `value.x`, `1798761600123456789`, newYear + `.123Z"`},
		{"occurred_at", `timestamp(value.x) + duration("1h")`, `"2026-12-31T23:00:00Z"`, newYear + `Z"`},
		{"occurred_at", `value.x + "Z"`, `"2027-01-01 00:00:00"`, newYear + `Z"`},
		{"occurred_at", `value.x`, `"2027-01-01T00:00:00.5"`, `occurred_at: the time has no zone; if it is in UTC, add one`},
		{"occurred_at", `value.x`, `"2027-01-01"`, "occurred_at: the date has no time or zone"},
		{"occurred_at", `value.x`, `20819`, "occurred_at: must be an RFC 3339 time"},
		{"occurred_at", `value.x`, `20270101000000`, "occurred_at: must be in the years"},
		{"occurred_at", `value.x`, `0`, "occurred_at: is required"},

		{"decline.code", `value.x`, `51`, `"decline":{"code":"51"}`},
		{"decline", `value.x`, `{"Code":"lost_card","message":"m"}`, `"decline":{"code":"lost_card"}`},
		{"decline", `{"code": value.x, "advice_code": value.y}`, `"lost_card"`, `"decline":{"code":"lost_card"}`},
		{"metadata", `value.x`, `{"a":1.50,"b":true,"c":null}`, `"metadata":{"a":"1.50","b":"true"}`},
		{"metadata.a.b", `value.x`, `"c"`, `"metadata":{"a.b":"c"}`},
		{"signals.score", `value.x`, `0.25`, `"signals":{"score":0.25}`},
		{"billing", `value.x`, `{"anchor":1798761600,"interval_count":3}`, `"billing":{"interval_count":3,"anchor":"2027-01-01T00:00:00Z"}`},
		{"payment_method.id", `value.x`, `4242424242424242`, "payment_method.id: looks like a card number"},

		// What may forbid or lower a charge is never dropped for being of the wrong type.
		{"decline.code", `value.x.code`, `"stolen_card"`, "decline.code: a field is looked for in something that is no object"},
		{"decline.code", `value.?x.?code`, `"stolen_card"`, "decline.code: a field is looked for in something that is no object"},
		{"decline.code", `value.x`, `["stolen_card"]`, "decline.code: must be a text, a number, true or false, but is a list"},
		{"decline.code", `{"1": "lost_card"}[value.x]`, `"2"`, "a key in a table that lacks it"},
		{"decline", `value.x`, `{"reason":"stolen_card"}`, "decline: the object has no code"},
		{"decline", `value.x`, `"stolen_card"`, "decline: must be an object"},
		{"decline", `has(value.x) ? {"code": value.x, "advice_code": value.y} : {}`, `"lost_card"`, "decline: the record has no y"},
		{"collected_by", `value.x`, `true`, "collected_by: must be a text"},
		{"collection", `value.x`, `"manual"`, "collection: must be automatic or send_invoice"},
		{"amount_remaining", `value.x`, `9.5`, "amount_remaining: must be a whole number"},
		{"amount_remaining", `minor(value.x, value.y)`, `9.5`, "amount_remaining: minor() needs a currency"},
		{"amount_remaining", `minor(value.x, value.currency)`, `9.5`, `"amount_remaining":950`},
	} {
		expect(t, c.field+": "+c.expression+" of "+c.x, mapOne(t, c.field, c.expression, c.x), c.want)
	}
}

func TestAnOptionalFieldIsLeftOut(t *testing.T) {
	for _, c := range []struct{ field, expression, x string }{
		{"decline.code", `value.y`, `1`},
		{"decline.code", `value.x`, `null`},
		{"decline.code", `value.x.code`, `null`},
		{"decline.code", `value.x.lowerAscii()`, `null`},
		{"decline.code", `value.x[0].code`, `[]`},
		{"decline.code", `{"1": "lost_card"}[value.x]`, `null`},
		{"decline.code", `value.?y`, `1`},
		{"decline", `value.x`, `{}`},
		{"collected_by", `value.x ? "stripe" : ""`, `null`},
		{"amount_remaining", `minor(value.x, value.y)`, `null`},
		{"invoice_created_at", `value.x`, `0`},
		{"metadata.plan", `value.x.plan`, `"pro"`},
	} {
		if got, want := mapOne(t, c.field, c.expression, c.x), mapOne(t, c.field, "null", c.x); got != want || got[0] != '{' {
			t.Errorf("%s: %s of %s:\n got %s\nwant %s", c.field, c.expression, c.x, got, want)
		}
	}
}

func TestFaultsQuoteNoValue(t *testing.T) {
	for _, expression := range []string{
		`value.x.y`, `value[value.x]`, `{"a": "b"}[value.x]`, `int(value.x)`, `double(value.x)`, `timestamp(value.x)`, `duration(value.x)`,
		`json(value.x)`, `minor(value.x, value.x)`, `minor(1, value.x)`, `value.x.format([])`, `value.x.substring(99)`, `[1][value.x]`,
		`timestamp(0).getHours(value.x)`, `{value.x: 1, value.x: 2}.a`, `bool(value.x) ? 1 : 2`, `value.x`,
	} {
		got := mapOne(t, "occurred_at", "dyn("+expression+")", `"%secret"`)
		if !strings.HasPrefix(got, "map[0]: occurred_at: ") || strings.Contains(got, "secret") {
			t.Errorf("%s: %s", expression, got)
		}
	}
}

func TestDottedFieldsAddToAWholeObject(t *testing.T) {
	set := compile(t, mapping.Rule{Kind: schemas.KindPaymentFailed, Fields: map[string]string{
		"amount": "1900", "metadata": "value.meta", "metadata.plan": `"pro"`, "metadata.key": "key.id", "metadata.trace": `headers["trace-id"]`,
	}})
	r := record(`{`+ownNames+`,"meta":{"plan":"old","seats":3}}`, "trace-id", `"t1"`)
	r.Key = []byte(`{"schema":{"type":"struct"},"payload":{"id":5}}`)
	expect(t, "metadata", outcome(set.Read(t.Context(), plain, "", r)), `"metadata":{"key":"5","plan":"pro","seats":"3","trace":"t1"}`)
}

func TestWithNoFields(t *testing.T) {
	// Each kind reads an event in recoup's names just as its own topic does.
	const full = `{` + ownNames + `,"amount":5,"cause":"returned","slot":"customer_method","payment_method":{"id":"m","Network":"VISA"},` +
		`"contact":{"name":"Zoë"},"decline":{"code":51},"collected_by":"x","amount_remaining":2,"may_be_echo":true,"signals":{"a":0.1},` +
		`"metadata":{"n":1.0},"billing":{"interval":"month","anchor":""},"other":[{}]}`
	for _, kind := range schemas.AllKinds() {
		want, err := schemas.DecodeInput(kind, []byte(full))
		if err != nil {
			t.Fatal(err)
		}
		expect(t, string(kind), outcome(compile(t, mapping.Rule{Kind: kind}).Read(t.Context(), plain, "", record(full))), outcome(want, nil))
	}

	set := compile(t, mapping.Rule{Kind: schemas.KindSubscriptionCancelled})
	got := outcome(set.Read(t.Context(), plain, "",
		record(`{"type":"payment.failed","event_id":1,"occurred_at":1798761600,"customer_id":2,"subscription_id":3}`)))
	expect(t, "numbers", got, `{"cancelled":{"event_id":"1","occurred_at":"2027-01-01T00:00:00Z","customer_id":"2","subscription_id":"3"}}`)

	event, err := compile(t, mapping.Rule{Kind: schemas.KindPaymentFailed}).Read(t.Context(), plain, "",
		record(`{`+ownNames+`,"amount":5,"decline_code":"stolen_card"}`))
	if err != nil || len(event.NearMisses(event.Envelope().OccurredAt)) != 1 {
		t.Errorf("a flat decline is no near miss: %v", err)
	}
}
