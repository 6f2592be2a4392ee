package chain

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/recoup/recoup/classifier"
	"github.com/recoup/recoup/schemas"
)

func (s *step) failed(f *schemas.PaymentFailed) {
	inv := s.invoice(f.CustomerID, f.InvoiceID)
	if ordinal := inv.ordinalOf(f.AttemptID); ordinal > 0 {
		s.attemptFailed(inv, ordinal, f)
		return
	}
	if s.beforeLive(f.OccurredAt) {
		s.leave(inv, f.CollectedBy)
	}
	if inv.Shadow != nil {
		s.shadowFailed(inv, f)
		return
	}
	isNew := inv.Seen.add(f.Envelope)
	if !isNew && !inv.outstanding() {
		return
	}
	class := s.classifyFailure(f)
	if !isNew {
		// What ends or lowers a charge is heeded even if the event looks like a repeat, which a very late one can.
		if s.restrict(inv, f, class) {
			s.save(inv.key)
			s.reconsider(inv)
		}
		return
	}
	s.save(inv.key)
	s.checkOrigin(inv, f)
	reason, why := s.refusal(inv, f)
	if reason != schemas.ReasonTooOld {
		s.count(class)
		s.noteFailure(inv, f, class)
	}
	switch {
	case reason != "":
		s.emitAbout(inv, f, schemas.RecoveryIgnored, reason, why).Decline = f.Decline
		s.shelve(inv, f, reason)
		if inv.Failure != nil && inv.capture() != nil && f.Currency == inv.Failure.Currency {
			s.learn(inv, figureOf(f)) // it may show that less was owed than recoup took
		}
	case inv.Failure != nil:
		s.failedAgain(inv, f, class)
	default:
		s.start(inv, f, class)
	}
}

func (s *step) classifyFailure(f *schemas.PaymentFailed) classifier.Result {
	return s.policies.For(f).Classify(f.Decline, f.PaymentMethod)
}

// refusal says why a failure is ignored, if it is.
func (s *step) refusal(inv *invoice, f *schemas.PaymentFailed) (schemas.Reason, string) {
	switch {
	case f.OccurredAt.Before(s.now.Add(-memory)):
		return schemas.ReasonTooOld, "The failure is more than 90 days old, so the invoice may have been settled since."
	case inv.Voided:
		return schemas.ReasonVoided, "The invoice has been voided."
	case inv.paid():
		return schemas.ReasonAlreadyPaid, "The invoice has been paid."
	case inv.Failure != nil:
	case inv.takenBack() != "":
		return schemas.ReasonAlreadyPaid, "A payment of the invoice was " + string(inv.takenBack()) + ", so it is not charged again."
	case inv.zeroed():
		return schemas.ReasonVoided, "The invoice's amount has been set to zero."
	case f.AttemptID != "":
		return schemas.ReasonUnknownAttempt, "The failure has an attempt_id, so it opens no chain, and recoup made no such attempt."
	case f.SubscriptionID != "" && s.subscription(f.CustomerID, f.SubscriptionID).ends(inv, f):
		return schemas.ReasonCancelled, "The subscription has been cancelled."
	case !s.policies.For(f).Covers(f.PaymentType):
		return schemas.ReasonNotEligible, fmt.Sprintf("The policy does not retry %s payments.", f.PaymentType)
	case f.SubscriptionID != "" && s.full(f.CustomerID, f.SubscriptionID):
		return schemas.ReasonNotEligible, fmt.Sprintf("The subscription already has %d unpaid invoices.", mostUnpaid)
	}
	return "", ""
}

func (s *step) start(inv *invoice, f *schemas.PaymentFailed, class classifier.Result) {
	inv.Failure = new(*f)
	inv.Failure.Contact = nil // state may be kept for ever
	inv.Open, inv.Traceparent, inv.CollectedBy, inv.Slot = true, s.effects.Traceparent, f.CollectedBy, f.Slot
	inv.Previous, inv.DeclinedAt, inv.Amount = f.OccurredAt, f.OccurredAt, f.Amount
	inv.FirstCategory, inv.LastCategory = class.Category, class.Category
	inv.Blocked = class.Verdict == schemas.VerdictHard
	inv.addFigure(figureOf(f))
	if p := inv.payment(func(p *payment) bool { return !p.Part && p.ReversedAt.After(f.OccurredAt) }); p != nil {
		s.restart(inv, p.ReversedAt)
	}
	inv.Spared = s.startsTooLate(inv, s.policy(inv))

	e := s.emit(inv, schemas.RecoveryStarted, schemas.ReasonPaymentFailed, declined("The payment", class))
	e.Decline, e.Verdict, e.Category = f.Decline, class.Verdict, class.Category
	s.pursue(inv, schemas.ReasonPaymentFailed)
}

func figureOf(f *schemas.PaymentFailed) figure {
	return figure{At: f.OccurredAt, Amount: f.Amount, Reason: schemas.ReasonPaymentFailed}
}

