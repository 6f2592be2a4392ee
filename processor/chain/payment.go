package chain

import (
	"slices"
	"time"

	"github.com/recoup/recoup/schemas"
)

const paidTwice = "recoup captured the invoice's amount, and it was also paid elsewhere."

func (s *step) succeeded(e *schemas.PaymentSucceeded) {
	inv := s.invoice(e.CustomerID, e.InvoiceID)
	p := payment{At: e.OccurredAt, PaidAt: e.OccurredAt, ChargeID: e.ChargeID, MayBeEcho: e.MayBeEcho, Remaining: e.AmountRemaining}
	if p.Part = p.Remaining > 0; !p.Part && p.MayBeEcho && inv.ordinalOf(e.AttemptID) == 0 {
		s.echoed(inv, p.At)
	}
	var known *payment
	if ordinal := inv.ordinalOf(e.AttemptID); ordinal > 0 {
		s.captured(inv, ordinal, e.ChargeID, e.OccurredAt)
		if known = inv.paymentOf(ordinal); known == nil {
			return // it has already come back
		}
	} else if known = inv.recognise(p); known != nil {
		s.confirm(inv, known, p)
	}
	switch {
	case known != nil && known.Ordinal > 0:
		s.remainsAfterCapture(inv, known, p)
	case p.Part:
		s.partPaid(inv, p, known == nil)
	case known == nil || known.Part:
		s.paid(inv, p)
		if inv.Failure == nil && inv.Shadow == nil && e.PaymentType == schemas.PaymentRenewal && e.SubscriptionID != "" && inv.paid() {
			s.renewed(e)
		}
	}
}

// echoed keeps the time of a report that is taken for a known payment. If that had gone back by then, it was of another.
func (s *step) echoed(inv *invoice, at time.Time) {
	if at.After(inv.EchoAt) {
		inv.EchoAt = at
		s.save(inv.key)
	}
}

// is reports whether p is, or must be taken for, the other payment.
func (p *payment) is(other *payment) bool {
	if p.ChargeID != "" && other.ChargeID != "" {
		return p.ChargeID == other.ChargeID
	}
	return p.MayBeEcho && (!other.Part || !p.At.After(other.At) && other.Ordinal > 0)
}

// recognise returns the payment that p is another report of; nil if p is news.
func (d *debt) recognise(p payment) *payment {
	return d.payment(func(old *payment) bool {
		returned := old.Reversed == schemas.CauseReturned
		switch {
		case returned && (p.At.After(old.ReversedAt) || p.At.Equal(old.ReversedAt) && p.At.After(old.At) && p.MayBeEcho):
			return false // the same debit can be presented again
		case old.Ordinal == 0 && old.Part != p.Part:
			return false
		case old.Ordinal == 0 && old.At.Equal(p.At) && old.ChargeID == p.ChargeID && old.MayBeEcho == p.MayBeEcho && old.Remaining == p.Remaining:
			return true
		}
		return p.is(old) || returned && old.is(&p)
	})
}

// confirm takes what another report adds to a known payment.
func (s *step) confirm(inv *invoice, known *payment, report payment) {
	if known.ChargeID == "" && report.ChargeID != "" && !report.MayBeEcho {
		known.ChargeID = report.ChargeID
		s.save(inv.key)
	}
	if known.Reversed == "" && !report.MayBeEcho && report.PaidAt.After(known.PaidAt) {
		known.PaidAt = report.PaidAt
		s.save(inv.key)
	}
}

func (s *step) addPayment(inv *invoice, p payment) {
	const most = 32
	if len(inv.Payments) == most {
		// What is forgotten must be neither recoup's own nor the last that settles the invoice.
		i := slices.IndexFunc(inv.Payments, func(old payment) bool { return old.Ordinal == 0 && !old.settles() })
		if i < 0 {
			i = slices.IndexFunc(inv.Payments, func(old payment) bool { return old.Ordinal == 0 && p.settles() })
		}
		if i >= 0 {
			inv.Payments = slices.Delete(inv.Payments, i, i+1)
		} else if !p.settles() && p.Ordinal == 0 {
			return
		}
	}
	inv.Payments = append(inv.Payments, p)
	s.save(inv.key)
}

