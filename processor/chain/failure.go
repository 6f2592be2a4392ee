package chain

import (
	"cmp"
	"fmt"

	"github.com/recoup/recoup/classifier"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/schemas"
)

func (s *step) failed(f *schemas.PaymentFailed) {
	inv := s.invoice(f.CustomerID, f.InvoiceID)
	if inv.ordinalOf(f.AttemptID) > 0 {
		s.answered(inv, f.AttemptID, gateway.Result{Status: gateway.Declined, Decline: f.Decline})
		return
	}
	isNew := inv.Seen.add(f.Envelope)
	if !isNew && !inv.Open {
		return
	}
	class := s.policies.For(f).Classify(f.Decline, f.PaymentMethod)
	if !isNew {
		// What ends a chain is heeded even if the event looks like a repeat, which a very late one can.
		if s.restrict(inv, f, class) {
			s.save(inv.key)
			s.advance(inv)
		}
		return
	}
	s.save(inv.key)
	if f.OccurredAt.Before(s.now.Add(-memory)) {
		s.ignore(inv, f, schemas.ReasonTooOld, "The failure is more than 90 days old, so the invoice may have been settled since.")
		return
	}
	s.count(class)
	s.noteFailure(inv, f, class)
	switch {
	case inv.Voided:
		s.ignore(inv, f, schemas.ReasonVoided, "The invoice has been voided.")
	case inv.settled():
		s.ignore(inv, f, schemas.ReasonAlreadyPaid, "The invoice has been paid.")
	case inv.Failure != nil:
		s.failedAgain(inv, f, class)
	case f.AttemptID != "":
		s.ignore(inv, f, schemas.ReasonUnknownAttempt, "The failure has an attempt_id, so it opens no chain, and recoup made no such attempt.")
	case f.SubscriptionID != "" && s.subscription(f.CustomerID, f.SubscriptionID).Cancelled:
		s.ignore(inv, f, schemas.ReasonCancelled, "The subscription has been cancelled.")
	case !s.policies.For(f).Covers(f.PaymentType):
		s.ignore(inv, f, schemas.ReasonNotEligible, fmt.Sprintf("The policy does not retry %s payments.", f.PaymentType))
	case f.SubscriptionID != "" && s.subscription(f.CustomerID, f.SubscriptionID).full():
		s.ignore(inv, f, schemas.ReasonNotEligible, fmt.Sprintf("The subscription already has %d unpaid invoices.", mostUnpaid))
	default:
		s.start(inv, f, class)
	}
}

func (s *step) ignore(inv *invoice, f *schemas.PaymentFailed, reason schemas.Reason, why string) {
	e := s.emitAbout(inv, f, schemas.RecoveryIgnored, reason, why)
	e.Decline = f.Decline
}

func (s *step) start(inv *invoice, f *schemas.PaymentFailed, class classifier.Result) {
	inv.Failure = new(*f)
	inv.Failure.Contact = nil // state may be kept for ever
	inv.Open, inv.Traceparent, inv.CollectedBy, inv.Slot = true, s.effects.Traceparent, f.CollectedBy, f.Slot
	inv.Previous, inv.DeclinedAt = f.OccurredAt, f.OccurredAt
	inv.FirstCategory, inv.LastCategory = class.Category, class.Category
	inv.Blocked = class.Verdict == schemas.VerdictHard

	e := s.emit(inv, schemas.RecoveryStarted, schemas.ReasonPaymentFailed, declined("The payment", class))
	e.Decline, e.Verdict, e.Category = f.Decline, class.Verdict, class.Category
	s.hold(inv)
	if inv.Halted {
		s.stop(inv, schemas.ReasonOperator, "An operator stopped the chain before it began.")
		return
	}
	s.adoptNewerMethod(inv)
	s.advance(inv)
}

// failedAgain handles a try that someone else made. It moves no schedule.
func (s *step) failedAgain(inv *invoice, f *schemas.PaymentFailed, class classifier.Result) {
	if !inv.Open {
		return
	}
	s.countDebit(inv, inv.methodOf(f))
	s.restrict(inv, f, class)
	if inv.CollectedBy != "" {
		e := s.emit(inv, schemas.RecoveryAttemptFailed, "", declined("A try by "+inv.CollectedBy, class))
		e.Decline, e.Verdict, e.Category = f.Decline, class.Verdict, class.Category
	}
	s.advance(inv)
}

// restrict applies whatever in a further failure forbids charging, and reports whether that is news.
func (s *step) restrict(inv *invoice, f *schemas.PaymentFailed, class classifier.Result) (changed bool) {
	if inv.CollectedBy == "" && f.CollectedBy != "" {
		inv.CollectedBy, changed = f.CollectedBy, true
		if inv.Attempt == nil {
			s.emit(inv, schemas.RecoveryAttemptSkipped, schemas.ReasonNotEligible, "The next attempt is called off.")
		}
	}
	// A decline from before the customer's new method, or of the method that it replaced, says nothing about it.
	outdated := inv.NewMethod != nil &&
		(!f.OccurredAt.After(inv.NewMethod.At) || f.PaymentMethod != nil && !sameMethod(f.PaymentMethod, inv.method()))
	if outdated {
		return changed
	}
	if class.Verdict == schemas.VerdictHard && !inv.Blocked {
		inv.Blocked, inv.Decline, changed = true, cmp.Or(f.Decline, inv.Decline), true
	}
	if why := s.policy(inv).Ineligible(f, inv.method(), f.Decline); why != "" && inv.CollectedBy == "" && inv.methodOf(f) == inv.method() {
		s.stop(inv, schemas.ReasonNotEligible, "After another failure, the invoice is not retried: "+why+".")
	}
	return changed
}

func (s *step) count(class classifier.Result) {
	if !class.Known {
		s.effects.UnknownCodes++
	}
}

func declined(what string, class classifier.Result) string {
	return what + " failed with a " + string(class.Verdict) + " decline: " + class.Why + "."
}
