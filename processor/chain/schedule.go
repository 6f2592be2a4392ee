package chain

import (
	"fmt"
	"time"

	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

// observedFor is longer than any provider goes on retrying.
const observedFor = 60 * day

func (s *step) wake(w Wake) {
	inv := s.invoice(w.CustomerID, w.InvoiceID)
	switch {
	case inv.wakeAt.IsZero():
	case !s.now.Before(inv.wakeAt):
		s.advance(inv)
	case w.At.Equal(inv.wakeAt):
		s.effects.Wakes = append(s.effects.Wakes, w) // the right wake-up, from a host whose clock is ahead
	}
}

// advance does whatever the chain's state calls for now, and sets when to look again.
func (s *step) advance(inv *invoice) {
	if len(inv.Held) > 0 {
		s.review(inv, "")
	}
	switch {
	case inv.Shadow != nil:
		s.narrate(inv)
	case inv.Cancelling:
		s.finishCancelling(inv)
	case inv.Attempt != nil:
		s.chase(inv)
	case len(inv.Held) > 0:
		s.wait(inv)
	case !inv.Open && inv.Extra != "":
		s.collect(inv, s.policy(inv))
	case !inv.Open:
		s.watch(inv, time.Time{})
	case inv.CollectedBy != "":
		s.observe(inv)
	default:
		s.decide(inv, s.policy(inv))
	}
}

// watch sets when the chain needs a look, but sends no wake-up: it is for when an answer should come first.
func (s *step) watch(inv *invoice, at time.Time) (changed bool) {
	if changed = !at.Equal(inv.wakeAt); changed {
		inv.wakeAt = at
		s.save(inv.key)
	}
	return changed
}

func (s *step) sleep(inv *invoice, until time.Time) {
	if s.watch(inv, until) {
		s.effects.Wakes = append(s.effects.Wakes, Wake{inv.key.Customer, inv.key.ID, until})
	}
}

// mayRequest reports whether the chain may call for the gateway in this step. If not, it joins the queue.
func (s *step) mayRequest(inv *invoice) bool {
	if s.released {
		s.released = false
		return true
	}
	if inv.wakeAt.IsZero() || inv.wakeAt.After(s.now) {
		s.watch(inv, s.now)
	}
	s.effects.Ready = append(s.effects.Ready, Wake{inv.key.Customer, inv.key.ID, inv.wakeAt})
	return false
}

func (s *step) observe(inv *invoice) {
	end := inv.Failure.OccurredAt.Add(observedFor)
	if !s.now.Before(end) {
		s.stop(inv, schemas.ReasonExhausted, inv.CollectedBy+" has not collected the invoice in 60 days.")
		return
	}
	s.explain(inv, inv.CollectedBy+" retries this invoice itself, so recoup does not charge it as well.")
	inv.Next, inv.Extra = nil, ""
	if s.blocked(inv, s.policy(inv)) {
		s.tellCustomer(inv, s.policy(inv))
	}
	s.sleep(inv, end)
}

// blocked reports whether a hard decline, of this invoice or another, rules out the chain's method.
func (s *step) blocked(inv *invoice, p *policy.Policy) bool {
	return inv.Blocked || s.card(inv).marked(s.now) || s.classify(inv, p).Verdict == schemas.VerdictHard
}

// decide checks an open chain against today's policy, and then follows its schedule.
func (s *step) decide(inv *invoice, p *policy.Policy) {
	if why := inv.ineligible(p); why != "" {
		s.stop(inv, schemas.ReasonNotEligible, "The invoice is not retried: "+why+".")
		return
	}
	removed := s.removed(inv)
	if !removed && s.wantsUpdater(inv, p) && s.askUpdater(inv) {
		return
	}
	blocked := s.blocked(inv, p)
	s.tellCustomer(inv, p)
	switch {
	case blocked && !p.WaitForMethod:
		s.stop(inv, schemas.ReasonHardDecline, "A hard decline ends the chain: "+s.whyBlocked(inv, p)+".")
	case !p.Enabled:
		s.stop(inv, schemas.ReasonRetriesDisabled, "Retries are switched off (policy.enabled).")
	default:
		// A method is often removed just before its successor is added, so the chain waits whatever hard_decline says.
		s.follow(inv, p, blocked || removed)
	}
}

func (inv *invoice) ineligible(p *policy.Policy) string {
	d := inv.decline()
	if inv.NewMethod == nil {
		d = new(orZero(d)) // the method was declined, if for no stated reason
	}
	return p.Ineligible(inv.billed(inv.Failure), inv.method(), d)
}

func (s *step) whyBlocked(inv *invoice, p *policy.Policy) string {
	if class := s.classify(inv, p); class.Verdict == schemas.VerdictHard {
		return class.Why
	}
	if !s.blocked(inv, p) {
		return "the payment method has been removed"
	}
	return "the same payment method had one before"
}

// follow makes the attempt that is due, or waits for the next, or ends a chain that has none left.
func (s *step) follow(inv *invoice, p *policy.Policy, blocked bool) {
	end, last := s.lastChance(inv, p, false), s.lastChance(inv, p, inv.Extra != "")
	if inv.Extra != "" && !blocked && s.now.After(last) && (inv.ExtraAt.After(last) || s.now.After(last.Add(windowGrace))) {
		s.spare(inv, p) // the attempt is about to be dropped
	}
	if why := s.spent(inv, p, last); why != "" {
		s.dropExtra(inv, schemas.ReasonExhausted, why)
		inv.Next = nil
		s.exhaust(inv, p, end, why)
		return
	}
	if blocked {
		s.dropExtra(inv, schemas.ReasonAwaitingMethod, s.whyBlocked(inv, p))
	}
	s.checkExtra(inv, p, last)
	whyNone := s.spent(inv, p, end)
	if whyNone == "" {
		whyNone = s.checkScheduled(inv, p, blocked)
	} else {
		inv.Next = nil
	}

	var due time.Time
	if inv.Next != nil {
		due = inv.Next.At
	}
	if inv.Extra != "" && (due.IsZero() || inv.ExtraAt.Before(due)) {
		due = inv.ExtraAt
	}
	if due.IsZero() {
		s.exhaust(inv, p, end, whyNone)
		return
	}
	if !blocked {
		s.announce(inv, latest(due, s.now))
	}
	if due.After(s.now) {
		s.sleep(inv, due)
	} else if s.mayRequest(inv) {
		s.startAttempt(inv, due, s.lastChance(inv, p, inv.Extra != "" && !inv.ExtraAt.After(s.now)))
	}
}

// spent says why the chain can have no attempt of any kind, if that is so.
func (s *step) spent(inv *invoice, p *policy.Policy, end time.Time) string {
	if limit, isDebit := p.DebitRetries(inv.method()); isDebit && inv.Debits[inv.method().ID] >= limit {
		return fmt.Sprintf("the bank scheme allows no more retries of this debit than %d", limit)
	}
	if s.now.After(end.Add(windowGrace)) {
		return "the window closed at " + stamp(end)
	}
	return ""
}

// freeAt is the earliest time, not before at, when the networks allow another try of the chain's method.
func (s *step) freeAt(inv *invoice, p *policy.Policy, at time.Time) time.Time {
	c := s.card(inv)
	return p.FreeAt(inv.method(), c.Uses, latest(at, c.NotBefore))
}

func (s *step) checkExtra(inv *invoice, p *policy.Policy, end time.Time) {
	if inv.Extra == "" || inv.ExtraAt.After(s.now) {
		return
	}
	switch free := s.freeAt(inv, p, s.now); {
	case inv.ExtraAt.After(end):
		s.dropExtra(inv, schemas.ReasonExhausted, "the window closed at "+stamp(end))
	case !free.After(s.now):
	case free.After(end):
		s.dropExtra(inv, schemas.ReasonNetworkLimit, "the card may not be tried again before the window closes")
	default:
		inv.ExtraAt = free
		s.emit(inv, schemas.RecoveryAttemptSkipped, schemas.ReasonNetworkLimit, putOff).Trigger = inv.Extra
	}
}

const putOff = "The attempt is put off, to keep to the limits on trying this card."

func (s *step) dropExtra(inv *invoice, reason schemas.Reason, why string) {
	if inv.Extra != "" {
		s.emit(inv, schemas.RecoveryAttemptSkipped, reason, "The extra attempt is not made: "+why+".").Trigger = inv.Extra
		inv.Extra, inv.ExtraAt = "", time.Time{}
	}
}

// checkScheduled leaves inv.Next as the scheduled attempt that may really be made next, or says why there is none.
func (s *step) checkScheduled(inv *invoice, p *policy.Policy, blocked bool) (whyNone string) {
	for {
		if inv.Next == nil {
			if whyNone = s.plan(inv, p, blocked); inv.Next == nil {
				return whyNone
			}
		} else if !inv.Next.At.After(s.now) {
			// It was planned a while ago, and the configuration may have changed.
			if why := p.Forbids(s.situation(inv, p), inv.Next.At); why != "" {
				inv.Next = nil
				return why
			}
		}
		switch {
		case inv.Next.At.After(s.now):
			return ""
		case blocked:
			why := "A scheduled attempt is skipped, because of the hard decline."
			if !s.blocked(inv, p) {
				why = "A scheduled attempt is skipped, because the payment method has been removed."
			}
			s.emit(inv, schemas.RecoveryAttemptSkipped, schemas.ReasonAwaitingMethod, why)
			inv.spend(inv.Next.At, s.now)
		case s.freeAt(inv, p, s.now).After(s.now):
			s.emit(inv, schemas.RecoveryAttemptSkipped, schemas.ReasonNetworkLimit, putOff)
			inv.Next = nil
		default:
			return ""
		}
	}
}

func (s *step) situation(inv *invoice, p *policy.Policy) policy.Situation {
	return policy.Situation{
		Failure: inv.Failure, Method: inv.method(), Class: s.classify(inv, p),
		Used: inv.Used, Previous: inv.Previous, Drift: inv.Drift, Restart: inv.Restart,
	}
}

// plan asks the policy for the next scheduled attempt, at a time that the card's limits allow.
func (s *step) plan(inv *invoice, p *policy.Policy, blocked bool) (whyNone string) {
	situation := s.situation(inv, p)
	if !blocked {
		situation.NotBefore = s.card(inv).NotBefore
	}
	next, ok := p.Next(situation)
	if at := latest(next.At, s.now); ok && !blocked {
		if free := s.freeAt(inv, p, at); free.After(at) {
			situation.NotBefore = free
			next, ok = p.Next(situation)
		}
	}
	if !ok {
		return next.Why
	}
	inv.Next = &timing{next.At, next.Model, next.Probability}
	s.save(inv.key)
	if blocked {
		s.explain(inv, "The chain waits for a new payment method.")
	} else {
		s.explain(inv, "The next scheduled attempt is due at "+stamp(next.At)+": "+next.Why+".")
	}
	return ""
}

// spend uses up the scheduled attempt that was due at due and was made at made.
func (inv *invoice) spend(due, made time.Time) {
	// The ordinary lag of the pipeline must not push a last attempt, due right at the window's end, out of it.
	ordinary := time.Second + due.Sub(inv.Previous)/100
	if late := made.Sub(due); late <= ordinary && inv.Drift+late <= windowGrace/2 {
		inv.Drift += late
	} else {
		inv.Late += late
	}
	inv.Used, inv.Previous, inv.Next = inv.Used+1, made, nil
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }
