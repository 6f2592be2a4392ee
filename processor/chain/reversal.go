package chain

import (
	"cmp"
	"slices"
	"time"

	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/schemas"
)

func (s *step) reversed(e *schemas.PaymentReversed) {
	inv := s.invoice(e.CustomerID, e.InvoiceID)
	r := reversal{At: e.OccurredAt, Cause: e.Cause, Ordinal: inv.ordinalOf(e.AttemptID), ChargeID: e.ChargeID, Decline: e.Decline}
	r.Doubtful = r.Ordinal == 0 && r.ChargeID == "" && (e.AttemptID != "" || e.Ahead(s.now))
	if s.reverse(inv, r) && inv.Failure == nil && inv.Shadow == nil && len(inv.Shelved) == 0 && r.Cause == schemas.CauseReturned {
		s.effects.UnplacedReturns++
	}
}

// attemptFailed takes a failure that names one of recoup's attempts. If that had succeeded, the money has gone back.
func (s *step) attemptFailed(inv *invoice, ordinal int, f *schemas.PaymentFailed) {
	capture, method := inv.paymentOf(ordinal), inv.method()
	if capture != nil {
		method = inv.methodOr(capture.Method)
	}
	isDebit := s.isDebit(inv, method) || s.isDebit(inv, f.PaymentMethod)
	if !isDebit && (capture == nil || !f.OccurredAt.After(capture.At)) {
		s.answered(inv, f.AttemptID, gateway.Result{Status: gateway.Declined, Decline: f.Decline})
		return
	}
	if capture != nil && inv.Failure.Metadata == nil && f.Metadata != nil {
		inv.Failure = new(*inv.Failure)
		inv.Failure.Metadata = f.Metadata // the first release did not keep it, and the gateway may need it
	}
	// A card payment does not come back by itself, so one of the two reports may be wrong.
	s.reverse(inv, reversal{At: f.OccurredAt, Cause: schemas.CauseReturned, Ordinal: ordinal, Decline: f.Decline, Doubtful: !isDebit})
}

// reverse reports whether the reversal is new.
func (s *step) reverse(inv *invoice, r reversal) bool {
	if slices.ContainsFunc(inv.Reversals, func(old reversal) bool {
		return old.At.Equal(r.At) && old.Cause == r.Cause && old.Ordinal == r.Ordinal && old.ChargeID == r.ChargeID && orZero(old.Decline) == orZero(r.Decline)
	}) {
		return false
	}
	if r.Ordinal > 0 && r.ChargeID != "" && inv.payment(func(p *payment) bool { return p.Ordinal == 0 && p.ChargeID == r.ChargeID }) != nil {
		s.captured(inv, r.Ordinal, r.ChargeID, time.Time{}) // the payment that was reported was this attempt
	}
	named := inv.payment(func(p *payment) bool { return p.Ordinal == r.Ordinal && p.Reversed == "" })
	bounced := r.Ordinal > 0 && r.Cause == schemas.CauseReturned && named == nil
	if a := inv.Attempt; bounced && a != nil && a.Ordinal == r.Ordinal {
		r.Doubtful = r.At.Before(a.AskedAt.Truncate(time.Second))
	}
	r.Done = bounced
	inv.addReversal(r)
	s.save(inv.key)
	switch a := inv.Attempt; {
	case bounced:
		mayBeOurs := inv.Unannounced && a != nil && a.Ordinal == r.Ordinal && !inv.paidElsewhere().At.After(r.At)
		s.answered(inv, inv.attemptID(r.Ordinal), gateway.Result{Status: gateway.Declined, Decline: r.Decline})
		if mayBeOurs {
			s.alarm(inv, schemas.ReasonStillOwed, "The invoice was reported as paid, and then recoup's debit came back. "+
				"If that report was of this debit, the invoice is owed again, and recoup will not charge it.")
		}
	case r.Ordinal > 0 && named == nil:
		s.captured(inv, r.Ordinal, r.ChargeID, time.Time{}) // what was disputed or refunded had been taken
	case a != nil && !a.Waiting:
		a.AskAt = s.now // the look-up will tell whether it was this attempt
		s.advance(inv)
	}
	s.matchReversals(inv)
	if s.heedReturns(inv) {
		s.advance(inv)
	}
	return true
}

func (d *debt) addReversal(r reversal) {
	const most = 32
	if len(d.Reversals) == most {
		// One dispute or refund must stay, whatever else goes.
		i := slices.IndexFunc(d.Reversals, func(old reversal) bool { return old.Cause == schemas.CauseReturned })
		d.Reversals = slices.Delete(d.Reversals, max(i, 0), max(i, 0)+1)
	}
	d.Reversals = append(d.Reversals, r)
}

// returnedSince reports whether a report of an attempt's success is older than its return, as an undated one is.
func (d *debt) returnedSince(ordinal int, paidAt time.Time) bool {
	var at time.Time
	if p := d.paymentOf(ordinal); p != nil {
		at = p.ReversedAt
	}
	for _, r := range d.Reversals {
		if r.Ordinal == ordinal && r.Cause == schemas.CauseReturned {
			at = latest(at, r.At)
		}
	}
	return !at.IsZero() && !paidAt.After(at)
}

// names reports whether a reversal says that it is of this payment.
func (r reversal) names(p *payment) bool {
	if r.Ordinal > 0 {
		return r.Ordinal == p.Ordinal
	}
	return r.ChargeID != "" && r.ChargeID == p.ChargeID
}

