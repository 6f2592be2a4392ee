package main

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/recoup/recoup/internal/lab/faultrun/check"
)

// promises is what must be true of any deployment, whatever it holds.
func promises() []test {
	return []test{
		{"each invoice ends as it should, with one capture at most, and its events and statuses once and in order", passesChecker, func(e *evidence) {
			e.Ledger = append(e.Ledger, where(e.likeRelease().Ledger, func(x check.Execution) bool { return x.Captured })[0])
		}},
		{"no id is published twice, and notices are in order", idsOnce, func(e *evidence) { e.Notices = append(e.Notices, e.Notices[0]) }},
		{"every event and status reaches the endpoint", allDelivered, func(e *evidence) {
			e.Hooks = where(e.Hooks, func(h hook) bool { return h.ID != e.Events[0].ID })
		}},
		{"the API shows the whole history", historyShown, func(e *evidence) { e.Timelines[e.Events[0].Invoice] = nil }},
	}
}

// likeControl compares a handover to today's build with one to the release itself.
func likeControl() []test {
	return []test{
		{"events have the release's ids and fields", sameOutputs(func(e evidence) []output { return e.Events }), func(e *evidence) { e.likeRelease().Events[0].Facts["event_id"] += "x" }},
		{"statuses have the release's ids and fields", sameOutputs(func(e evidence) []output { return e.Statuses }), func(e *evidence) { e.Statuses = e.likeRelease().Statuses[1:] }},
		{"notices have the release's ids and fields", sameOutputs(mailable), func(e *evidence) { mailable(*e)[0].Facts["amount"] = "1" }},
		{"charges have the release's keys, amounts and methods", sameCharges, func(e *evidence) {
			e.Ledger = e.likeRelease().Ledger
			e.Ledger[0].AttemptID += "x"
		}},
		{"debts that have changed since keep the release's keys", sameKeys, func(e *evidence) {
			e.Ledger = where(e.Ledger, func(x check.Execution) bool { return slices.Contains(e.Beyond, x.Invoice) })
			e.Ledger[0].AttemptID += "x"
		}},
	}
}

func passesChecker(e evidence) (err error) {
	faults := check.Run(e.forChecker()).Faults
	for _, kind := range check.Kinds() {
		if found := faults[kind]; len(found) > 0 {
			err = errors.Join(err, fmt.Errorf("%d %s, such as %s", len(found), kind, found[0]))
		}
	}
	return err
}

func idsOnce(e evidence) error {
	seen, sequence := map[string]bool{}, map[string]int{}
	for _, o := range slices.Concat(e.Events, e.Statuses, e.Notices) {
		if seen[o.ID] {
			return fmt.Errorf("%s of %s has the used id %s", o.Type, o.Invoice, o.ID)
		}
		seen[o.ID] = true
	}
	for _, n := range e.Notices {
		last := sequence[n.Invoice]
		if n.Sequence != last+1 && (n.Sequence <= last || !e.cameBack(n.Invoice)) {
			return fmt.Errorf("a notice of %s has the sequence number %d, after %d", n.Invoice, n.Sequence, last)
		}
		sequence[n.Invoice] = n.Sequence
	}
	return nil
}

func allDelivered(e evidence) error {
	taken := map[string]bool{}
	for _, h := range e.Hooks {
		taken[h.ID] = taken[h.ID] || !h.Refused
	}
	for _, o := range slices.Concat(e.Events, e.Statuses) {
		if !taken[o.ID] {
			return fmt.Errorf("%s of %s has not arrived as %s", o.Type, o.Invoice, o.ID)
		}
	}
	return nil
}

func historyShown(e evidence) (err error) {
	for invoice, got := range e.Timelines {
		want := ids(where(e.Events, func(o output) bool { return o.Invoice == invoice }))
		err = errors.Join(err, require(slices.Equal(got, want), "the timeline of %s is %v, not %v", invoice, got, want))
	}
	return errors.Join(err, require(len(e.Timelines) > 0, "there is no timeline"))
}

// mailable is the notices of the invoices that get mail. Which notices the others get depends on how fast they close.
func mailable(e evidence) []output {
	return where(e.Notices, func(n output) bool { return n.Contact.Email != "" })
}

func sameOutputs(pick func(evidence) []output) claim {
	return func(e evidence) error {
		facts := func(e evidence) map[string]string {
			facts := map[string]string{}
			for _, o := range pick(e.likeRelease()) {
				for name, value := range o.Facts {
					facts[fmt.Sprintf("%s of %s %d of %s", name, o.Type, max(o.Sequence, o.Version), o.Invoice)] = value
				}
			}
			return facts
		}
		return differences(facts(e), facts(*e.Control))
	}
}

func sameCharges(e evidence) error {
	facts := func(e evidence) map[string]string {
		facts, made := map[string]string{}, map[string]int{}
		for _, x := range e.likeRelease().Ledger {
			made[x.Invoice]++
			facts[fmt.Sprintf("charge %d of %s", made[x.Invoice], x.Invoice)] = fmt.Sprint(x.AttemptID, " ", x.Amount, " ", x.Currency, " ", x.Method)
		}
		return facts
	}
	return differences(facts(e), facts(*e.Control))
}

// sameKeys compares the attempts that the control made too, whatever their amounts.
func sameKeys(e evidence) (err error) {
	for _, x := range e.Ledger {
		for _, want := range e.Control.Ledger {
			if x.Invoice == want.Invoice && x.Attempt == want.Attempt {
				err = errors.Join(err, require(x.AttemptID == want.AttemptID,
					"attempt %d of %s has the key %s, and in the release %s", x.Attempt, x.Invoice, x.AttemptID, want.AttemptID))
			}
		}
	}
	return err
}

func differences(got, want map[string]string) (err error) {
	both := maps.Clone(got)
	maps.Copy(both, want)
	for _, what := range slices.Sorted(maps.Keys(both)) {
		err = errors.Join(err, require(got[what] == want[what], "%s is [%s], and in the release [%s]", what, got[what], want[what]))
	}
	return err
}
