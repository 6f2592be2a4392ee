package shadow

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/recoup/recoup/schemas"
)

// story follows what became of an invoice under the present system.
type story struct {
	Invoice
	steps       []Step
	owed, parts int64
	// settled holds the times in which nobody would have charged the invoice.
	settled []span
	// stop is the cancellation, the void or the end of the watch, which stands again if a payment is returned.
	stop    *Step
	missing bool
}

type span struct {
	from, to int64
	payment  bool
}

func observe(steps []Step) *story {
	// The sequence starts again if the decider has forgotten the invoice, so only the latest chain is told.
	chain := slices.DeleteFunc(slices.Clone(steps), func(s Step) bool { return s.Type == schemas.RecoveryIgnored })
	if len(chain) == 0 {
		first := slices.MinFunc(steps, bySequence)
		return &story{Invoice: Invoice{Outcome: Ignored, Amount: first.Amount, Currency: first.Currency, FailedAt: fromMillis(first.FailedAt)}}
	}
	latest := slices.MaxFunc(chain, func(a, b Step) int { return cmp.Compare(a.FailedAt, b.FailedAt) }).FailedAt
	chain = slices.DeleteFunc(chain, func(s Step) bool { return s.FailedAt != latest })
	slices.SortFunc(chain, bySequence)
	chain = slices.CompactFunc(chain, func(a, b Step) bool { return a.Sequence == b.Sequence })

	first := chain[0]
	s := &story{steps: chain, owed: first.Amount, Invoice: Invoice{Outcome: Open, Category: first.Category, Currency: first.Currency, FailedAt: fromMillis(latest)}}
	for _, step := range chain {
		s.take(step)
	}
	switch s.Amount = s.owed + s.parts; {
	case s.Outcome != Open:
	case s.stop != nil && cancels(s.stop.Reason):
		s.Outcome, s.ClosedAt = Cancelled, fromMillis(s.stop.At)
	case s.missing:
		s.Outcome = Unknown
	case s.stop != nil:
		s.Outcome, s.ClosedAt = Lapsed, fromMillis(s.stop.At)
	}
	return s
}

func bySequence(a, b Step) int {
	return cmp.Or(cmp.Compare(a.Sequence, b.Sequence), cmp.Compare(a.At, b.At))
}

func cancels(reason schemas.Reason) bool {
	return reason == schemas.ReasonCancelled || reason == schemas.ReasonVoided
}

func (s *story) take(step Step) {
	switch step.Type {
	case schemas.RecoveryRecovered:
		s.Outcome, s.ClosedAt, s.owed = Paid, fromMillis(step.At), step.Amount
		s.settled = append(s.settled, span{step.At, math.MaxInt64, true})
	case schemas.RecoveryStopped:
		s.end(step)
	case schemas.RecoveryAmountChanged:
		if step.Reason == schemas.ReasonVoided {
			s.end(step)
			return
		} else if step.Reason == schemas.ReasonPartPayment {
			s.parts += max(0, s.owed-step.Amount)
		}
		s.owed = step.Amount
	case schemas.RecoveryReversed:
		s.reverse(step)
	case schemas.RecoveryHeld, schemas.RecoveryReleased:
		if step.Reason == schemas.ReasonMissingHistory {
			s.missing = step.Type == schemas.RecoveryHeld
		}
	}
}

func (s *story) end(step Step) {
	if s.stop == nil || !cancels(s.stop.Reason) {
		s.stop = &step
	}
	s.settled = append(s.settled, span{step.At, math.MaxInt64, false})
}

func (s *story) reverse(step Step) {
	switch {
	case step.OfPart:
		s.parts = max(0, s.parts-step.Amount)
	case step.Reason != schemas.ReasonReturned:
		s.Outcome, s.ClosedAt = TakenBack, fromMillis(step.At)
		s.settled = append(s.settled, span{step.At, math.MaxInt64, false})
	case s.Outcome == Paid:
		s.Outcome, s.ClosedAt, s.owed, s.missing = Open, time.Time{}, step.Amount, false
		for i := range s.settled {
			if p := &s.settled[i]; p.payment {
				p.to = min(p.to, step.At)
			}
		}
	}
}

// moot reports whether recoup's step was published before it learned that the invoice had been settled by then.
func (s *story) moot(step Step) bool {
	return slices.ContainsFunc(s.settled, func(p span) bool { return p.from < step.At && step.At < p.to })
}
