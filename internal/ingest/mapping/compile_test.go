package mapping_test

import (
	"strings"
	"testing"

	"github.com/recoup/recoup/internal/ingest/mapping"
	"github.com/recoup/recoup/schemas"
)

func TestCompileRefuses(t *testing.T) {
	voided := mapping.Rule{Kind: schemas.KindInvoiceVoided}
	rules := func(rules ...mapping.Rule) []mapping.Source { return []mapping.Source{{Topic: topic, Map: rules}} }
	when := func(when string) []mapping.Source { return rules(mapping.Rule{When: when, Kind: voided.Kind}) }
	field := func(name, expression string) []mapping.Source {
		return rules(mapping.Rule{Kind: schemas.KindPaymentFailed, Fields: map[string]string{"amount": "1900", name: expression}})
	}
	for want, sources := range map[string][]mapping.Source{
		"[0].topic: name the topic":                 {{Map: []mapping.Rule{voided}}},
		`[0].topic: "a b" is not a topic's name`:    {{Topic: "a b", Map: []mapping.Rule{voided}}},
		"[1].topic: shop.billing is named twice":    append(rules(voided), rules(voided)...),
		"[0].map: add at least one rule":            rules(),
		"[0].map[1]: can never match, since map[0]": rules(voided, declined),
		"[0].map[2]: can never match, since map[1]": rules(always("value.a", schemas.KindSubscriptionPaused), declined, declined),
		"[0].map[0].kind: is required":              rules(mapping.Rule{}),
		`[0].map[0].kind: there is no kind "subscription.canceled"; did you mean "subscription.cancelled"?`: rules(mapping.Rule{Kind: "subscription.canceled"}),
		"[0].map[0].fields.amount: is required": rules(mapping.Rule{Kind: schemas.KindInvoiceUpdated, Fields: map[string]string{"event_id": "key"}}),
		"[0].map[0].fields.amount: invoice.voided has no such field, though payment.failed has": rules(
			mapping.Rule{Kind: voided.Kind, Fields: map[string]string{"amount": "1"}}),
	} {
		_, err := mapping.Compile(sources)
		expect(t, want, "\n"+outcome(schemas.Input{}, err), "\nsources"+want)
	}
	for _, c := range [][2]string{
		{`value.name = "x"`, "Syntax error: to compare, write =="},
		{`valeu.name == "x"`, `there is no variable or function "valeu"; did you mean "value"?`},
		{`value.name == paid`, `there is no variable or function "paid"; a rule sees`},
		{`value.name.startswith("x")`, `there is no variable or function "startswith"; did you mean "startsWith"?`},
		{`headers.type`, "must be true or false, but gives a text"},
		{`headers.n > 1`, "found no matching overload"},
		{`value.live.orValue(true)`, "orValue() needs an optional value"},
		{`value.a.matches("(")`, "error parsing regexp"},
		{`value.a.matches(value.b)`, "matches() needs a pattern that is written out"},
		{`{"a": 1, "b": 2}.map(k, k)[0] == "a"`, "a loop over a map that is written out has no fixed order"},
	} {
		_, err := mapping.Compile(when(c[0]))
		expect(t, c[0], outcome(schemas.Input{}, err), "sources[0].map[0].when: "+c[1])
	}
	for _, c := range [][3]string{
		{"payment_type", "renewal", `renewal is not an expression; for the text itself, write '"renewal"'`},
		{"timezone", "Europe/Paris", `Europe/Paris is not an expression; for the text itself, write '"Europe/Paris"'`},
		{"payment_type", `"recurring"`, "must be renewal, first"},
		{"decline.vocabulary", `"strip"`, "must be stripe"},
		{"decline.network_code", "05", "05 would lose its first 0"},
		{"customer", "value.id", `payment.failed has no such field; did you mean "customer_id"?`},
		{"decline_code", "value.id", `payment.failed has no such field; did you mean "decline.code"?`},
		{"currency.code", "value.id", "payment.failed has no such field"},
		{"decline", `{"cod": value.a}`, `cod: payment.failed has no such field; did you mean "decline.code"?`},
		{"decline", `"lost_card"`, "must be an object, but the expression gives a text"},
		{"customer_id", "has(value.id)", "must be a text or a whole number, but the expression gives true or false"},
		{"amount", "19.00", "must be a whole number of minor units, but has decimals"},
		{"amount", "minor(value.total)", "found no matching overload for 'minor'"},
		{"segment", "", "is empty"},
	} {
		_, err := mapping.Compile(field(c[0], c[1]))
		expect(t, c[1], outcome(schemas.Input{}, err), "sources[0].map[0].fields."+c[0]+": "+c[2])
	}
}

func TestCompileGivesEveryErrorOnALineOfItsOwn(t *testing.T) {
	_, err := mapping.Compile([]mapping.Source{{Map: []mapping.Rule{
		{When: "value.a &&\n", Kind: schemas.KindInvoiceVoided, Fields: map[string]string{"a": "1", "event_id": "x"}},
	}}})
	if got := outcome(schemas.Input{}, err); strings.Count(got, "\nsources[0].") != 3 || strings.Count(got, "\n") != 3 {
		t.Error(got)
	}
}
