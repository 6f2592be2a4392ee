package chain

import (
	"cmp"
	"slices"
	"time"

	"github.com/recoup/recoup/schemas"
)

const (
	capturedVoid    = "recoup captured the invoice's amount, and the invoice has been voided."
	zeroedMeanwhile = "The invoice's amount was set to zero while the attempt was under way. " +
		"That may only have been a report of this charge, so check before you refund it."
	capturedCancelled = "recoup captured the invoice's amount, and the subscription was cancelled before that was known."
)

// captured takes the news that an attempt moved money. It is believed of any attempt, even one reported as declined.
// paidAt is zero for a gateway's answer, which has no time.
func (s *step) captured(inv *invoice, ordinal int, chargeID string, paidAt time.Time) {
	if known := inv.paymentOf(ordinal); known != nil && known.Reversed != schemas.CauseReturned {
		s.confirm(inv, known, payment{ChargeID: chargeID, PaidAt: paidAt})
		return
	} else if inv.returnedSince(ordinal, paidAt) {
		if paidAt.IsZero() && known == nil {
			s.doubtBounce(inv, ordinal)
		}
		return
	}
	a := &attempt{Ordinal: ordinal, Trigger: schemas.ReasonRetry, Method: inv.NewMethod, Amount: inv.Amount}
	if last := inv.Declined; last != nil && last.Ordinal == ordinal && last.Amount > 0 {
		a.Method, a.Amount = last.Method, last.Amount
	}
	if inv.Attempt != nil && inv.Attempt.Ordinal == ordinal {
		a = inv.Attempt
		c := s.attemptCard(inv)
		c.Uses.Declines = withoutUse(c.Uses.Declines, a.SentAt)
		inv.Attempt = nil
		inv.Made++
	}
	p := payment{At: s.now, ChargeID: chargeID, Ordinal: ordinal, Method: a.Method, Amount: a.Amount}
	if p.SentAt, p.PaidAt = a.At, paidAt; a.At.IsZero() {
		p.SentAt, p.PaidAt = s.now, cmp.Or(paidAt, s.now) // whatever reported it as declined came before this
	}
	if paidAt.IsZero() {
		p.AskedAt = a.AskedAt
	}
	if inv.Cancelling {
		s.stopCancelled(inv)
	}
	reported := inv.payment(func(old *payment) bool {
		return old.Part && old.Ordinal == 0 && chargeID != "" && old.ChargeID == chargeID
	})
	if inv.outstanding() && !s.cancelled(inv) && (a.Amount < inv.Amount || reported != nil) && !a.At.IsZero() {
		s.capturedPart(inv, a, p, reported)
	} else {
		s.capturedAll(inv, a, p)
	}
	s.matchReversals(inv)
}

func (s *step) capturedAll(inv *invoice, a *attempt, p payment) {
	second, announced := inv.capture() != nil, inv.paid() && !inv.Unannounced
	inv.Payments = slices.DeleteFunc(inv.Payments, func(old payment) bool { return old.Ordinal == 0 && old.Reversed == "" && old.is(&p) })
	elsewhere := inv.paidElsewhere() != nil
	s.addPayment(inv, p)
	overpaid := func(reason schemas.Reason, why string) {
		inv.Overpaid = true
		s.emitAttempt(inv, a, schemas.RecoveryOverpaid, reason, why).ChargeID = p.ChargeID
	}
	if elsewhere {
		s.announcePayment(inv)
	}
	inv.Unannounced = false
	switch {
	case second && inv.Overpaid && a.At.IsZero():
	case second:
		overpaid(schemas.ReasonPossiblyPaidTwice, "The gateway reports a second attempt as captured.")
	case inv.Voided && !elsewhere && inv.zeroed() && inv.statedSince(p.SentAt.Truncate(time.Second)):
		s.recovered(inv, a, p.ChargeID)
		overpaid(schemas.ReasonVoided, zeroedMeanwhile)
	case inv.Voided:
		overpaid(schemas.ReasonVoided, capturedVoid)
	case elsewhere:
		overpaid(schemas.ReasonPaidElsewhere, paidTwice)
	case s.cancelled(inv):
		overpaid(schemas.ReasonCancelled, capturedCancelled)
	case !announced:
		s.recovered(inv, a, p.ChargeID)
		if a.Amount > inv.Amount {
			overpaid(schemas.ReasonMoreThanOwed, inv.moreThanOwed(a.Amount, inv.Amount))
		} else if a.Amount < inv.Amount {
			s.stillOwed(inv)
		}
		s.checkDoubts(inv)
	}
	s.settle(inv, a.Trigger)
}

