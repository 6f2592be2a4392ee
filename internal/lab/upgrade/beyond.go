package main

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/recoup/recoup/internal/lab/faultrun/check"
)

// These holdings show that what the release stored is whole: today's build does things with it that the release could not.

func loweredChain() holding {
	in := invoice{name: "lowered", segment: "slow", script: "insufficient_funds,succeeded"}
	return holding{
		name: "a waiting chain, whose amount then falls", beyond: []invoice{in},
		make: fails(in),
		held: waits(in),
		use:  do(updates(in, 700), until(history(in, "started attempt_failed amount_changed:invoice_updated"))),
		kept: all(
			history(in, "started attempt_failed amount_changed:invoice_updated recovered:retry"),
			charged(in, "1900 pm_lowered, 700 pm_lowered"), notEarly(in), statuses(in, "on_hold active"),
		),
		spoil: lastCharge(in, func(x *check.Execution) { x.Amount = 1900 }),
	}
}

func loweredInFlight() holding {
	in := invoice{name: "in_flight", script: "lost:succeeded"}
	return holding{
		name: "an unresolved capture, whose amount then falls", beyond: []invoice{in},
		make: fails(in),
		held: all(captures(in, 1), history(in, "started")),
		use:  do(updates(in, 700), until(history(in, "started amount_changed:invoice_updated"))),
		kept: all(
			history(in, "started amount_changed:invoice_updated recovered:retry overpaid:more_than_owed"), amounts(in, 1900, 700, 700, 1900),
			charged(in, "1900 pm_in_flight"), statuses(in, "on_hold active"),
		),
		spoil: forget(in),
	}
}

// loweredUnsent has a body that may not be sent again, under a key that may not carry another.
func loweredUnsent() holding {
	in := invoice{name: "unsent_lowered", script: "away:succeeded"}
	return holding{
		name: "an attempt to be sent again, whose amount then falls", beyond: []invoice{in},
		make: fails(in),
		held: turnedAway(in),
		use:  updates(in, 700),
		kept: all(
			history(in, "started amount_changed:invoice_updated attempt_skipped:not_sent recovered:retry"),
			charged(in, "700 pm_unsent_lowered"), statuses(in, "on_hold active"),
		),
		spoil: lastCharge(in, func(x *check.Execution) { x.Altered = true }),
	}
}

func returnedDebit() holding {
	in := invoice{name: "returned", method: "ach", script: "succeeded", fresh: true} // so it has notices before it is paid
	returns := func(ctx context.Context, d *deployment) error {
		capture := d.noted.Before.charges(in.name)[0]
		d.bank.GiveBack(capture)
		return says(in, "payment.reversed", fmt.Sprintf(`"cause":"returned","attempt_id":%q,"decline":{"code":"R01"}`, capture.AttemptID))(ctx, d)
	}
	return holding{
		name: "a captured debit, which is then returned", beyond: []invoice{in},
		make: fails(in),
		held: history(in, recovered),
		use:  returns,
		kept: all(
			history(in, recovered+" reversed:returned recovered:retry"),
			charged(in, "1900 pm_returned, 1900 pm_returned"), statuses(in, "on_hold active on_hold active"),
		),
		spoil: forget(in),
	}
}

func resumedCancellation() holding {
	old := invoice{name: "resumed", segment: "tomorrow"}
	next := invoice{name: "after_resuming", sameSubscription: old.name, script: "succeeded", fresh: true}
	return holding{
		name: "a cancellation, which is then resumed", beyond: []invoice{old, next},
		make: do(fails(old), until(history(old, "started")), closes(old, "subscription.cancelled")),
		held: history(old, "started stopped:cancelled"),
		use:  do(says(old, "subscription.resumed", ""), until(statuses(old, "on_hold cancelled active")), fails(next)),
		kept: all(
			history(old, "started stopped:cancelled"), charged(old, ""),
			history(next, recovered), charged(next, "1900 pm_after_resuming"), statuses(old, "on_hold cancelled active on_hold active"),
		),
		spoil: capture(old),
	}
}

func replacedCard() holding {
	in := invoice{name: "replaced", segment: "collected", decline: "expired_card", script: "succeeded"}
	return holding{
		name: "a hard decline, whose card is then replaced", beyond: []invoice{in},
		make:  fails(in),
		held:  history(in, hardEnd),
		use:   says(in, "payment_method.updated", `"slot":"customer_method","payment_method":{"id":"pm_new"}`),
		kept:  all(history(in, hardEnd+" recovered:method_updated"), charged(in, "1900 pm_new"), statuses(in, "on_hold active")),
		spoil: lastCharge(in, func(x *check.Execution) { x.Method = "pm_replaced" }),
	}
}

// says publishes an event about the invoice to recovery.inputs, with any further fields.
func says(in invoice, kind, fields string) step {
	return func(ctx context.Context, d *deployment) error {
		event := fmt.Sprintf(`{"type":%q,"event_id":"evt_%s_%[1]s","occurred_at":%[3]q,%s,%s`, kind, in.name, time.Now().Format(time.RFC3339Nano), in.ids(), fields)
		return d.publish(ctx, "recovery.inputs", strings.TrimSuffix(event, ",")+"}")
	}
}

func updates(in invoice, amount int) step {
	return says(in, "invoice.updated", fmt.Sprint(`"amount":`, amount))
}

// charged lists all the invoice's charges by amount and method. Each must have its own key, and that key's first body.
func charged(in invoice, want string) claim {
	return func(e evidence) error {
		var words, keys []string
		for _, x := range e.charges(in.name) {
			if x.Altered || slices.Contains(keys, x.AttemptID) {
				return fmt.Errorf("%s of in_%s changed its body, or was executed twice", x.AttemptID, in.name)
			}
			if x.Bare && !e.cameBack(x.Invoice) {
				return fmt.Errorf("%s of in_%s has lost its metadata", x.AttemptID, in.name)
			}
			words, keys = append(words, fmt.Sprint(x.Amount, " ", x.Method)), append(keys, x.AttemptID)
		}
		got := strings.Join(words, ", ")
		return require(got == want, "in_%s has the charges %q, not %q", in.name, got, want)
	}
}

// amounts lists the amount on each of the invoice's events.
func amounts(in invoice, want ...int64) claim {
	return func(e evidence) error {
		var got []int64
		for _, o := range about(e.Events, in.name) {
			got = append(got, o.Amount)
		}
		return require(slices.Equal(got, want), "the events of in_%s have the amounts %v, not %v", in.name, got, want)
	}
}

// statuses lists all those of the invoice's subscription.
func statuses(in invoice, want string) claim {
	return func(e evidence) error {
		var words []string
		for i, o := range where(e.Statuses, func(o output) bool { return o.Subscription == "sub_"+in.name }) {
			if words = append(words, o.Status); o.Version != i+1 {
				return fmt.Errorf("status %d of sub_%s has the version %d", i+1, in.name, o.Version)
			}
		}
		got := strings.Join(words, " ")
		return require(got == want, "sub_%s has the statuses %q, not %q", in.name, got, want)
	}
}

// lastCharge plants a change in the invoice's last charge.
func lastCharge(in invoice, change func(*check.Execution)) func(*evidence) {
	return func(e *evidence) {
		charges := e.charges(in.name)
		change(&e.Ledger[slices.Index(e.Ledger, charges[len(charges)-1])])
	}
}
