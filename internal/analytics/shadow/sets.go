package shadow

import (
	"cmp"
	"slices"

	"github.com/recoup/recoup/schemas"
)

// Set names the invoices of which something is true.
type Set string

// All is every shadow invoice that has a chain. Ignored is the others, which are in no further set.
const (
	All     Set = "all"
	Ignored Set = "ignored"
)

// What the present system achieved. Lapsed invoices were still unpaid when recoup stopped watching.
const (
	Paid      Set = "paid"
	Cancelled Set = "cancelled"
	TakenBack Set = "taken_back"
	Lapsed    Set = "lapsed"
	Open      Set = "open"
	Unknown   Set = "unknown"
)

// What recoup would have done.
const (
	WouldTry     Set = "would_try"
	SettledFirst Set = "settled_first"
	NotYet       Set = "not_yet"
	HardDecline  Set = "hard_decline"
	NotEligible  Set = "not_eligible"
	OutOfTime    Set = "out_of_time"
)

// Where the two differ, and Retried, which is the invoices that have a try of the present system on record.
const (
	Retried           Set = "retried"
	TriedAfterHard    Set = "tried_after_hard_decline"
	WouldTryMore      Set = "would_try_more"
	NeverRetried      Set = "never_retried"
	PaidAfterGivingUp Set = "paid_after_giving_up"
)

// Outcomes returns the sets that divide All.
func Outcomes() []Set { return []Set{Paid, Cancelled, TakenBack, Lapsed, Open, Unknown} }

// Plans returns the sets that divide All but for Unknown, where nobody can say how far recoup would have got.
func Plans() []Set { return []Set{WouldTry, SettledFirst, NotYet, HardDecline, NotEligible, OutOfTime} }

// Differences returns the sets in which the two differ. They overlap.
func Differences() []Set { return []Set{TriedAfterHard, WouldTryMore, NeverRetried, PaidAfterGivingUp} }

// Sets returns every set.
func Sets() []Set {
	return slices.Concat([]Set{All, Ignored, Retried}, Outcomes(), Plans(), Differences())
}

// needsTries reports whether the set means nothing unless the topics record the present system's tries.
func (s Set) needsTries() bool {
	return s == Retried || s == TriedAfterHard || s == WouldTryMore || s == NeverRetried
}

var givesUp = map[schemas.Reason]Set{
	schemas.ReasonHardDecline: HardDecline, schemas.ReasonNotEligible: NotEligible, schemas.ReasonExhausted: OutOfTime,
}

// Sets returns those that the invoice is in.
func (v *Invoice) Sets() []Set {
	if v.Outcome == Ignored {
		return []Set{Ignored}
	}
	sets := []Set{All, v.Outcome}
	in := func(set Set, is bool) {
		if is {
			sets = append(sets, set)
		}
	}
	unpaid := v.Outcome == Open || v.Outcome == Lapsed || v.Outcome == Cancelled
	in(v.plan(), v.Outcome != Unknown)
	in(Retried, v.Tries > 0)
	in(TriedAfterHard, v.TriesAfterHard > 0)
	in(WouldTryMore, unpaid && v.Attempts > v.Tries)
	in(NeverRetried, unpaid && v.Attempts > 0 && v.Tries == 0)
	in(PaidAfterGivingUp, v.Outcome == Paid && v.GaveUp != "")
	return sets
}

func (v *Invoice) plan() Set {
	switch {
	case v.Attempts > 0:
		return WouldTry
	case v.Outcome == Open || v.Outcome == Lapsed:
		return cmp.Or(givesUp[v.GaveUp], NotYet)
	}
	return cmp.Or(givesUp[v.GaveUp], SettledFirst)
}
