package check

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// Plant shows that Run can fail. It plants each sort of fault in a copy of clean evidence, and returns an error for any
// that Run does not catch.
func Plant(clean Evidence) (caught []string, err error) {
	i := slices.IndexFunc(clean.Chains, func(c Chain) bool { return c.ClosedBy == "" && c.End == "recovered:retry" })
	if i < 0 {
		return nil, errors.New("there is no recovered chain to plant a fault in")
	}
	victim := clean.Chains[i]
	capture := clean.Ledger[slices.IndexFunc(clean.Ledger, func(x Execution) bool { return x.Invoice == victim.Invoice && x.Captured })]
	status := slices.IndexFunc(clean.Statuses, func(s Status) bool { return s.Subscription == victim.Subscription })

	for _, plant := range []struct {
		name string
		kind Kind
		do   func(*Evidence)
	}{
		{"a double capture", DoubleCapture, func(e *Evidence) { e.Ledger = append(e.Ledger, capture) }},
		{"a lost wake-up", LostChain, func(e *Evidence) { // nothing happens after the chain starts
			e.Ledger = slices.DeleteFunc(e.Ledger, func(x Execution) bool { return x.Invoice == victim.Invoice })
			e.Events = slices.DeleteFunc(e.Events, func(x Event) bool { return x.Invoice == victim.Invoice && x.Sequence > 1 })
			e.Statuses = slices.DeleteFunc(e.Statuses, func(s Status) bool { return s.Subscription == victim.Subscription && s.Version > 1 })
		}},
		{"a duplicated status", BadStatus, func(e *Evidence) { e.Statuses = slices.Insert(e.Statuses, status, e.Statuses[status]) }},
		{"a charge after a closing event", AfterClosing, func(e *Evidence) {
			e.Chains[i].ClosedBy, e.Chains[i].ClosedAt = "invoice.voided", capture.DecidedAt.Add(-barrier-time.Millisecond)
			e.Events = append(e.Events, Event{Type: "recovery.overpaid", Invoice: victim.Invoice}) // owning up is not enough
		}},
	} {
		e := clean.clone()
		plant.do(&e)
		if len(Run(e).Faults[plant.kind]) == 0 {
			return caught, fmt.Errorf("the checker missed %s that was planted", plant.name)
		}
		caught = append(caught, plant.name)
	}
	return caught, nil
}

func (e Evidence) clone() Evidence {
	e.Chains, e.Stories = slices.Clone(e.Chains), slices.Clone(e.Stories)
	e.Ledger, e.Events, e.Statuses = slices.Clone(e.Ledger), slices.Clone(e.Events), slices.Clone(e.Statuses)
	return e
}
