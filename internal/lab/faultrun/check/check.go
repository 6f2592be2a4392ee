// Package check compares a gateway's ledger with recoup's topics. It imports nothing of recoup, and knows only what
// the documentation promises.
package check

import (
	"fmt"
	"time"
)

// The promise about closing events: one that was in Kafka barrier earlier is applied, and a request lasts for lease.
const (
	barrier = 2 * time.Second
	lease   = 30 * time.Second
)

// Evidence is everything that a run left behind.
type Evidence struct {
	// Delay is the wait before each attempt.
	Delay    time.Duration
	Chains   []Chain
	Ledger   []Execution
	Events   []Event
	Statuses []Status
}

// Chain is what was published about one invoice, and how it should end if nothing closes it.
type Chain struct {
	Invoice, Subscription string
	FailedAt              time.Time
	// Attempts is how many it should take, and End is "recovered:retry", "stopped:exhausted" or "stopped:hard_decline".
	Attempts int
	End      string
	// ClosedBy is the topic of the event that closed it, if any did. ClosedAt is when Kafka acknowledged that event.
	ClosedBy string
	ClosedAt time.Time
}

// Execution is a charge that the gateway carried out, rather than answered from its memory of the key.
type Execution struct {
	Invoice, AttemptID string
	Captured           bool
	// DecidedAt is the request's attempt_at, and ArrivedAt is when the gateway got it.
	DecidedAt, ArrivedAt time.Time
	Amount               int64
	Currency, Method     string
}

// Event is a record of recovery.events.
type Event struct {
	ID        string `json:"event_id"`
	Type      string `json:"type"`
	Invoice   string `json:"invoice_id"`
	Sequence  int    `json:"sequence"`
	Reason    string `json:"reason"`
	AttemptID string `json:"attempt_id"`
}

// Status is a record of subscription.status.
type Status struct {
	Subscription string `json:"subscription_id"`
	Status       string `json:"status"`
	Previous     string `json:"previous_status"`
	Version      int    `json:"version"`
}

// Kind is a sort of broken promise.
type Kind string

// The kinds, as the report words them.
const (
	DoubleCapture Kind = "double captures or executions"
	AfterClosing  Kind = "charges after a closing event"
	LostChain     Kind = "lost chains"
	BadStatus     Kind = "duplicate or misordered statuses"
	BadHistory    Kind = "histories that differ from the ledger"
	Early         Kind = "early attempts"
)

// Kinds returns every kind.
func Kinds() []Kind {
	return []Kind{DoubleCapture, AfterClosing, LostChain, BadStatus, BadHistory, Early}
}

// Report is the verdict on a run.
type Report struct {
	Faults map[Kind][]string
	// InGap counts the charges that arrived after a closing event but within the promised gap; WidestGap is the latest of them.
	InGap     int
	WidestGap time.Duration
	Captures  int
	Overpaid  int
}

// Run checks every chain.
func Run(e Evidence) Report {
	r := Report{Faults: map[Kind][]string{}}
	ledger, events := groupBy(e.Ledger, func(x Execution) string { return x.Invoice }), groupBy(e.Events, func(x Event) string { return x.Invoice })
	statuses := groupBy(e.Statuses, func(x Status) string { return x.Subscription })
	for _, c := range e.Chains {
		one := review{&r, c, ledger[c.Invoice], events[c.Invoice]}
		captured := one.charges(e.Delay)
		one.history(captured)
		one.statuses(statuses[c.Subscription], captured)
		delete(ledger, c.Invoice)
	}
	for invoice := range ledger {
		r.Faults[BadHistory] = append(r.Faults[BadHistory], invoice+": it was charged, and never failed")
	}
	return r
}

func groupBy[T any](items []T, key func(T) string) map[string][]T {
	groups := map[string][]T{}
	for _, item := range items {
		groups[key(item)] = append(groups[key(item)], item)
	}
	return groups
}

// review is the checking of one chain.
type review struct {
	*Report
	chain  Chain
	ledger []Execution
	events []Event
}

func (r review) require(ok bool, kind Kind, format string, args ...any) {
	if !ok {
		r.Faults[kind] = append(r.Faults[kind], r.chain.Invoice+": "+fmt.Sprintf(format, args...))
	}
}

