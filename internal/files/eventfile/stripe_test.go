package eventfile_test

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/recoup/recoup/classifier"
	"github.com/recoup/recoup/internal/files/eventfile"
	"github.com/recoup/recoup/schemas"
)

const (
	exportHead = "id,Created date (UTC),Amount,Currency,Decline Reason,Status,Card ID,Customer ID,Invoice ID\n"
	export     = exportHead + "ch_1,2026-12-18 09:00:00,19.00,usd,insufficient_funds,Failed,pm_1,cus_1,in_1\n"
	wideExport = "id,Description,Seller Message,Created (UTC),Amount,Amount Refunded,Currency,Converted Amount,Status,Customer ID,Customer Email," +
		"Captured,Card ID,Card Brand,Card Funding,Card Issue Country,Card Fingerprint,Card CVC Status,Dispute Status,Invoice ID," +
		"Payment Source Type,Decline Reason,plan (metadata),sub (metadata)\n" +
		"ch_1,Subscription update,The bank returned the decline code `lost_card`.,2026-12-18 09:00,\"1219,50\",\"0,00\",eur,\"9,00\",Failed,cus_1,a@example.org," +
		"false,pm_1,American Express,credit,DE,fp1,fail,,in_1,card,,team,sub_1\n" +
		"py_2,Subscription creation,,2026-12-18 10:00,1900,0,jpy,12,Failed,cus_2,,false,pm_2,,,,,,,in_2,us_bank_account,Insufficient funds,,\n" +
		"ch_3,,,2026-12-18 11:00,5,0,jpy,1,Paid,cus_3,,true,pm_3,,,,,,,in_3,card,,,\n"
)

// tries writes an export. Each row is an hour, a status, a decline, a card and an invoice, with - for none.
func tries(rows ...string) string {
	text := exportHead
	for _, row := range rows {
		w := strings.Split(edit(row, "-", ""), " ")
		text += fmt.Sprintf("ch_%s,2026-12-18 %[1]s:00:00,19.00,usd,%s,%s,%s,cus_1,%s\n", w[0], w[2], w[1], w[3], w[4])
	}
	return text
}

func TestStripesWideExport(t *testing.T) {
	decode := func(text string) schemas.Input {
		return must(schemas.DecodeInput(schemas.KindPaymentFailed, []byte(text)))
	}
	want := []schemas.Input{
		decode(`{"event_id":"ch_1","occurred_at":"2026-12-18T09:00:00Z","customer_id":"cus_1","invoice_id":"in_1","payment_type":"renewal",
			"amount":121950,"currency":"EUR","decline":{"code":"lost_card","vocabulary":"stripe"},"contact":{"email":"a@example.org"},
			"payment_method":{"id":"pm_1","type":"card","network":"amex","funding":"credit","country":"DE","fingerprint":"fp1"},
			"metadata":{"plan":"team","sub":"sub_1","recoup_unknown_subscription":"true"}}`),
		decode(`{"event_id":"py_2","occurred_at":"2026-12-18T10:00:00Z","customer_id":"cus_2","invoice_id":"in_2","payment_type":"first",
			"amount":1900,"currency":"JPY","decline":{"code":"insufficient_funds","vocabulary":"stripe"},"payment_method":{"id":"pm_2","type":"ach"}}`),
	}
	got := read(wideExport, eventfile.Options{Timezone: "Asia/Tokyo"})
	if !reflect.DeepEqual(got.inputs, want) || !startWith(got.warnings, []string{"line 2: a renewal has no subscription id, so a cancellation cannot stop"}) {
		t.Errorf("got %+v", got)
	}
	got = read(wideExport, eventfile.Options{Map: []string{"subscription_id=sub (metadata)"}})
	if len(got.inputs) != 2 || got.warnings != nil || got.inputs[0].Failed.SubscriptionID != "sub_1" || len(got.inputs[0].Failed.Metadata) != 2 {
		t.Errorf("with the subscription's id: %+v", got)
	}
}

