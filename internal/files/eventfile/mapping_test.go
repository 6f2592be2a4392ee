package eventfile_test

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/recoup/recoup/internal/files/eventfile"
	"github.com/recoup/recoup/schemas"
)

const (
	ledger = "March charges\nBill,When (UTC),Account No,Total $,Total,Result,Bank Answer,Notes\n" +
		"b1,2027-03-01 09:00,1001,0,19.00,NOK,Stolen card,x\n" +
		"b2,2027-03-01 10:00,1002,0,49.00,OK,,y\n"
	ledgerJSON = `{"bill":"b1","when (utc)":"2027-03-01 09:00","account":{"no":1001},"total":19.00,"result":"NOK","bank":{"answer":"Stolen card"},"notes":{"status":"x"}}` +
		`{"bill":"b2","when (utc)":"2027-03-01 10:00","account":{"no":1002},"total":49.00,"result":"OK","bank":null}`
)

func ledgerOptions() eventfile.Options {
	return eventfile.Options{
		Map: []string{"event_id=Bill,invoice_id=Bill", "occurred_at=When (UTC)", "Customer ID = account.no", "amount=Total", "status=result", "decline.code=bank.answer"},
		Set: []string{"currency=eur", "payment_type=one_time"}, Ignore: []string{"Notes"}, Failed: []string{"nok"}, Amounts: "major",
	}
}

func mentions(lines []string, phrase string) bool {
	return slices.ContainsFunc(lines, func(line string) bool { return strings.Contains(line, phrase) })
}

func TestAMappingReadsColumnsAndKeys(t *testing.T) {
	want := []schemas.Input{must(schemas.DecodeInput(schemas.KindPaymentFailed, []byte(`{"event_id":"b1","invoice_id":"b1","customer_id":"1001",`+
		`"occurred_at":"2027-03-01T09:00:00Z","payment_type":"one_time","amount":1900,"currency":"EUR","decline":{"code":"stolen_card"}}`)))}
	for text, warnings := range map[string][]string{ledger: {`line 2, column 4: "Total $" is not a field`}, ledgerJSON: nil} {
		if got := read(text, ledgerOptions()); !reflect.DeepEqual(got.inputs, want) || got.faults != nil || !startWith(got.warnings, warnings) {
			t.Errorf("got %+v from %s", got, text)
		}
	}
}

func TestAWrongMappingSaysWhatIsNear(t *testing.T) {
	for want, change := range map[string]func(*eventfile.Options){
		`"subscr_id" is not a field of an input event; did you mean subscription_id?`: func(o *eventfile.Options) { o.Map[1] = "subscr_id=Bill" },
		`put the field first, as in 'segment=Notes'`:                                  func(o *eventfile.Options) { o.Map[1] = "Notes=segment" },
		`"cause" is not a field of payment.failed`:                                    func(o *eventfile.Options) { o.Map[1] = "cause=Notes" },
		`"segment" must be a field, then =`:                                           func(o *eventfile.Options) { o.Map[1] = "segment" },
		`--map: amount is given twice`:                                                func(o *eventfile.Options) { o.Map[1] = "amount=Notes" },
		`"Reslt"; did you mean "result"?`:                                             func(o *eventfile.Options) { o.Map[4] = "status=Reslt" },
		`"Nots"; did you mean "notes"?`:                                               func(o *eventfile.Options) { o.Ignore[0] = "Nots" },
		`name the one that has the status`:                                            func(o *eventfile.Options) { o.Map[4] = "segment=Result" },
		`--set currency: must be three`:                                               func(o *eventfile.Options) { o.Set[0] = "currency=euro" },
		`--set: decline is an object`:                                                 func(o *eventfile.Options) { o.Set[0] = "decline=05" },
	} {
		for _, text := range []string{ledger, ledgerJSON} {
			opts := ledgerOptions()
			change(&opts)
			if got := read(text, opts); len(got.faults) != 1 || !strings.Contains(strings.ToLower(got.faults[0]), strings.ToLower(want)) {
				t.Errorf("want %s, got %q from %.9s", want, got.faults, text)
			}
		}
	}
	got := read("Bill,Who\nb1,c1\n", eventfile.Options{Map: []string{"invoice_id=Bil"}})
	if !mentions(got.faults, `did you mean "Bill"?`) {
		t.Errorf("with no column in common: %q", got.faults)
	}
	if got := readKind(schemas.KindInvoiceVoided, clean, eventfile.Options{Failed: []string{"x"}}); !mentions(got.faults, "only in a file of payment.failed") {
		t.Errorf("a status of another kind: %q", got.faults)
	}
}