// pursue takes up a debt that is new or owed again, with all that has become known of it in the meantime.
func (s *step) pursue(inv *invoice, reason schemas.Reason) {
	shelved := inv.Shelved
	inv.Shelved = nil
	for _, id := range inv.subscriptions() {
		s.attach(inv, id, reason)
	}
	if inv.Halted && inv.Open {
		s.stop(inv, schemas.ReasonOperator, "An operator stopped the chain before it began.")
	} else if inv.Excluded && inv.Open {
		s.stop(inv, schemas.ReasonNotEligible, "The invoice is not retried: earlier events rule that out.")
	}
	s.recount(inv)
	for i := range shelved {
		if f := &shelved[i]; inv.outstanding() {
			if !inv.reportsReturn(f) {
				s.countDebit(inv, inv.methodOf(f))
			}
			s.restrict(inv, f, s.classifyFailure(f))
		}
	}
	if inv.outstanding() {
		s.heedCancellation(inv)
	}
	if inv.Open || s.collectible(inv) {
		s.adoptNewerMethod(inv)
	}
	s.heedReturns(inv)
	s.reconsider(inv)
}

// failedAgain handles a try that someone else made. It moves no schedule.
func (s *step) failedAgain(inv *invoice, f *schemas.PaymentFailed, class classifier.Result) {
	wasOpen := inv.Open
	if !inv.reportsReturn(f) {
		s.countDebit(inv, inv.methodOf(f))
	}
	s.restrict(inv, f, class)
	if inv.CollectedBy != "" && wasOpen {
		e := s.emit(inv, schemas.RecoveryAttemptFailed, "", declined("A try by "+inv.CollectedBy, class))
		e.Decline, e.Verdict, e.Category = f.Decline, class.Verdict, class.Category
	}
	s.reconsider(inv)
}

// restrict applies whatever in a further failure forbids or lowers a charge, and reports whether that is news.
func (s *step) restrict(inv *invoice, f *schemas.PaymentFailed, class classifier.Result) (changed bool) {
	if inv.CollectedBy == "" && f.CollectedBy != "" {
		inv.CollectedBy, changed = f.CollectedBy, true
		if inv.Attempt == nil && inv.Open {
			s.emit(inv, schemas.RecoveryAttemptSkipped, schemas.ReasonNotEligible, "The next attempt is called off.")
		}
	}
	changed = s.alsoBills(inv, f.SubscriptionID) || changed
	if f.Currency != inv.Failure.Currency {
		changed = s.doubt(inv, hold{Reason: schemas.ReasonAmountInDoubt, Source: f.Currency, At: f.OccurredAt}) || changed
	} else if inv.addFigure(figureOf(f)) {
		changed = true
		s.recount(inv)
	}
	if !inv.outstanding() {
		return changed
	}
	// This failure may be the first to show that the invoice is older than a resumption.
	if inv.Open && s.cancelled(inv) {
		s.heedCancellation(inv)
		s.detach(inv, schemas.ReasonResumed)
	}

	// A decline says nothing of another method, nor of the one that the customer has given since.
	var method *schemas.PaymentMethod
	if !s.namesAnother(inv, f.PaymentMethod) && (inv.NewMethod == nil || f.OccurredAt.After(inv.NewMethod.At)) {
		if class.Verdict == schemas.VerdictHard && !inv.Blocked {
			inv.Blocked, inv.Decline, changed = true, cmp.Or(f.Decline, inv.Decline), true
		}
		method = inv.method()
	}
	if why := s.policy(inv).Ineligible(inv.billed(f), method, f.Decline); why != "" && inv.CollectedBy == "" {
		s.exclude(inv, schemas.ReasonNotEligible, "After another failure, the invoice is not retried: "+why+".")
	}
	return changed
}

// alsoBills adds a subscription to an invoice's, and reports whether that is news.
func (s *step) alsoBills(inv *invoice, id string) bool {
	const most = 100
	switch {
	case id == "" || slices.Contains(inv.subscriptions(), id):
		return false
	case len(inv.Also) == most || s.full(inv.key.Customer, id):
		return s.doubt(inv, hold{Reason: schemas.ReasonSharedInvoice, Source: id}) // its cancellation would go unseen
	}
	inv.Also = append(inv.Also, id)
	if inv.Amount > 0 {
		s.attach(inv, id, schemas.ReasonPaymentFailed)
	}
	if (inv.StoppedAs == schemas.ReasonCancelled || inv.Excluded) && !inv.Halted && inv.Amount > 0 && !s.cancelled(inv) &&
		s.subscription(inv.key.Customer, inv.Failure.SubscriptionID).ends(inv, inv.Failure) {
		s.alarm(inv, schemas.ReasonStillOwed, "The invoice was given up for a cancellation, but it also bills "+id+
			". recoup does not charge it, so collect that part yourself.")
	}
	return true
}

func (s *step) count(class classifier.Result) {
	if !class.Known {
		s.effects.UnknownCodes++
	}
}

func declined(what string, class classifier.Result) string {
	return what + " failed with a " + string(class.Verdict) + " decline: " + class.Why + "."
}
