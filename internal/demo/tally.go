package demo

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"
	"text/tabwriter"
	"time"

	"github.com/recoup/recoup/internal/base/money"
	"github.com/recoup/recoup/schemas"
)

// tally is what a consumer of recovery.events knows of each chain.
type tally struct {
	mu sync.Mutex
	// last is each invoice's latest event that says how it stands.
	last               map[string]*schemas.RecoveryEvent
	attempts, overpaid int
	// news is the latest event worth showing.
	news *schemas.RecoveryEvent
}

func (t *tally) add(e *schemas.RecoveryEvent) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch e.Type {
	case schemas.RecoveryStarted, schemas.RecoveryRecovered, schemas.RecoveryStopped, schemas.RecoveryIgnored:
		t.last[e.InvoiceID] = e
	case schemas.RecoveryOverpaid:
		t.overpaid++
		return
	case schemas.RecoveryAttemptFailed:
	default:
		return
	}
	if e.Attempt > 0 {
		t.attempts++
	}
	t.news = e
}

func (t *tally) counts() map[schemas.EventType]int {
	counts := map[schemas.EventType]int{}
	for _, e := range t.last {
		counts[e.Type]++
	}
	return counts
}

// finished reports whether this many invoices have been heard of, and none is still open.
func (t *tally) finished(invoices int) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.last) == invoices && t.counts()[schemas.RecoveryStarted] == 0
}

const progressHeading = "   day   open  recovered  stopped   latest event"

func (t *tally) writeProgress(w io.Writer, elapsed time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	counts, news := t.counts(), ""
	if e := t.news; e != nil {
		news = fmt.Sprintf("%s %s: %s", e.InvoiceID, money.Format(e.Amount, e.Currency), describe(e))
	}
	t.news = nil
	fmt.Fprintf(w, "%6.1f %6d %10d %8d   %s\n", float64(elapsed)/float64(day),
		counts[schemas.RecoveryStarted], counts[schemas.RecoveryRecovered], counts[schemas.RecoveryStopped], news)
}

func describe(e *schemas.RecoveryEvent) string {
	code := ""
	if e.Decline != nil {
		code = e.Decline.Code
	}
	switch {
	case e.Type == schemas.RecoveryStarted:
		return "failed, " + code
	case e.Type == schemas.RecoveryAttemptFailed && !e.NextAttemptAt.IsZero():
		return fmt.Sprintf("attempt %d declined, next in %.0f h", e.Attempt, e.NextAttemptAt.Sub(e.OccurredAt).Hours())
	case e.Type == schemas.RecoveryAttemptFailed:
		return fmt.Sprintf("attempt %d declined", e.Attempt)
	case collectedLate(e):
		return "recovered by a new card, after a hard decline"
	case e.Type == schemas.RecoveryRecovered && e.Attempt > 0:
		return fmt.Sprintf("recovered on attempt %d", e.Attempt)
	}
	return strings.TrimPrefix(string(e.Type), "recovery.") + ", " + string(e.Reason)
}

func collectedLate(e *schemas.RecoveryEvent) bool {
	return e.Type == schemas.RecoveryRecovered && e.Reason == schemas.ReasonMethodUpdated && e.StoppedAs == schemas.ReasonHardDecline
}

// total is a count of invoices and their amounts, each currency apart.
type total struct {
	count   int
	amounts map[string]int64
}

func (t *tally) total(match func(*schemas.RecoveryEvent) bool) total {
	sum := total{amounts: map[string]int64{}}
	for _, e := range t.last {
		if match(e) {
			sum.count++
			sum.amounts[e.Currency] += e.Amount
		}
	}
	return sum
}

func (t *tally) writeSummary(w io.Writer) {
	t.mu.Lock()
	defer t.mu.Unlock()
	all := t.total(func(*schemas.RecoveryEvent) bool { return true })
	currencies := slices.SortedFunc(maps.Keys(all.amounts), func(a, b string) int { return cmp.Compare(b, a) })
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	row := func(name string, sum total) {
		if sum.count == 0 {
			return
		}
		fmt.Fprintf(table, "%-22s\t%d\t", name, sum.count)
		for _, currency := range currencies {
			fmt.Fprintf(table, "%s\t", money.Format(sum.amounts[currency], currency))
		}
		fmt.Fprintln(table)
	}
	row("Failed payments", all)
	for _, outcome := range []struct {
		name string
		kind schemas.EventType
	}{
		{"Recovered", schemas.RecoveryRecovered}, {"Stopped", schemas.RecoveryStopped},
		{"Ignored: not renewals", schemas.RecoveryIgnored}, {"Still open", schemas.RecoveryStarted},
	} {
		reasons := map[schemas.Reason]bool{}
		row(outcome.name, t.total(func(e *schemas.RecoveryEvent) bool {
			if e.Type == outcome.kind && (e.Type == schemas.RecoveryRecovered || e.Type == schemas.RecoveryStopped) {
				reasons[e.Reason] = true
			}
			return e.Type == outcome.kind
		}))
		for _, reason := range slices.Sorted(maps.Keys(reasons)) {
			row("  "+string(reason), t.total(func(e *schemas.RecoveryEvent) bool { return e.Type == outcome.kind && e.Reason == reason }))
		}
	}
	table.Flush()
	fmt.Fprintf(w, "\n%d debts were collected from a new card after a hard decline had ended their chains.\n", t.total(collectedLate).count)
	fmt.Fprintf(w, "%d attempts were made, and %d invoices were reported as overpaid. The failures and the banks are simulated.\n",
		t.attempts, t.overpaid)
}