func TestAMappingBesideTheFilesOwnNames(t *testing.T) {
	for name, c := range map[string]struct {
		text          string
		opts          eventfile.Options
		want, warning string
	}{
		"a column gives two fields": {clean, eventfile.Options{Map: []string{"event_id=invoice_id"}}, "i2 i2 JPY", ""},
		"an attempt_id of its own":  {edit(clean, "event_id", "attempt_id"), eventfile.Options{Map: []string{"event_id=attempt_id"}}, "e2 i2 JPY", ""},
		"a constant fills a gap":    {edit(clean, "JPY", ""), eventfile.Options{Set: []string{"currency=usd"}}, "e2 i2 USD", ""},
		"a constant replaces none":  {clean, eventfile.Options{Set: []string{"currency=USD"}}, "e2 i2 JPY", "--set currency is used only where"},
		"unless it is left out":     {clean, eventfile.Options{Set: []string{"currency=EUR"}, Ignore: []string{"Currency"}}, "e2 i2 EUR", ""},
	} {
		got := read(c.text, c.opts)
		if len(got.inputs) != 2 || (c.warning == "") != (got.warnings == nil) || c.warning != "" && !mentions(got.warnings, c.warning) {
			t.Errorf("%s: %+v", name, got)
		} else if f := got.inputs[1].Failed; fmt.Sprint(f.EventID, " ", f.InvoiceID, " ", f.Currency, f.AttemptID) != c.want {
			t.Errorf("%s: %+v", name, f)
		}
	}
}

func TestAnUnusedStatusOrDeclineGetsItsOwnWarning(t *testing.T) {
	const status, decline = "could be charged; pass --map 'status=%s'", "could be retried; pass --map 'decline.code=%s'"
	for _, c := range []struct{ name, value, want string }{
		{"Status", "1", status}, {"payment_state", "x", status}, {"Paid At", "", status}, {"Ergebnis", "Paid", status}, {"type", "failed", status},
		{"Decline Reason", "", decline}, {"failure_code", "43", decline}, {"Grund", "Stolen card", decline},
		{"Billing State", "CA", ""}, {"Declined At", "today", ""}, {"Source", "internal", ""},
	} {
		table := edit(head, "\n", ","+c.name+"\n") + edit(row1, "\n", ",\n") + edit(row2, "\n", ","+c.value+"\n")
		for _, text := range []string{table, first + edit(second, "}", fmt.Sprintf(",%q:%q}", c.name, c.value))} {
			got := read(text, eventfile.Options{})
			if len(got.inputs) != 2 || mentions(got.warnings, "looks like") != (c.want != "") || c.want != "" && !mentions(got.warnings, fmt.Sprintf(c.want, c.name)) {
				t.Errorf("%s: %d events, %q", c.name, len(got.inputs), got.warnings)
			}
			if got := read(text, eventfile.Options{Ignore: []string{c.name}}); len(got.inputs) != 2 || got.warnings != nil {
				t.Errorf("%s, left out on purpose: %+v", c.name, got)
			}
		}
	}
	if got := read(edit(second, "}", `,"charge":{"outcome":{"why":"lost_card"}}}`), eventfile.Options{}); !mentions(got.warnings, "'decline.code=charge.outcome.why'") {
		t.Errorf("a nested key: %q", got.warnings)
	}
	if got := readKind(schemas.KindPaymentSucceeded, edit(second, "}", `,"status":"failed"}`), eventfile.Options{}); !mentions(got.warnings, "every row counts") {
		t.Errorf("a payment: %q", got.warnings)
	}
}

func FuzzMapping(f *testing.F) {
	for _, text := range []string{ledger, ledgerJSON} {
		f.Add(text, strings.Join(ledgerOptions().Map, ","), "currency=eur,payment_type=first", "Notes", "nok")
	}
	f.Fuzz(func(t *testing.T, text, mapped, set, ignored, failed string) {
		var reading eventfile.Reading
		got := read(text, eventfile.Options{
			Map: []string{mapped}, Set: []string{set}, Ignore: []string{ignored}, Failed: []string{failed}, Amounts: "major",
			Explain: func(r eventfile.Reading) { reading = r },
		})
		if len(got.inputs)+len(got.faults)+len(got.warnings)+len(reading.PassedOver) == 0 {
			t.Error("the file was passed over in silence")
		}
	})
}