func (s *step) recovered(inv *invoice, a *attempt, chargeID string) {
	e := s.emitAttempt(inv, a, schemas.RecoveryRecovered, a.Trigger, "The attempt succeeded.")
	e.ChargeID, e.Amount = chargeID, min(e.Amount, inv.Amount)
	s.rememberCapture(inv)
}

func (s *step) rememberCapture(inv *invoice) {
	const kept = 16
	for _, id := range inv.subscriptions() {
		if sub := s.editSubscription(inv.key.Customer, id); !slices.Contains(sub.Captured, inv.key.ID) {
			sub.Captured = append(sub.Captured[max(0, len(sub.Captured)-kept+1):], inv.key.ID)
		}
	}
}

// capturedPart is for an attempt that was in flight while the debt rose. The schedule goes on for the rest.
// reported is the billing system's word of the same charge, if that came first.
func (s *step) capturedPart(inv *invoice, a *attempt, p payment, reported *payment) {
	rest := inv.Amount
	if reported != nil {
		reported.Ordinal, reported.SentAt, reported.Method, reported.Amount = p.Ordinal, p.SentAt, p.Method, p.Amount
	} else {
		p.Part, rest = true, rest-a.Amount
		s.addPayment(inv, p)
		inv.addFigure(figure{s.afterFigures(inv, s.now), a.Amount, schemas.ReasonPartPayment, subtracts})
	}
	e := s.changeAmount(inv, rest, schemas.ReasonPartPayment)
	e.Attempt, e.AttemptID, e.AttemptAt, e.Trigger, e.ChargeID = a.Ordinal, inv.attemptID(a.Ordinal), a.At, a.Trigger, p.ChargeID
	s.rememberCapture(inv)
	s.countDebit(inv, inv.methodOr(a.Method))
	if inv.Spared = true; a.Slot != nil {
		inv.spend(a.Slot.At, s.now)
	}
	s.advance(inv)
}

// capturedAfterAll settles a debt whose rise, as a late figure shows, had been taken back before the capture.
func (s *step) capturedAfterAll(inv *invoice, tooMuch bool) {
	p := inv.payment(func(p *payment) bool { return p.Ordinal > 0 && p.Part && p.Reversed == "" })
	if p == nil {
		s.exclude(inv, schemas.ReasonNotEligible, "The invoice is not retried: what is owed is no longer known.")
		return
	}
	p.Part = false
	s.recovered(inv, p.attempt(), p.ChargeID)
	if tooMuch {
		s.overpaid(inv, schemas.ReasonMoreThanOwed, "recoup captured more than was owed by then.")
	}
	s.settle(inv, schemas.ReasonRetry)
}

// attempt is as much of a capture's attempt as is kept.
func (p *payment) attempt() *attempt {
	return &attempt{Ordinal: p.Ordinal, Trigger: schemas.ReasonRetry, Amount: p.Amount}
}

// overpaid reports, once, a capture that later news has made one too many.
func (s *step) overpaid(inv *invoice, reason schemas.Reason, why string) {
	if c := inv.taken(); !inv.Overpaid {
		inv.Overpaid = true
		s.emitAttempt(inv, &attempt{Ordinal: c.Ordinal, Amount: c.Amount}, schemas.RecoveryOverpaid, reason, why).ChargeID = c.ChargeID
	}
}