func TestWhatIsOwedDoesNotDependOnTheOrderOfRows(t *testing.T) {
	const soft = "10 Failed insufficient_funds A in_1"
	for name, c := range map[string]struct {
		rows []string
		want string
	}{
		"paid":                {[]string{soft, "11 Paid - B in_1"}, ""},
		"refunded before":     {[]string{soft, "09 Refunded - A in_1"}, ""},
		"pending":             {[]string{soft, "11 Pending - B in_1"}, ""},
		"uncaptured":          {[]string{soft, "11 Uncaptured - B in_1"}, ""},
		"cancelled":           {[]string{soft, "11 Canceled - - in_1"}, ""},
		"no status":           {[]string{soft, "11 - - - in_1"}, ""},
		"unfinished":          {[]string{soft, "11 requires_payment_method - - in_1"}, "ch_10 insufficient_funds A from 10"},
		"another is paid":     {[]string{soft, "11 Paid - A in_2", "09 Paid - A -"}, "ch_10 insufficient_funds A from 10"},
		"no invoice":          {[]string{"10 Failed insufficient_funds A -"}, ""},
		"failed twice":        {[]string{soft, "09 Failed processing_error A in_1"}, "ch_10 insufficient_funds A from 9"},
		"hard before":         {[]string{soft, "09 Failed incorrect_cvc B in_1", "08 Failed generic_decline A in_1"}, "ch_10 incorrect_cvc B from 8"},
		"hard by the policy":  {[]string{soft, "09 Failed call_issuer A in_1"}, "ch_10 call_issuer A from 9"},
		"stolen beats hard":   {[]string{"10 Failed expired_card A in_1", "09 Failed stolen_card A in_1"}, "ch_10 stolen_card A from 9"},
		"stolen elsewhere":    {[]string{soft, "11 Failed stolen_card A in_2", "12 Paid - B in_2"}, "ch_10 stolen_card A from 10"},
		"stolen, no invoice":  {[]string{soft, "11 Failed stolen_card A -"}, "ch_10 stolen_card A from 10"},
		"another card stolen": {[]string{soft, "11 Failed stolen_card B -"}, "ch_10 insufficient_funds A from 10"},
	} {
		for range 2 {
			slices.Reverse(c.rows)
			var reading eventfile.Reading
			got := read(tries(c.rows...), eventfile.Options{
				Explain: func(r eventfile.Reading) { reading = r },
				Classify: func(f *schemas.PaymentFailed) classifier.Result {
					if f.Decline.Code == "call_issuer" {
						return classifier.Result{Verdict: schemas.VerdictHard}
					}
					return classifier.Classify(f.Decline, f.PaymentMethod)
				},
			})
			owed, rows := "", len(got.inputs)
			for _, in := range got.inputs {
				f := in.Failed
				owed += fmt.Sprintf("%s %s %s from %d", f.EventID, f.Decline.Code, f.PaymentMethod.ID, f.InvoiceCreatedAt.Hour())
			}
			for _, p := range reading.PassedOver {
				rows += p.Count
			}
			if owed != c.want || rows != len(c.rows) || got.faults != nil {
				t.Errorf("%s: owed %q, %d rows accounted for, faults %q", name, owed, rows, got.faults)
			}
		}
	}
}

func TestAnExportThatCannotBeTrusted(t *testing.T) {
	for want, got := range map[string]result{
		"without Status":          read(edit(export, "Status", "Other"), eventfile.Options{}),
		"without Invoice ID":      read(export, eventfile.Options{Ignore: []string{"Invoice ID"}}),
		"not the id of a payment": read(edit(export, "ch_1", "17"), eventfile.Options{Map: []string{"event_id=id"}}),
		"may be in minor units":   read(edit(export, "Created date (UTC)", "created_utc", "19.00", "1900"), eventfile.Options{}),
		"leave out --amounts":     read(export, eventfile.Options{Amounts: "minor"}),
		"leave out --topic":       readKind(schemas.KindPaymentSucceeded, export, eventfile.Options{}),
		`a " is out of place`:     read(export+`ch_2,2026-12-19 09:00:00,19.00,usd,,Paid,p"m,cus_1,in_1`, eventfile.Options{}),
	} {
		if got.inputs != nil || !mentions(got.faults, want) {
			t.Errorf("want %s, got %+v", want, got)
		}
	}
	if got := read(edit(export, "Decline Reason", "Fee", "insufficient_funds", "0"), eventfile.Options{}); !mentions(got.warnings, "no Decline Reason") {
		t.Errorf("with no declines: %+v", got)
	}
}

func FuzzStripeExport(f *testing.F) {
	f.Add(wideExport)
	f.Add(tries("10 Failed insufficient_funds A in_1", "11 Paid - B in_1", "12 Failed stolen_card A in_2"))
	f.Fuzz(func(t *testing.T, text string) {
		const paid = "ch_0,2026-12-18 09:00:00,19.00,usd,,Paid,pm_0,cus_1,in_1\n"
		read(text, eventfile.Options{})
		for _, in := range read(exportHead+paid+text, eventfile.Options{}).inputs {
			if in.Failed.InvoiceID == "in_1" {
				t.Error("a paid invoice is sent as a debt")
			}
		}
	})
}