// paid takes a payment in full that is not known to be one of recoup's attempts.
func (s *step) paid(inv *invoice, p payment) {
	wasPaid := inv.paid()
	// A payment that someone knows more of replaces the bare news that the invoice is paid.
	inv.Payments = slices.DeleteFunc(inv.Payments, func(old payment) bool {
		return old.Ordinal == 0 && old.Reversed == "" && !old.Part && old.is(&p)
	})
	s.addPayment(inv, p)
	switch c := inv.capture(); {
	case c != nil:
		s.paidAsWell(inv, c, p)
	case inv.Failure != nil && !wasPaid:
		inv.Unannounced = !slices.ContainsFunc(inv.Reversals, func(r reversal) bool { return r.Told && !r.Done && r.concerns(&p) })
		if a := inv.Attempt; a == nil || p.ChargeID == "" && !p.MayBeEcho {
			s.announcePayment(inv)
		} else if !a.Waiting {
			a.AskAt = s.now // the look-up will tell whose payment it was
		}
		if part := inv.taken(); part != nil && p.At.Before(part.At) && !p.MayBeEcho {
			s.overpaid(inv, schemas.ReasonPaidElsewhere, paidTwice)
		}
		s.checkCancelled(inv, p)
		s.settle(inv, schemas.ReasonPaidElsewhere)
	}
	s.matchReversals(inv)
}

func (s *step) paidAsWell(inv *invoice, capture *payment, p payment) {
	if p.At.After(capture.At) {
		s.overpaid(inv, schemas.ReasonPossiblyPaidTwice,
			"A payment that names none of recoup's attempts was reported after recoup had collected the invoice.")
	} else if !p.Part {
		s.overpaid(inv, schemas.ReasonPaidElsewhere, paidTwice)
	}
}

func (s *step) announcePayment(inv *invoice) {
	if inv.Unannounced {
		inv.Unannounced = false
		s.emit(inv, schemas.RecoveryRecovered, schemas.ReasonPaidElsewhere, "The invoice was paid without a charge from recoup.")
	}
}

// checkCancelled tells an operator of a customer who has paid, and will get nothing for it.
func (s *step) checkCancelled(inv *invoice, p payment) {
	for _, id := range inv.subscriptions() {
		sub := s.subscription(inv.key.Customer, id)
		paidFirst := inv.StoppedAs == schemas.ReasonCancelled && p.At.Before(sub.CancelledAt)
		if sub.Cancelled && !paidFirst && s.cancelled(inv) && inv.takenBack() == "" {
			s.alarm(inv, schemas.ReasonPaidAfterCancellation,
				"The invoice was paid, but its subscription is cancelled. Resume the subscription, or refund the payment.")
		}
	}
}

// partPaid can only lower the debt. What raises one is invoice.updated.
func (s *step) partPaid(inv *invoice, p payment, isNew bool) {
	g := figure{At: p.At, Amount: p.Remaining, Reason: schemas.ReasonPartPayment}
	if isNew {
		if after := (debt{Figures: slices.Clone(inv.Figures)}); inv.outstanding() && after.addFigure(g) {
			left, _ := total(after.Figures)
			p.Amount = max(inv.Amount-left, 0)
		}
		s.addPayment(inv, p)
		if c := inv.capture(); c != nil {
			s.paidAsWell(inv, c, p)
		}
	}
	s.learn(inv, g)
	s.matchReversals(inv)
}

// remainsAfterCapture takes the billing system's word on what one of recoup's own attempts has left owed.
func (s *step) remainsAfterCapture(inv *invoice, capture *payment, report payment) {
	switch {
	case capture.Reversed != "":
	case !capture.Part && report.Part:
		if report.MayBeEcho && report.ChargeID == "" {
			s.learn(inv, figure{At: report.At, Amount: report.Remaining, Reason: schemas.ReasonPartPayment})
		}
		s.stillOwed(inv)
	case !capture.Part || !inv.outstanding():
	case report.Part:
		s.learn(inv, figure{At: latest(report.At, inv.lastSubtraction()), Amount: report.Remaining, Reason: schemas.ReasonInvoiceUpdated})
	default:
		// It says paid in full, which closes the debt, although recoup took less than it believed was owed.
		s.changeAmount(inv, 0, schemas.ReasonInvoiceUpdated)
		s.capturedAfterAll(inv, false)
		s.stillOwed(inv)
	}
}

func (d *debt) lastSubtraction() (at time.Time) {
	for _, g := range d.Figures {
		if g.Effect == subtracts {
			at = g.At
		}
	}
	return at
}
