package cli_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/cli"
	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/schemas"
)

func stripeExport(at time.Time) string {
	return fmt.Sprintf(`id,Created date (UTC),Amount,Currency,Decline Reason,Status,Card ID,Customer ID,Invoice ID,Customer Email
ch_1,%[1]s,19.00,usd,insufficient_funds,Failed,pm_1,cus_1,in_1,pat@example.org
ch_2,%[1]s,49.00,usd,,Paid,pm_2,cus_2,in_2,
ch_3,%[1]s,49.00,usd,stolen_card,Failed,pm_3,cus_3,in_3,
`, at.UTC().Format(time.DateTime))
}

func TestStripesExportIsPlannedSimulatedAndSent(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	s, said := shellOn(r), []string{`passed over 1 row with the status "Paid", from line 3`, "a cancellation cannot stop"}
	s.stdin = stripeExport(r.Clock.Now())
	unconfigured := &shell{t: t, stdin: s.stdin}
	plans := strings.Split(unconfigured.want(0, "plan --json -", said...), "\n")
	if len(plans) != 3 || !strings.Contains(plans[0], `"in_1","verdict":"soft","attempts":["`) || !strings.Contains(plans[1], `"in_3","verdict":"hard","attempts":[]`) {
		t.Errorf("the plans are %q", plans)
	}
	for line := range strings.Lines(unconfigured.want(0, "simulate --events - --out -", append(said, `"attempt":1`)...)) {
		if !strings.Contains(line, `"in_1"`) && strings.Contains(line, `"attempt":1`) {
			t.Errorf("simulate tried %s", line)
		}
	}

	s.want(0, "send -", append(said, "sent 2 events")...)
	r.Run()
	r.AwaitApplied()
	r.Clock.Advance(12 * time.Hour)
	if stop := r.Await("3", schemas.RecoveryStopped); stop.Reason != schemas.ReasonHardDecline {
		t.Errorf("the stolen card ended with %s", stop.Reason)
	}
	testkit.Eventually(t, "a charge", func() bool { return len(r.Gateway.Charges("1")) > 0 })
	for _, call := range r.Gateway.Calls() {
		if call.InvoiceID != "in_1" || call.Amount != 1900 || call.SubscriptionID != "" {
			t.Errorf("the gateway got %+v", call)
		}
	}
	if statuses := r.Statuses(); len(statuses) > 0 {
		t.Errorf("there are statuses for no subscription: %v", statuses)
	}
}

func TestADryRunShowsWhatItUnderstoodBesideTheEvents(t *testing.T) {
	var out, errs bytes.Buffer
	in := strings.NewReader(stripeExport(time.Date(2027, 3, 1, 9, 0, 0, 0, time.UTC)))
	status := cli.Run(t.Context(), []string{"send", "--dry-run", "--ignore", "Card ID", "--set", "contact.name=Pat", "-"}, cli.Streams{In: in, Out: &out, Err: &errs})
	shown := strings.Join(strings.Fields(errs.String()), " ")
	for _, phrase := range []string{
		"as Stripe's payments export", `"Decline Reason" decline.code`, `Left out: "Card ID"`, `1 row with the status "Paid"`, "2 payment.failed",
		"1 hard, 1 soft", "Total failed USD 68.00", "line 4 payment.failed 1 Mar 2027 09:00:00 UTC cus_3 in_3 USD 49.00 hard (stolen_card)",
	} {
		if !strings.Contains(shown, phrase) {
			t.Errorf("it does not say %q", phrase)
		}
	}
	if status != 0 || t.Failed() || strings.Contains(shown, "pat@") || strings.Contains(shown, "Pat") {
		t.Fatalf("exit status %d:\n%s", status, &errs)
	}
	if again := (&shell{t: t, stdin: out.String()}).want(0, "send --dry-run -", "2 events found valid"); again != out.String() {
		t.Errorf("standard output is not just the events:\n%s", &out)
	}
}

func TestAWrongMappingIsNotHiddenByTheFaultsThatItCauses(t *testing.T) {
	s := &shell{t: t, stdin: strings.Repeat(`{"account":"c"}`+"\n", 30)}
	s.want(1, "plan --map customer_id=acount -", `did you mean "account"?`)
	s.want(2, "plan --map custmer_id=account -", "did you mean customer_id?")
	s.stdin = stripeExport(time.Now())
	s.want(1, "plan --failed Blocked -", `2 rows with the status "Failed"`, "holds no failure that is still owed")
}
