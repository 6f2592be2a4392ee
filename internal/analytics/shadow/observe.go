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
	// steps are those that stand, in sequence.
	steps []Step
	// settled holds the times in which recoup would not have charged the invoice.
	settled []span
	// stop is the cancellation, the void or the end of the watch, which stands again if a payment is returned.
	stop    Step
	missing bool
}

type span struct {
	from, to int64
	payment  bool
}

func observe(steps []Step) *story {
	chain := slices.DeleteFunc(slices.Clone(steps), func(s Step) bool { return s.Type == schemas.RecoveryIgnored })
	if len(chain) == 0 {
		first := slices.MinFunc(steps, bySequence)
		return &story{Invoice: Invoice{Outcome: Ignored, Amount: first.Amount, Currency: first.Currency, FailedAt: fromMillis(first.FailedAt)}}
	}
	slices.SortFunc(chain, bySequence)
	chain = slices.CompactFunc(chain, func(a, b Step) bool { return a.Sequence == b.Sequence })
	// When an older failure arrives, the story is told again from there.
	for i, step := range slices.Backward(chain) {
		if step.Type == schemas.RecoveryStarted {
			chain = chain[i:]
			break
		}
	}

	first := chain[0]
	s := &story{steps: chain, Invoice: Invoice{Outcome: Open, Category: first.Category, Currency: first.Currency, FailedAt: fromMillis(first.FailedAt)}}
	for _, step := range chain {
		s.take(step)
	}
	switch {
	case s.Outcome != Open:
	case s.stop.Reason == schemas.ReasonCancelled, s.stop.Reason == schemas.ReasonVoided:
		s.Outcome, s.ClosedAt = Cancelled, fromMillis(s.stop.At)
	case s.missing:
		s.Outcome = Unknown
	case s.stop.Reason == schemas.ReasonExhausted:
		s.Outcome, s.ClosedAt = Lapsed, fromMillis(s.stop.At)
	}
	return s
}

func bySequence(a, b Step) int {
	return cmp.Or(cmp.Compare(a.Sequence, b.Sequence), cmp.Compare(a.At, b.At))
}

func (s *story) take(step Step) {
	switch step.Type {
	case schemas.RecoveryRecovered:
		s.Outcome, s.ClosedAt = Paid, fromMillis(step.At)
		s.settled = append(s.settled, span{step.At, math.MaxInt64, true})
	case schemas.RecoveryStopped:
		s.stop, s.settled = step, append(s.settled, span{step.At, math.MaxInt64, false})
	case schemas.RecoveryAttemptSkipped:
		if givesUp[step.Reason] != "" {
			s.settled = append(s.settled, span{step.At, math.MaxInt64, false})
		}
	case schemas.RecoveryReversed:
		s.reverse(step)
	case schemas.RecoveryHeld, schemas.RecoveryReleased:
		if step.Reason == schemas.ReasonMissingHistory {
			s.missing = step.Type == schemas.RecoveryHeld
		}
	}
}

func (s *story) reverse(step Step) {
	switch {
	case step.Reason != schemas.ReasonReturned:
		s.Outcome, s.ClosedAt = TakenBack, fromMillis(step.At)
		s.settled = append(s.settled, span{step.At, math.MaxInt64, false})
	case s.Outcome == Paid:
		s.Outcome, s.ClosedAt = Open, time.Time{}
		for i := range s.settled {
			if p := &s.settled[i]; p.payment {
				p.to = min(p.to, step.At)
			}
		}
	}
}

// moot reports whether recoup's step was published before it learned of an earlier payment, cancellation or hard decline.
func (s *story) moot(step Step) bool {
	if step.Type == schemas.RecoveryStopped {
		return step.Reason == schemas.ReasonExhausted && s.ClosedBefore(fromMillis(step.At))
	}
	return step.Type == schemas.RecoveryAttemptSkipped && slices.ContainsFunc(s.settled, func(p span) bool { return p.from < step.At && step.At < p.to })
}