// concerns reports whether a reversal may be of this payment.
func (r reversal) concerns(p *payment) bool {
	switch {
	case p.Reversed != "":
		return false
	case r.names(p):
		return r.Cause != schemas.CauseReturned || !r.At.Before(p.PaidAt)
	}
	return r.Ordinal == 0 && (r.ChargeID == "" || p.ChargeID == "") && !r.At.Before(latest(p.PaidAt, p.SentAt))
}

// matchReversals pairs each reversal with its payment, whichever came first. An unresolved attempt may be that
// payment, so its outcome is awaited.
func (s *step) matchReversals(inv *invoice) {
	for i := 0; i < len(inv.Reversals) && inv.Attempt == nil; i++ {
		r := inv.Reversals[i]
		if r.Done {
			continue
		}
		p := cmp.Or(inv.payment(r.names), inv.payment(func(p *payment) bool { return !p.Part && r.concerns(p) }), inv.payment(r.concerns))
		switch {
		case p != nil && r.concerns(p):
			inv.Reversals[i].Done = true
			s.takeBack(inv, r, p)
		case r.Cause != schemas.CauseReturned && inv.outstanding() && !slices.ContainsFunc(inv.Reversals, func(r reversal) bool {
			return r.Cause != schemas.CauseReturned && (r.Told || r.Done)
		}):
			inv.Reversals[i].Told = true
			s.emitReversal(inv, r, &payment{ChargeID: r.ChargeID})
		case inv.Failure != nil && p == nil && inv.payment(func(p *payment) bool { return p.settles() && p.Reversed == "" && !r.At.Before(p.At) }) != nil:
			s.alarm(inv, schemas.ReasonUnknownCharge, "A payment was "+string(r.Cause)+", but it is none that recoup knows of. "+
				"The invoice still counts as paid. If it was that payment, send the reversal again with its attempt_id or charge_id.")
		}
	}
	if cause := inv.takenBack(); cause != "" && inv.outstanding() {
		s.exclude(inv, schemas.Reason(cause), "A payment of the invoice was "+string(cause)+", so it is not charged again.")
	}
}

func (s *step) takeBack(inv *invoice, r reversal, p *payment) {
	calledPaidLater := r.At.Before(p.AskedAt.Truncate(time.Second))
	r.Doubtful = r.Doubtful || calledPaidLater || !r.names(p) && s.mayBeAnother(inv, r, p)
	p.Reversed, p.ReversedAt = r.Cause, r.At
	s.save(inv.key)
	returned, zeroed := r.Cause == schemas.CauseReturned, slices.ContainsFunc(inv.Figures, func(g figure) bool { return g.Amount == 0 && g.Effect == replaces })
	if returned && !p.Part {
		s.doubtReturn(inv, r)
	}
	if returned && (!p.Part || !r.Doubtful) {
		inv.lapsePart(p)
	}
	if returned && !p.Part && !inv.EchoAt.Before(r.At) && inv.EchoAt.After(p.At) && !inv.paid() {
		p = new(*p) // Payments is about to change
		s.addPayment(inv, payment{At: inv.EchoAt, PaidAt: inv.EchoAt, MayBeEcho: true})
	}
	if inv.Failure == nil {
		s.unshelve(inv)
		return
	}
	if r.Told && p.Ordinal == 0 {
		return
	}
	gone := *p
	e := s.emitReversal(inv, r, &gone)
	other := inv.payment(func(p *payment) bool { return !p.Part && p.Reversed == "" && (p.Ordinal == 0 || !inv.Voided) })
	switch {
	case gone.Part:
		e.Trigger, e.Amount = schemas.ReasonPartPayment, gone.Amount
		if returned {
			s.partReturned(inv, r)
		}
	case other != nil:
		s.stillPaid(inv, other, returned && (other.ChargeID == "" || gone.ChargeID == "") && other.Ordinal == 0)
	case returned && inv.outstanding():
		s.owedAgain(inv, r, &gone, e)
	case returned && inv.Voided:
		s.announceVoid(inv)
		if zeroed {
			s.alarm(inv, schemas.ReasonStillOwed, "The invoice was closed by an amount of zero, and then its payment was returned. "+
				"If the zero only reported that payment, the invoice is owed again, and recoup will not charge it.")
		}
	}
}

func (s *step) emitReversal(inv *invoice, r reversal, p *payment) *schemas.RecoveryEvent {
	e := s.emit(inv, schemas.RecoveryReversed, schemas.Reason(r.Cause), "A payment of the invoice was "+string(r.Cause)+".")
	e.ChargeID, e.Decline = cmp.Or(p.ChargeID, r.ChargeID), r.Decline
	if p.Ordinal > 0 {
		e.Attempt, e.AttemptID = p.Ordinal, inv.attemptID(p.Ordinal)
		describeMethod(e, inv.methodOr(p.Method))
	}
	return e
}

// stillPaid says that an invoice which was paid twice has lost only one of its payments.
func (s *step) stillPaid(inv *invoice, by *payment, mayBeTheSame bool) {
	if by.Ordinal > 0 {
		s.recovered(inv, by.attempt(), by.ChargeID)
	} else {
		s.emit(inv, schemas.RecoveryRecovered, schemas.ReasonPaidElsewhere, "Another payment still settles the invoice.")
	}
	if mayBeTheSame {
		s.alarm(inv, schemas.ReasonStillOwed, "One of two reported payments was returned, so the invoice counts as paid. "+
			"If both reports were of one payment, it is owed again, and recoup will not charge it.")
	}
}
