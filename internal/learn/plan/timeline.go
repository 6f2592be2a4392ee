package plan

import (
	"cmp"
	"fmt"
	"io"
	"regexp"
	"strings"
	"time"

	"github.com/recoup/recoup/internal/base/money"
	"github.com/recoup/recoup/schemas"
)

const timeLayout = "Mon 2 Jan 2006 15:04"

var (
	// The timeline shows this reason beside the attempt that it explains.
	nextAttempt = regexp.MustCompile(` The next scheduled attempt is due at \S+: (.*)$`)
	timestamp   = regexp.MustCompile(`\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ`)
)

// WriteTimeline writes the plan for a person, in the payer's time zone if the failure names it.
func (p *Plan) WriteTimeline(w io.Writer) {
	f := p.failure
	zone, err := time.LoadLocation(cmp.Or(f.Timezone, "UTC"))
	if err != nil {
		zone = time.UTC
	}
	layout := "Mon _2 Jan 2006 15:04"
	if len(p.Attempts) > 0 && p.Attempts[0].Sub(f.OccurredAt) < time.Minute {
		layout += ":05"
	}
	local := func(t time.Time) string { return t.In(zone).Format(timeLayout) }
	line := func(at time.Time, what, why string) {
		when := ""
		if !at.IsZero() {
			when = at.In(zone).Format(layout)
		}
		why = timestamp.ReplaceAllStringFunc(why, func(text string) string {
			t, _ := time.Parse(time.RFC3339, text)
			return local(t)
		})
		fmt.Fprintf(w, "  %-*s  %-11s %s\n", len(layout), when, what, why)
	}

	fmt.Fprintf(w, "Invoice %s: %s, %s policy, times in %s\n", f.InvoiceID, money.Format(f.Amount, f.Currency), p.Policy, zone)
	whyThen := ""
	for _, step := range p.steps {
		for _, e := range step.Events {
			text, whyNext := e.Explanation, ""
			if match := nextAttempt.FindStringSubmatch(text); match != nil {
				text, whyNext = strings.TrimSuffix(text, match[0]), match[1]
			}
			if e.Type == schemas.RecoveryAttemptFailed && whyThen != "" {
				text = strings.ToUpper(whyThen[:1]) + whyThen[1:]
			}
			line(e.OccurredAt, label(e), text)
			whyThen = cmp.Or(whyNext, whyThen)
		}
		for _, e := range step.Statuses {
			line(time.Time{}, "Status", "The subscription becomes "+string(e.Status)+".")
		}
	}
	if len(p.Attempts) > 0 {
		fmt.Fprintf(w, "  The window ends on %s.", local(p.windowEnd))
		if !p.NextBillingAt.IsZero() {
			fmt.Fprintf(w, " If any attempt succeeds, the next billing date is %s.", local(p.NextBillingAt))
		}
		fmt.Fprintln(w)
	}
	fmt.Fprintln(w)
}

func label(e schemas.RecoveryEvent) string {
	switch e.Type {
	case schemas.RecoveryStarted:
		return "Failed"
	case schemas.RecoveryAttemptFailed:
		return fmt.Sprint("Attempt ", e.Attempt)
	case schemas.RecoveryAttemptSkipped:
		return "No charge"
	case schemas.RecoveryActionRequired:
		return "Customer"
	case schemas.RecoveryStopped:
		return "Stop"
	}
	return "Ignored"
}