func (r review) count(kind, attemptID string) (n int) {
	for _, e := range r.events {
		if e.Type == "recovery."+kind && (attemptID == "" || e.AttemptID == attemptID) {
			n++
		}
	}
	return n
}

func (r review) charges(delay time.Duration) (captured bool) {
	c, executed, previous := r.chain, map[string]bool{}, r.chain.FailedAt
	for _, x := range r.ledger {
		r.require(!captured && !executed[x.AttemptID], DoubleCapture, "%s was executed after a capture, or twice", x.AttemptID)
		r.require(executed[x.AttemptID] || !x.DecidedAt.Before(previous.Add(delay)), Early, "%s came %v after the last", x.AttemptID, x.DecidedAt.Sub(previous))
		executed[x.AttemptID], captured, previous = true, captured || x.Captured, x.DecidedAt
		if x.Captured {
			r.Captures++
		}
		if gap := x.ArrivedAt.Sub(c.ClosedAt); c.ClosedBy != "" && gap > 0 {
			inGap := x.DecidedAt.Sub(c.ClosedAt) <= barrier && gap <= barrier+lease
			r.require(inGap, AfterClosing, "%s was decided %v, and arrived %v, after %s", x.AttemptID, x.DecidedAt.Sub(c.ClosedAt), gap, c.ClosedBy)
			r.require(!x.Captured || r.count("overpaid", "") == 1, AfterClosing, "a capture after %s is not reported as overpaid", c.ClosedBy)
			if inGap {
				r.InGap, r.WidestGap = r.InGap+1, max(r.WidestGap, gap)
			}
		}
	}
	return captured
}

func (r review) history(captured bool) {
	c, end, ids := r.chain, "", map[string]bool{}
	for i, e := range r.events {
		r.require(e.Sequence == i+1 && !ids[e.ID], BadHistory, "event %d has the sequence number %d, or a used id", i+1, e.Sequence)
		ids[e.ID] = true
		if end == "" && (e.Type == "recovery.recovered" || e.Type == "recovery.stopped" || e.Type == "recovery.ignored") {
			end = e.Type[len("recovery."):] + ":" + e.Reason
		}
	}
	r.require(end != "", LostChain, "it has no end after %d attempts", len(r.ledger))
	if c.ClosedBy == "" && end != "" {
		r.require(end == c.End && len(r.ledger) == c.Attempts, LostChain,
			"it ended as %s after %d attempts, not as %s after %d", end, len(r.ledger), c.End, c.Attempts)
	}
	declined := 0
	for _, x := range r.ledger {
		if x.Captured {
			r.require(r.count("recovered", x.AttemptID)+r.count("overpaid", x.AttemptID) > 0, BadHistory, "the capture %s is not reported", x.AttemptID)
		} else {
			declined++
		}
	}
	overpaid := r.count("overpaid", "")
	r.Overpaid += overpaid
	r.require(r.count("attempt_failed", "") == declined, BadHistory, "%d declines are reported as %d", declined, r.count("attempt_failed", ""))
	r.require(overpaid == 0 || captured && c.ClosedBy != "", BadHistory, "it is wrongly reported as overpaid")
	r.require(!captured || c.ClosedBy != "payment.succeeded" || overpaid == 1, BadHistory, "it was collected twice, and that is not reported")
}

func (r review) statuses(statuses []Status, captured bool) {
	last := "active"
	for i, s := range statuses {
		r.require(s.Version == i+1 && s.Previous == last && s.Status != last && last != "cancelled", BadStatus, "status %d is %+v, after %s", i+1, s, last)
		last = s.Status
	}
	want := "on_hold"
	switch {
	case r.count("started", "") == 0: // the closing event came first, so there is no status at all
		r.require(len(statuses) == 0, BadStatus, "it has statuses and no chain")
		return
	case r.chain.ClosedBy == "subscription.cancelled":
		want = "cancelled"
	case captured || r.chain.ClosedBy != "":
		want = "active"
	}
	r.require(len(statuses) > 0 && last == want, BadStatus, "it ends %s after %d statuses, not %s", last, len(statuses), want)
}
