package eventfile_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/recoup/recoup/internal/files/eventfile"
)

// owedIn lists each debt's invoice, decline and card. The rows must give the same in both orders.
func owedIn(t *testing.T, header string, opts eventfile.Options, rows ...string) string {
	t.Helper()
	var owed [2]string
	for i := range owed {
		slices.Reverse(rows)
		got := read(header+strings.Join(rows, "\n"), opts)
		if got.faults != nil {
			t.Errorf("%q: %q", rows, got.faults)
		}
		for _, in := range got.inputs {
			owed[i] += in.Failed.InvoiceID + " " + in.Failed.Decline.Code + " " + in.Failed.PaymentMethod.ID
		}
	}
	if owed[0] != owed[1] {
		t.Errorf("%q: the order matters: %q", rows, owed)
	}
	return owed[0]
}

func TestNoHardDeclineOfAnExportIsLost(t *testing.T) {
	const (
		header = "Status,Decline Reason,Seller Message,Card ID,Customer ID,Invoice ID,id,Created date (UTC),Amount,Currency\n"
		soft   = "Failed,insufficient_funds,,A,c1,i1,ch_1,2027-03-01 09:00,19.00,usd"
		stolen = "The bank returned the decline code `stolen_card`."
	)
	for row, want := range map[string]string{
		"requires_payment_method,expired_card,,A,c1,i1":                               "i1 expired_card A",
		"requires_payment_method,expired_card,,B,c1,i1":                               "i1 expired_card B",
		"requires_payment_method,stolen_card,,,c1,i1":                                 "i1 stolen_card A",
		"requires_payment_method,generic_decline,,A,c1,i1":                            "i1 insufficient_funds A",
		"requires_payment_method,expired_card,,B,c1,i2":                               "i1 insufficient_funds A",
		"Incomplete,," + stolen + ",A,c1,i1":                                          "i1 stolen_card A",
		"Failed,," + stolen + ",A,c1,":                                                "i1 stolen_card A",
		"Failed,,Decline\u00a0code  Lost_card,A,c1,":                                  "i1 lost_card A",
		"Failed,Lost\u00a0card,,A,c1,":                                                "i1 lost_card A",
		"Failed,stolen_card,,A,,":                                                     "i1 stolen_card A",
		"Failed,expired_card,,A,,i1":                                                  "i1 expired_card A",
		"Canceled,," + stolen + ",A,c1,i2":                                            "i1 stolen_card A",
		"Failed,generic_decline," + stolen + ",A,c1,i1":                               "i1 stolen_card A",
		"Failed,expired_card," + stolen + ",A,c1,i1":                                  "i1 stolen_card A",
		"Failed,lost_card,The bank returned the decline code `do_not_honor`.,A,c1,i1": "i1 lost_card A",
		"Failed,,Stripe blocked this payment as too risky.,A,c1,i1":                   "i1 highest_risk_level A",
	} {
		if got := owedIn(t, header, eventfile.Options{}, soft, row+",pi_2,2027-03-02 09:00,9.00,usd"); got != want {
			t.Errorf("%s: got %q, want %q", row, got, want)
		}
	}
}

const (
	statusHead = "status,customer_id,invoice_id,occurred_at,amount,currency,decline.code,decline.network_code,payment_method.id\n"
	softRow    = "failed,c1,i1,2027-03-01T09:00:00Z,1900,USD,insufficient_funds,,A"
)

func withStatus() eventfile.Options {
	return eventfile.Options{Map: []string{"status=status", "decline.code=decline.code"}, Set: []string{"payment_type=one_time", "event_id=e"}}
}

func TestARowThatIsNoFailureMayForbidACharge(t *testing.T) {
	const owed = "i1 insufficient_funds A"
	for row, want := range map[string]string{
		"blocked,c1,i2,,,,stolen_card,,A":            "i1 stolen_card A",
		"blocked,c1,i2,,,,Stolen card,,A":            "i1 stolen_card A",
		"blocked,c1,i2,,,,do_not_honor,43,A":         "i1 do_not_honor A",
		"blocked,c1,i2,,,,stolen_card,,B":            owed,
		"blocked,c2,i2,,,,stolen_card,,A":            owed,
		"paid,c1,,2027-03-02T09:00:00Z,1900,usd,,,B": "",
		"paid,c1,,2027-03-01T09:00:00Z,1900,USD,,,":  "",
		"paid,c1,,,,,,,":                             "",
		"paid,c1,,2027-02-01T09:00:00Z,1900,USD,,,A": owed,
		"paid,c1,,2027-03-02T09:00:00Z,1901,USD,,,A": owed,
		"paid,c1,,2027-03-02T09:00:00Z,1900,EUR,,,A": owed,
		"paid,c2,,2027-03-02T09:00:00Z,1900,USD,,,A": owed,
	} {
		if got := owedIn(t, statusHead, withStatus(), softRow, row); got != want {
			t.Errorf("%s: got %q, want %q", row, got, want)
		}
	}
	line := func(status, invoice, decline string) string {
		return edit(second, `"i2"`, invoice, "}", `,"status":"`+status+`","payment_method":{"id":"A"},"decline":{"code":"`+decline+`"}}`)
	}
	rows := []string{line("failed", `"i1"`, "insufficient_funds"), line("blocked", `"i2"`, "stolen_card")}
	if got := owedIn(t, "", eventfile.Options{Failed: []string{"failed"}}, rows...); got != "i1 stolen_card A" {
		t.Errorf("in JSON: got %q", got)
	}
}

func TestTheSummarySaysThatADebtMayBePaid(t *testing.T) {
	var reading eventfile.Reading
	got := read(tries("10 Failed insufficient_funds A in_1", "11 Paid - B -"), eventfile.Options{Explain: func(r eventfile.Reading) { reading = r }})
	want := eventfile.PassedOver{
		Why: `for an invoice that may be paid, as a later row of the same customer and amount has no invoice and the status "Paid"`, Count: 1, FirstLine: 2,
	}
	if got.inputs != nil || !slices.Contains(reading.PassedOver, want) {
		t.Errorf("got %+v and %+v", got, reading.PassedOver)
	}
}

func TestAFileWithNoPaidRowWarns(t *testing.T) {
	for status, want := range map[string]bool{"failed": true, "Blocked": true, "Canceled": true, "paid": false, "OK": false} {
		got := read(statusHead+softRow+"\n"+edit(softRow, "failed", status, "i1", "i2"), withStatus())
		if len(got.inputs) == 0 || mentions(got.warnings, "no row is paid") != want {
			t.Errorf("%s: %+v", status, got)
		}
	}
}
