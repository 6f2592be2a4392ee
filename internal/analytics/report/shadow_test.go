package report_test

import (
	"io"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/analytics/history"
	"github.com/recoup/recoup/internal/analytics/report"
	"github.com/recoup/recoup/schemas"
)

var shadowStart = time.Date(2027, 3, 1, 9, 0, 0, 0, time.UTC)

// toldTwice is an invoice that was paid after two days. Its story began again when an older failure was read, and the
// payment was read last.
func toldTwice(collector string) (events []*schemas.RecoveryEvent) {
	add := func(kind schemas.EventType, reason schemas.Reason, failedDay, day int) {
		events = append(events, &schemas.RecoveryEvent{
			Header:   schemas.Header{Type: kind, OccurredAt: shadowStart.AddDate(0, 1, 0), CustomerID: "cus_1", InvoiceID: "in_" + collector},
			Sequence: len(events) + 1, Reason: reason, Amount: 1900, Currency: "USD", CollectedBy: collector, Arm: "treatment",
			FailedAt: shadowStart.AddDate(0, 0, failedDay), AttemptAt: shadowStart.AddDate(0, 0, day), FirstCategory: schemas.CategoryFunds,
		})
	}
	add(schemas.RecoveryStarted, "", 1, 1)
	add(schemas.RecoveryStarted, "", 0, 0)
	add(schemas.RecoveryAttemptSkipped, schemas.ReasonShadow, 0, 1)
	add(schemas.RecoveryStopped, schemas.ReasonExhausted, 0, 60)
	add(schemas.RecoveryRecovered, schemas.ReasonPaidElsewhere, 0, 2)
	events[len(events)-1].StoppedAs = schemas.ReasonExhausted
	return events
}

func chainsAndReport(t *testing.T, selected history.Range, events []*schemas.RecoveryEvent) (chains []*history.Chain, _ *report.Report) {
	grouper, builder := history.NewGrouper(selected), report.NewBuilder(selected)
	defer grouper.Close()
	for _, e := range events {
		if err := grouper.Add(e); err != nil {
			t.Fatal(err)
		}
	}
	err := grouper.Each(t.Context(), nil, func(c *history.Chain) error {
		chains = append(chains, c)
		return builder.Add(c)
	})
	if err != nil {
		t.Fatal(err)
	}
	return chains, builder.Report()
}

func TestEveryFormatShowsShadowInvoicesApart(t *testing.T) {
	watched := toldTwice("shadow:billing")
	_, alone := chainsAndReport(t, history.Range{}, watched)
	_, both := chainsAndReport(t, history.Range{}, append(watched, toldTwice("")[1:]...))
	for _, format := range []struct {
		write               func(*report.Report, io.Writer) error
		comparison, ownWork string
	}{
		{(*report.Report).WriteText, "Nobody can know whether", "Recovery rate"},
		{(*report.Report).WriteText, "may retry without recording it", "There are no chains|1 chain that failed"},
		{(*report.Report).WriteHTML, "Nobody can know whether", "Recovery report"},
		{(*report.Report).WriteCSV, "shadow,,invoiced_paid,USD,1900\n", "total,,amount_recovered,USD,1900\n"},
		{(*report.Report).WriteJSON, `"median_hours_to_payment": 48`, `"recovery_rate": 1`},
	} {
		for _, r := range []*report.Report{alone, both} {
			var out strings.Builder
			err := format.write(r, &out)
			text, hasOwn := out.String(), false
			for phrase := range strings.SplitSeq(format.ownWork, "|") {
				hasOwn = hasOwn || strings.Contains(text, phrase)
			}
			if err != nil || !strings.Contains(text, format.comparison) || hasOwn != (r == both) ||
				strings.Contains(text, "never_retried") || strings.Contains(text, "no try on record") {
				t.Errorf("want %q, and %q only beside recoup's own work; got %v:\n%s", format.comparison, format.ownWork, err, text)
			}
		}
	}
}

func TestAShadowInvoicesRowIsMarkedAndHasTrueTimes(t *testing.T) {
	events := toldTwice("shadow:billing")
	chains, _ := chainsAndReport(t, history.Range{}, events)
	if c := chains[0]; len(chains) != 1 || !c.Shadow || !c.FailedAt.Equal(shadowStart) || c.ClosedAt.Sub(c.FailedAt) != 48*time.Hour || c.ByRecoup != 0 || c.StoppedAs != "" {
		t.Errorf("got %d rows, the first %+v", len(chains), c)
	}
	if chains, _ = chainsAndReport(t, history.Range{From: shadowStart.Add(time.Hour)}, events); len(chains) != 0 {
		t.Errorf("the story that was replaced is counted: %+v", chains[0])
	}
}
