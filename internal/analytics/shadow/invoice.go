// Package shadow compares what recoup would have tried with what the present system achieved, for the report and the
// API alike. It only counts what the events say: whether a would-be attempt would have succeeded cannot be known.
package shadow

import (
	"cmp"
	"slices"
	"time"

	"github.com/recoup/recoup/schemas"
)

// Time is when an event truly happened. A shadow event's occurred_at is only when recoup read of it.
func Time(e *schemas.RecoveryEvent) time.Time {
	switch {
	case !e.Shadow():
		return e.OccurredAt
	case e.Type == schemas.RecoveryStarted:
		return cmp.Or(e.FailedAt, e.OccurredAt)
	}
	return cmp.Or(e.AttemptAt, e.OccurredAt)
}

// Step is what the comparison needs of an event. Its fields are exported for gob.
type Step struct {
	Sequence int
	Type     schemas.EventType
	Reason   schemas.Reason
	// FailedAt and At are Unix milliseconds.
	FailedAt, At int64
	Category     schemas.Category
	Amount       int64
	Currency     string
	Hard         bool
}

// StepOf takes an event of a shadow invoice.
func StepOf(e *schemas.RecoveryEvent) Step {
	return Step{
		e.Sequence, e.Type, e.Reason, cmp.Or(e.FailedAt, e.OccurredAt).UnixMilli(), Time(e).UnixMilli(), e.FirstCategory, e.Amount, e.Currency,
		e.Verdict == schemas.VerdictHard,
	}
}

// Invoice is both sides of one invoice's story.
type Invoice struct {
	// Outcome is one of Outcomes, or Ignored.
	Outcome  Set              `json:"outcome"`
	Category schemas.Category `json:"category,omitempty"`
	// Amount is what was owed at the latest event.
	Amount   int64     `json:"amount"`
	Currency string    `json:"currency"`
	FailedAt time.Time `json:"failed_at"`
	ClosedAt time.Time `json:"closed_at,omitzero"`
	// Tries counts the further declines on record, and TriesAfterHard those that came next after a hard one.
	Tries          int64 `json:"tries"`
	TriesAfterHard int64 `json:"tries_after_hard_decline"`
	// Attempts counts those that recoup would have made while the invoice was open.
	Attempts       int64     `json:"would_be_attempts"`
	FirstAttemptAt time.Time `json:"first_attempt_at,omitzero"`
	// GaveUp is why recoup would have made no more attempts from GaveUpAt.
	GaveUp   schemas.Reason `json:"gave_up,omitempty"`
	GaveUpAt time.Time      `json:"gave_up_at,omitzero"`
}

// ClosedBefore reports whether the invoice had its outcome by then.
func (v *Invoice) ClosedBefore(at time.Time) bool {
	return !v.ClosedAt.IsZero() && v.ClosedAt.Before(at)
}

// sameTry is how close two failures are if they are one decline that was reported twice.
const sameTry = time.Minute

// Tell takes an invoice's steps, at least one, in any order and with any repeats.
func Tell(steps []Step) Invoice {
	s := observe(steps)
	slices.SortStableFunc(s.steps, func(a, b Step) int { return cmp.Compare(a.At, b.At) })
	hard, declinedAt := false, int64(0)
	for _, step := range s.steps {
		if s.moot(step) {
			continue
		}
		switch s.Amount = step.Amount; {
		case step.Type == schemas.RecoveryStarted:
			hard, declinedAt = step.Hard, step.At
		case step.Type == schemas.RecoveryAttemptFailed && step.At-declinedAt < sameTry.Milliseconds():
			hard = hard || step.Hard
		case step.Type == schemas.RecoveryAttemptFailed:
			declinedAt = step.At
			if s.Tries++; hard {
				s.TriesAfterHard++
			}
			hard = step.Hard
		case step.Type != schemas.RecoveryAttemptSkipped:
		case step.Reason == schemas.ReasonShadow:
			// So any hard decline was of another payment method.
			s.Attempts, s.FirstAttemptAt, hard = s.Attempts+1, cmp.Or(s.FirstAttemptAt, fromMillis(step.At)), false
		case s.GaveUp == "" && givesUp[step.Reason] != "":
			s.GaveUp, s.GaveUpAt = step.Reason, fromMillis(step.At)
		}
	}
	return s.Invoice
}

// Timeline puts an invoice's events in the order of their true times, without what recoup would never have got to, and
// without a story that was later told again.
func Timeline(events []*schemas.RecoveryEvent) []*schemas.RecoveryEvent {
	s := observe(Steps(events))
	events = slices.DeleteFunc(slices.Clone(events), func(e *schemas.RecoveryEvent) bool {
		retold := len(s.steps) > 0 && e.Sequence < s.steps[0].Sequence && !Time(e).Before(s.FailedAt)
		return retold || s.moot(StepOf(e))
	})
	slices.SortStableFunc(events, func(a, b *schemas.RecoveryEvent) int { return Time(a).Compare(Time(b)) })
	return events
}

// Steps leaves out any event that is not a shadow invoice's.
func Steps(events []*schemas.RecoveryEvent) (steps []Step) {
	for _, e := range events {
		if e.Shadow() {
			steps = append(steps, StepOf(e))
		}
	}
	return steps
}

func fromMillis(ms int64) time.Time { return time.UnixMilli(ms).UTC() }
