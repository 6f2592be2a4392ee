package chain

import (
	"fmt"
	"slices"
	"time"

	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

// wouldHave follows the policy from a shadow invoice's first failure up to now, or to the invoice's end if it has one, as
// if every attempt were declined in the same way. It returns what has not been told, and when the next is due.
func (s *step) wouldHave(inv *invoice, f *schemas.PaymentFailed, end time.Time) (story []moment, next time.Time) {
	sh, p := inv.Shadow, s.policies.For(f)
	last := s.ruledOut(inv, f, p)
	for {
		m := last
		if sh.GaveUpAt.IsZero() {
			if due := s.wouldNext(inv, f, p); last.at.IsZero() || !due.at.IsZero() && due.at.Before(last.at) {
				m = due
			}
		}
		switch {
		// A late hard decline moves the end forward.
		case m.at.IsZero(), !sh.GaveUpAt.IsZero() && !m.at.Before(sh.GaveUpAt), !end.IsZero() && !m.at.Before(end):
			return story, time.Time{}
		case m.at.After(s.now):
			return story, m.at
		case m.reason == schemas.ReasonShadow:
			sh.Planned = append(sh.Planned, m.at)
		default:
			sh.GaveUpAt = m.at
		}
		story = append(story, m)
	}
}

func giveUp(at time.Time, reason schemas.Reason, why string) moment {
	return moment{at: at, kind: schemas.RecoveryAttemptSkipped, reason: reason, why: "recoup would have made no more attempts: " + why + "."}
}

// ruledOut is the first decline, of this invoice or another, or the order that would have ended the attempts.
func (s *step) ruledOut(inv *invoice, f *schemas.PaymentFailed, p *policy.Policy) (first moment) {
	card := s.cardKey(inv.key, f.PaymentMethod)
	for i := 0; i < len(inv.Shadow.Failures) && first.at.IsZero(); i++ {
		try := &inv.Shadow.Failures[i]
		if try.As == schemas.RecoveryIgnored || !sameMethod(try.PaymentMethod, f.PaymentMethod) && cardID(f.PaymentMethod) != "" &&
			s.cardKey(inv.key, try.PaymentMethod) != card {
			continue
		}
		class := p.Classify(try.Decline, f.PaymentMethod)
		switch why := p.Ineligible(&try.PaymentFailed, f.PaymentMethod, new(orZero(try.Decline))); {
		case why != "":
			first = giveUp(try.OccurredAt, schemas.ReasonNotEligible, why)
		case class.Verdict == schemas.VerdictHard:
			first = giveUp(try.OccurredAt, schemas.ReasonHardDecline, class.Why)
		case !p.Enabled && len(inv.Shadow.Planned) == 0:
			first = giveUp(try.OccurredAt, schemas.ReasonNotEligible, "the policy "+p.Name+" has retries switched off")
		}
	}
	c := s.open(card).Card
	if at := latest(c.MarkedAt, f.OccurredAt); c.marked(f.OccurredAt) && (first.at.IsZero() || at.Before(first.at)) {
		first = giveUp(at, schemas.ReasonHardDecline, "the same payment method had a hard decline")
	}
	if s.isRemoved(inv.key, f.PaymentMethod) {
		if at := latest(s.open(idKey(inv.key, f.PaymentMethod)).Card.RemovedAt.Truncate(time.Millisecond), f.OccurredAt); first.at.IsZero() || at.Before(first.at) {
			first = giveUp(at, schemas.ReasonNotEligible, "the payment method was removed")
		}
	}
	if at := latest(inv.Shadow.HaltedAt, f.OccurredAt); inv.Halted && (first.at.IsZero() || at.Before(first.at)) {
		first = giveUp(at, schemas.ReasonNotEligible, "an operator stopped the chain")
	}
	return first
}

// wouldNext is the next attempt, or the end of the schedule. It has no time while the subscription is paused.
func (s *step) wouldNext(inv *invoice, f *schemas.PaymentFailed, p *policy.Policy) moment {
	planned, method := inv.Shadow.Planned, f.PaymentMethod
	uses := policy.Uses{Retries: planned, Declines: append([]time.Time{f.OccurredAt}, planned...)}
	situation := policy.Situation{
		Failure: f, Method: method, Class: p.Classify(f.Decline, method), Used: len(planned), Previous: uses.Declines[len(planned)],
	}
	if limit, isDebit := p.DebitRetries(method); isDebit && len(planned) >= limit {
		return giveUp(situation.Previous, schemas.ReasonExhausted, fmt.Sprintf("the bank scheme allows no more retries of this debit than %d", limit))
	}
	if wait := situation.Class.LeastWait; wait > 0 {
		situation.NotBefore = situation.Previous.Add(wait)
	}
	next, ok := p.Next(situation)
	if free := p.FreeAt(method, uses, next.At); ok && free.After(next.At) {
		situation.NotBefore = free
		next, ok = p.Next(situation)
	}
	if !ok {
		return giveUp(situation.Previous, schemas.ReasonExhausted, next.Why)
	}
	if sub := s.subscription(f.CustomerID, f.SubscriptionID); !sub.PausedAt.IsZero() && !next.At.Before(sub.PausedAt) {
		i := slices.IndexFunc(sub.Resumed, sub.PausedAt.Before)
		switch {
		case i < 0:
			return moment{}
		case sub.Resumed[i].After(latest(next.At, p.End(situation))):
			return giveUp(sub.Resumed[i], schemas.ReasonExhausted, "the window closed while the subscription was paused")
		case sub.Resumed[i].After(next.At):
			next.At, next.Why = sub.Resumed[i], "the subscription was resumed"
		}
	}
	return moment{
		at: next.At.Truncate(time.Millisecond), kind: schemas.RecoveryAttemptSkipped, reason: schemas.ReasonShadow, attempt: len(planned) + 1, model: next.Model,
		why: "recoup would have tried at " + stamp(next.At) + ": " + next.Why + ".",
	}
}
