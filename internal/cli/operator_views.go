package cli

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/recoup/recoup/internal/analytics/shadow"
	"github.com/recoup/recoup/internal/base/money"
	"github.com/recoup/recoup/internal/kafka/meta"
	"github.com/recoup/recoup/internal/operate/api"
	"github.com/recoup/recoup/internal/operate/control"
	"github.com/recoup/recoup/internal/operate/projection"
	"github.com/recoup/recoup/schemas"
)

func (a *app) statusCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "status", Short: "Show the money at risk and recovered, what is due, what is held, and what holds charges back", Args: cobra.NoArgs}
	r := a.remote(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		o, err := ask[api.Overview](cmd.Context(), r, api.Call{Path: "overview"})
		if errors.Is(err, api.ErrNoService) {
			r.printChargingFromKafka(cmd.Context())
		}
		if err != nil {
			return err
		}
		charging, err := ask[api.Charging](cmd.Context(), r, api.Call{Path: "charging"})
		if err != nil {
			return err
		}
		buckets, err := ask[api.Buckets](cmd.Context(), r, api.Call{Path: "buckets"})
		if err != nil {
			return err
		}
		s := operatorStatus{o, chargingStatus{charging.Charging, charging.Trouble}, buckets.Buckets}
		return show(r, o.Stamp, s, func() error { return a.printStatus(s) })
	}
	return cmd
}

type operatorStatus struct {
	api.Overview
	Charging chargingStatus   `json:"charging"`
	Buckets  []control.Bucket `json:"buckets"`
}

func (a *app) printStatus(s operatorStatus) error {
	var buckets []string
	for _, b := range s.Buckets {
		if b.Estimated {
			buckets = append(buckets, fmt.Sprintf("about %d in %s", b.Waiting, b.Name))
		} else if b.Waiting > 0 {
			buckets = append(buckets, fmt.Sprintf("%d in %s", b.Waiting, b.Name))
		}
	}
	t := a.newTable()
	t.charging(s.Charging, s.Setup)
	if !s.ShadowMode || len(s.Currencies) > 0 {
		t.row("Attempts due", fmt.Sprintf("%d overdue, %d within an hour, %d more within a day, %d later", s.Due.Overdue, s.Due.Hour, s.Due.Day, s.Due.Week+s.Due.Later))
	}
	t.row("Buckets", cmp.Or(strings.Join(buckets, ", "), "empty"))
	t.row("Attention", fmt.Sprintf("%s, %d overpaid, %d more to check, %s",
		plural(int(s.UnknownOutcomes), "unknown outcome"), s.Overpaid, s.ToCheck, plural(int(s.DeadLetters), "dead letter")))
	t.row("Held", describeHeld(s.Held))
	if s.Shadow != nil {
		t.comparison(s.Shadow)
	}
	if len(s.Currencies) > 0 {
		t.row()
		t.row("AT RISK", "RECOVERED", "STOPPED", "PAID IN PART")
	}
	sum := func(s projection.Sum) string { return fmt.Sprintf("%s (%d)", s.AmountText, s.Count) }
	for _, c := range s.Currencies {
		t.row(sum(c.AtRisk), sum(c.Recovered), sum(c.Stopped), sum(c.PartPaid))
	}
	return t.Flush()
}

func describeHeld(held []projection.Held) string {
	if len(held) == 0 {
		return "nothing"
	}
	var counts []string
	for _, h := range held {
		counts = append(counts, fmt.Sprintf("%d for %s", h.Count, h.Reason))
	}
	return strings.Join(counts, ", ") + "; `recoup holds` says why"
}

func describePause(p meta.Pause) string {
	return strings.TrimSuffix("paused at "+p.At.Format(time.RFC3339)+": "+p.Note, ": ")
}

func (a *app) chainsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "chains [ID]", Args: cobra.MaximumNArgs(1),
		Short: "List chains, or search by the id of an invoice, subscription, customer or charge",
	}
	r := a.remote(cmd)
	states := []string{string(projection.Open), string(projection.Recovered), string(projection.Stopped), string(projection.Ignored)}
	state := cmd.Flags().String("state", "", "only this `state`: "+strings.Join(states, ", "))
	attention := cmd.Flags().Bool("attention", false, "only the overpaid, those with an unknown outcome, and others to check at the gateway")
	due := cmd.Flags().Bool("due", false, "only those with a next attempt, the soonest first")
	watched := shadowFlag(cmd)
	limit := cmd.Flags().Int("limit", 50, "the most chains to show; 0 is all")
	_ = cmd.RegisterFlagCompletionFunc("state", cobra.FixedCompletions(states, cobra.ShellCompDirectiveNoFileComp))
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		query := url.Values{"q": args, "state": {*state}, "attention": {strconv.FormatBool(*attention)}}
		if *watched != "" {
			query.Set("shadow", *watched)
		}
		if *due {
			query.Set("order", "due")
		}
		return r.eachPage(query, *limit, func(first bool) (int, string, error) {
			page, err := ask[api.Chains](cmd.Context(), r, api.Call{Path: "chains", Query: query})
			if err == nil {
				err = r.printPage(page, first)
			}
			return len(page.Chains.Chains), page.Next, err
		})
	}
	return cmd
}

func (r *remote) printPage(page api.Chains, first bool) error {
	if first {
		r.warnIfBehind(page.Stamp)
		if page.TooBroad {
			fmt.Fprintln(r.Err, "too many ids start like that for all to be listed; give more of it")
		}
	}
	if r.asJSON {
		return printLines(r.app, page.Chains.Chains)
	}
	t := r.newTable()
	t.chains(page.Chains.Chains, first)
	return t.Flush()
}

