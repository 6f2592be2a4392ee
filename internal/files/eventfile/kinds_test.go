package eventfile_test

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/recoup/recoup/internal/files/eventfile"
	"github.com/recoup/recoup/schemas"
)

const envelope = `"event_id":"e","occurred_at":"2027-03-01T09:00:00Z","customer_id":"c",`

func TestAFileOfSeveralKinds(t *testing.T) {
	const table = `Type;event_id;occurred_at;customer_id;subscription_id;invoice_id;payment_type;amount;amount_remaining;currency;cause;Decline Code;payment_method.id;contact.email
payment.failed;e;1803891600;c;s;i;renewal;100,00;;EUR;;51;;
Payment.Succeeded;e;1803891600;c;;i;;0,50;99,50;EUR;;;;
invoice.updated;e;1803891600;c;;i;;4000;;JPY;;;;
payment.reversed;e;1803891600;c;;i;;;;;Returned;R01;;
subscription.paused;e;1803891600;c;s;;;;;;;;;
subscription.resumed;e;1803891600;c;s;;;;;;;;;
payment_method.removed;e;1803891600;c;;;;;;;;;pm;
contact.updated;e;1803891600;c;;;;;;;;;;ada@example.com
`
	var want []schemas.Input
	var lines string
	for _, fields := range []string{
		`"type":"payment.failed","subscription_id":"s","invoice_id":"i","payment_type":"renewal","amount":10000,"currency":"EUR","decline":{"code":"51"}`,
		`"type":"payment.succeeded","invoice_id":"i","amount_remaining":9950`,
		`"type":"invoice.updated","invoice_id":"i","amount":4000`,
		`"type":"payment.reversed","invoice_id":"i","cause":"returned","decline":{"code":"R01"}`,
		`"type":"subscription.paused","subscription_id":"s"`,
		`"type":"subscription.resumed","subscription_id":"s"`,
		`"type":"payment_method.removed","payment_method":{"id":"pm"}`,
		`"type":"contact.updated","contact":{"email":"ada@example.com"}`,
	} {
		line := "{" + envelope + fields + "}\n"
		want, lines = append(want, must(schemas.DecodeAnyInput([]byte(line)))), lines+line
	}
	if got := readKind("", lines, eventfile.Options{}); !reflect.DeepEqual(got.inputs, want) || len(got.warnings) > 0 {
		t.Errorf("JSON gives %+v", got)
	}
	got := readKind("", table, eventfile.Options{Amounts: "major"})
	if !reflect.DeepEqual(got.inputs, want) || !startWith(got.warnings, []string{`line 3, column 8: "amount" is not a field of payment.succeeded`}) {
		t.Errorf("CSV gives %+v", got)
	}
}

func TestAKindIsNeverGuessed(t *testing.T) {
	const columns, row = "event_id,occurred_at,customer_id,invoice_id", "e,1803891600,c,i"
	for _, c := range []struct {
		kind                 schemas.Kind
		units, text, outcome string
	}{
		{"", "", columns + "\n" + row, "line 1: the header lacks type"},
		{"", "", columns + ",type\n" + row + ",invoice.paid", "line 2, column 5: type: must name"},
		{"", "", "{" + envelope + `"invoice_id":"i"}`, "line 1, column 1: type: must name"},
		{"payment.succeeded", "", columns + ",type\n" + row + ",payment.failed", "line 2, column 5: type: says payment.failed"},
		{"payment.succeeded", "", columns + ",type,Type\n" + row + ",card,x", ""},
		{"payment.succeeded", "", "{" + envelope + `"invoice_id":"i","type":{"a":1},"currency":[]}`, ""},
		{"invoice.updated", "", columns + ",amount\n" + row + ",", "line 2, column 5: amount: is required"},
		{"invoice.updated", "major", columns + ",amount\n" + row + ",4000", "line 2, column 5: amount: is in major units"},
	} {
		got := readKind(c.kind, c.text, eventfile.Options{Amounts: c.units})
		if c.outcome == "" && len(got.inputs) != 1 || c.outcome != "" && !startWith(got.faults, []string{c.outcome}) {
			t.Errorf("%s: got %+v", c.text, got)
		}
	}
}

func TestAPartPaymentIsNeverSilentlyAFullOne(t *testing.T) {
	table := func(cells string) string {
		return "event_id,occurred_at,customer_id,invoice_id,amount_remaining,currency,payment_type\ne,1803891600,c,i," + cells
	}
	object := func(fields string) string { return "{" + envelope + `"invoice_id":"i",` + fields + "}" }
	for _, c := range []struct {
		units, text string
		remaining   int64
		nearMiss    bool
		fault       string
	}{
		{text: table("4000,,One time"), remaining: 4000},
		{units: "major", text: table("$40.50,USD,"), remaining: 4050},
		{units: "major", text: table("40,jpy,"), remaining: 40},
		{text: table("0.00,,")},
		{text: table("40.50,USD,"), fault: "--amounts major"},
		{units: "major", text: table("40,,"), fault: "named currency"},
		{text: table("4000,,card"), remaining: 4000, nearMiss: true},
		{text: table("some,,"), nearMiss: true},
		{text: table("-5,,"), nearMiss: true},
		{units: "minor", text: table("99999999999999999999,,"), nearMiss: true},
		{units: "major", text: object(`"amount_remaining":40.5,"currency":"USD"`), remaining: 4050},
		{text: object(`"amount_remaining":40.5`), nearMiss: true},
		{text: object(`"amount_remaining":{"value":0},"payment_type":[1]`), nearMiss: true},
		{text: object(`"amount_remaining":{"value":0}`), nearMiss: true},
	} {
		got := readKind(schemas.KindPaymentSucceeded, c.text, eventfile.Options{Amounts: c.units})
		if c.fault != "" {
			if len(got.faults) != 1 || !strings.Contains(got.faults[0], c.fault) {
				t.Errorf("%s: got %+v", c.text, got)
			}
			continue
		}
		if len(got.inputs) != 1 {
			t.Fatalf("%s: got %+v", c.text, got)
		}
		in := got.inputs[0]
		if missed := slices.Contains(in.NearMisses(in.Succeeded.OccurredAt), schemas.NearMissBadOptional); missed != c.nearMiss || in.Succeeded.AmountRemaining != c.remaining {
			t.Errorf("%s: got %+v, and a near miss is %v", c.text, in.Succeeded, missed)
		}
	}
}
