package main

import (
	"errors"
	"maps"
	"slices"

	"github.com/recoup/recoup/internal/lab/faultrun/check"
)

// test is a claim, with a fault that shows that it can fail.
type test struct {
	name  string
	claim claim
	spoil func(*evidence)
}

func passes(tests []test) claim {
	var claims []claim
	for _, t := range tests {
		claims = append(claims, t.claim)
	}
	return all(claims...)
}

// plant spoils a copy of clean evidence for each test, and returns an error for any that does not notice.
func plant(tests []test, clean evidence) (err error) {
	for _, t := range tests {
		e := clean
		e.Events, e.Statuses, e.Notices = cloneOutputs(e.Events), cloneOutputs(e.Statuses), cloneOutputs(e.Notices)
		e.Ledger, e.Hooks, e.Mails = slices.Clone(e.Ledger), slices.Clone(e.Hooks), slices.Clone(e.Mails)
		e.Letters, e.Deliveries, e.Timelines = slices.Clone(e.Letters), slices.Clone(e.Deliveries), maps.Clone(e.Timelines)
		t.spoil(&e)
		err = errors.Join(err, require(t.claim(e) != nil, "the test of %q missed the fault that was planted for it", t.name))
	}
	return err
}

func cloneOutputs(outputs []output) []output {
	outputs = slices.Clone(outputs)
	for i := range outputs {
		outputs[i].Facts = maps.Clone(outputs[i].Facts)
	}
	return outputs
}

// capture plants one more capture of the invoice.
func capture(in invoice) func(*evidence) {
	return func(e *evidence) {
		e.Ledger = append(e.Ledger, check.Execution{Invoice: "in_" + in.name, Captured: true})
	}
}

// forget takes out the invoice's events from after the kill.
func forget(in invoice) func(*evidence) {
	return func(e *evidence) {
		had := len(about(e.Before.Events, in.name))
		e.Events = where(e.Events, func(o output) bool { return o.Invoice != "in_"+in.name || o.Sequence <= had })
	}
}