func (a *app) invoiceCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "invoice ID", Short: "Show an invoice's timeline, with the reason for each step"}
	r, about := a.remote(cmd), owned(cmd, "invoices")
	cmd.RunE = func(cmd *cobra.Command, ids []string) error {
		inv, err := ask[api.Invoice](cmd.Context(), r, about(ids[0]))
		if err != nil {
			return err
		}
		return show(r, inv.Stamp, inv, func() error { return a.printInvoice(inv) })
	}
	return cmd
}

func (a *app) printInvoice(inv api.Invoice) error {
	c, t := inv.Chain, a.newTable()
	t.row("Invoice", c.InvoiceID+", "+c.AmountText)
	if c.FirstAmount != c.Amount {
		t.row("First amount", c.FirstAmountText)
	}
	if c.PartPaid > 0 {
		t.row("Paid in part", c.PartPaidText)
	}
	t.row("Customer", c.CustomerID)
	if s := inv.Subscription; s != nil {
		t.row("Subscription", c.SubscriptionID+", "+string(s.Status))
	}
	t.row("State", describeChain(c))
	if !inv.CollectUntil.IsZero() {
		t.row("Collectable", "until "+inv.CollectUntil.Format(time.RFC3339)+", by a retry or a new payment method, unless its subscription is cancelled")
	}
	for _, h := range c.Holds {
		t.row("Held", string(h.Reason)+": "+h.Explanation)
	}
	for _, check := range c.Checks {
		t.row("To check", string(check.Reason)+": "+check.Explanation)
	}
	t.row()
	for _, e := range inv.Timeline {
		t.row(shadow.Time(e).Format(time.RFC3339), describeEvent(e), e.Explanation)
	}
	return t.Flush()
}

func describeEvent(e *schemas.RecoveryEvent) string {
	what := strings.TrimPrefix(string(e.Type), "recovery.")
	switch watched := describeWatchedEvent(e); {
	case watched != "":
		return watched
	case e.Type == schemas.RecoveryAmountChanged:
		return fmt.Sprintf("%s (%s, to %s)", what, e.Reason, money.Format(e.Amount, e.Currency))
	case e.Type == schemas.RecoveryHeld, e.Type == schemas.RecoveryReleased, e.Type == schemas.RecoveryReversed:
		return fmt.Sprintf("%s (%s)", what, e.Reason)
	case e.Attempt > 0:
		return fmt.Sprintf("%s (attempt %d, %s)", what, e.Attempt, cmp.Or(e.Trigger, "retry"))
	}
	return what
}

func (a *app) subscriptionCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "subscription ID", Short: "Show a subscription's statuses and chains"}
	r, about := a.remote(cmd), owned(cmd, "subscriptions")
	cmd.RunE = func(cmd *cobra.Command, ids []string) error {
		sub, err := ask[api.Subscription](cmd.Context(), r, about(ids[0]))
		if err != nil {
			return err
		}
		return show(r, sub.Stamp, sub, func() error {
			t := a.newTable()
			t.row("SINCE", "STATUS", "REASON", "INVOICE")
			for _, s := range sub.Statuses {
				t.row(s.OccurredAt.Format(time.RFC3339), string(s.Status), string(s.Reason), s.InvoiceID)
			}
			t.row()
			t.chains(sub.Chains, true)
			return t.Flush()
		})
	}
	return cmd
}

func describeChain(c projection.Chain) string {
	if c.Shadow != nil {
		return describeWatched(c.Shadow)
	}
	var facts []string
	if c.State != projection.Open {
		facts = append(facts, string(c.Reason))
	}
	if c.Voided && c.Reason != schemas.ReasonVoided {
		facts = append(facts, "voided")
	}
	if c.Reversed != "" && c.Reversed != c.Reason {
		facts = append(facts, "payment "+string(c.Reversed))
	}
	if c.Unpaid && c.State == projection.Stopped {
		facts = append(facts, "unpaid")
	}
	for _, h := range c.Holds {
		facts = append(facts, "held for "+string(h.Reason))
	}
	switch c.WaitingFor {
	case "":
	case projection.ForAttempt:
		facts = append(facts, "next attempt at "+c.NextAttemptAt.Format(time.RFC3339))
	case projection.ForMethod:
		facts = append(facts, "waits for a new payment method")
	default:
		facts = append(facts, "waits for the "+string(c.WaitingFor))
	}
	text := strings.TrimSuffix(string(c.State)+": "+strings.Join(facts, ", "), ": ")
	if c.Attention != "" {
		text += " (" + string(c.Attention) + ")"
	}
	return text
}

// operatorTable shows text that producers and gateways wrote, which must not be able to steer a terminal.
type operatorTable struct{ *tabwriter.Writer }

func (a *app) newTable() operatorTable {
	return operatorTable{tabwriter.NewWriter(a.Out, 0, 0, 2, ' ', 0)}
}

func (t operatorTable) row(cells ...string) {
	for i, cell := range cells {
		cells[i] = strings.Join(strings.FieldsFunc(cell, unicode.IsControl), " ")
	}
	fmt.Fprintln(t, strings.Join(cells, "\t"))
}

func (t operatorTable) chains(chains []projection.Chain, heading bool) {
	if heading {
		t.row("INVOICE", "CUSTOMER", "AMOUNT", "FAILED", "ATTEMPTS", "STATE")
	}
	for _, c := range chains {
		t.row(c.InvoiceID, c.CustomerID, c.AmountText, c.FailedAt.Format(time.RFC3339), strconv.Itoa(c.Attempts), describeChain(c))
	}
}
