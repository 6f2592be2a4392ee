package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/recoup/recoup/internal/analytics/shadow"
	"github.com/recoup/recoup/schemas"
)

func shadowFlag(cmd *cobra.Command) *string {
	var sets []string
	for _, set := range shadow.Sets() {
		sets = append(sets, string(set))
	}
	set := cmd.Flags().String("shadow", "", "only the shadow invoices of this `set`, such as all, paid, open or paid_after_giving_up")
	_ = cmd.RegisterFlagCompletionFunc("shadow", cobra.FixedCompletions(sets, cobra.ShellCompDirectiveNoFileComp))
	return set
}

func (t operatorTable) comparison(c *shadow.Comparison) {
	facts := []string{plural(int(c.Total.Invoices[shadow.All].Count), "invoice")}
	for _, outcome := range shadow.Outcomes() {
		if n := c.Total.Invoices[outcome].Count; n > 0 {
			facts = append(facts, fmt.Sprintf("%d %s", n, describeOutcome(outcome)))
		}
	}
	t.row("Shadow", strings.Replace(strings.Join(facts, ", "), ",", " under the present system:", 1))
	t.row("", "recoup would have made "+plural(int(c.Total.Attempts), "attempt")+", with results that nobody can know; `recoup report` compares the two")
}

func describeOutcome(outcome shadow.Set) string {
	switch outcome {
	case shadow.Cancelled:
		return "cancelled or voided"
	case shadow.TakenBack:
		return "disputed or refunded"
	case shadow.Lapsed:
		return "unpaid after 60 days"
	case shadow.Unknown:
		return "not known"
	}
	return string(outcome)
}

func describeWatched(v *shadow.Invoice) string {
	text := "shadow: " + describeOutcome(v.Outcome)
	if v.Outcome == shadow.Ignored || v.Outcome == shadow.Unknown {
		return text
	}
	text += ", " + plural(int(v.Attempts), "would-be attempt")
	if v.GaveUp != "" {
		text += " (" + string(v.GaveUp) + ")"
	}
	return text
}

// describeWatchedEvent returns nothing if the event means what it does for any other invoice.
func describeWatchedEvent(e *schemas.RecoveryEvent) string {
	switch {
	case !e.Shadow():
	case e.Type == schemas.RecoveryAttemptFailed:
		return "declined again"
	case e.Type == schemas.RecoveryRecovered:
		return "paid"
	case e.Type == schemas.RecoveryAttemptSkipped && e.Reason == schemas.ReasonShadow:
		return fmt.Sprintf("would try (attempt %d)", e.Attempt)
	case e.Type == schemas.RecoveryAttemptSkipped:
		return fmt.Sprintf("would not try (%s)", e.Reason)
	}
	return ""
}
