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
	if s.reverse(inv, r) && inv.Failure == nil && len(inv.Shelved) == 0 && r.Cause == schemas.CauseReturned {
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
		inv.Failure.Metadata = f.Metadata // it may have been shed, and the gateway may need it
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
	named := inv.payment(func(p *payment) bool { return p.Ordinal == r.Ordinal && p.Reversed == "" })
	bounced := r.Ordinal > 0 && r.Cause == schemas.CauseReturned && named == nil
	r.Done = bounced
	inv.addReversal(r)
	s.save(inv.key)
	switch a := inv.Attempt; {
	case bounced:
		s.answered(inv, inv.attemptID(r.Ordinal), gateway.Result{Status: gateway.Declined, Decline: r.Decline})
	case r.Ordinal > 0 && named == nil:
		s.captured(inv, r.Ordinal, r.ChargeID, time.Time{}) // what was disputed or refunded had been taken
	case a != nil && !a.Waiting:
		a.AskAt = s.now // the look-up will tell whether it was this attempt
		s.advance(inv)
	}
	s.matchReversals(inv)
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
		}
	}
	if cause := inv.takenBack(); cause != "" && inv.outstanding() {
		s.exclude(inv, schemas.Reason(cause), "A payment of the invoice was "+string(cause)+", so it is not charged again.")
	}
}

func (s *step) takeBack(inv *invoice, r reversal, p *payment) {
	r.Doubtful = r.Doubtful || !r.names(p) && s.mayBeAnother(inv, r, p)
	p.Reversed, p.ReversedAt = r.Cause, r.At
	s.save(inv.key)
	returned := r.Cause == schemas.CauseReturned
	if returned && !p.Part {
		s.doubtReturn(inv, r)
	}
	if returned && (!p.Part || !r.Doubtful) {
		inv.lapsePart(p)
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
	}
}

// lapsePart takes away what a returned payment had done to the amount, if it was a part payment.
func (d *debt) lapsePart(p *payment) {
	for i, g := range d.Figures {
		own := p.Ordinal > 0 && g.Effect == subtracts && g.Amount == p.Amount && !g.At.Before(p.At)
		if own || p.Part && g.Reason == schemas.ReasonPartPayment && g.Effect == lowers && g.At.Equal(p.At) {
			d.Figures[i].Effect = lapsed
			return
		}
	}
}

// partReturned raises the debt again, as far as that is certain. Later figures still count on the part having been paid.
func (s *step) partReturned(inv *invoice, r reversal) {
	switch amount, _ := total(inv.Figures); {
	case inv.Voided:
	case inv.outstanding() && amount > inv.Amount:
		s.changeAmount(inv, amount, schemas.ReasonReturned)
		s.reconsider(inv)
	case inv.paid() || !inv.statedSince(r.At):
		s.alarm(inv, schemas.ReasonStillOwed, "A part payment was returned, and recoup does not ask for it again. "+
			"If the invoice is still unpaid, send invoice.updated with what is owed.")
	}
}

// mayBeAnother reports whether a reversal that names no payment could be of something other than p.
func (s *step) mayBeAnother(inv *invoice, r reversal, p *payment) bool {
	if p.Ordinal == 0 && r.ChargeID != "" || p.Ordinal > 0 && !s.isDebit(inv, inv.methodOr(p.Method)) {
		return true // it names a charge that recoup has not heard of, or p is not of a kind that is returned
	}
	if last := inv.Declined; p.Ordinal == 0 && last != nil && !last.HeardAt.Before(p.PaidAt) && s.isDebit(inv, inv.methodOr(last.Method)) {
		return true // recoup's own debit bounced after p was made
	}
	return nil != inv.payment(func(other *payment) bool {
		return other != p && !r.At.Before(latest(other.PaidAt, other.SentAt)) && (r.ChargeID == "" || other.ChargeID == "")
	})
}

// doubtReturn notes what would make it a guess to charge again.
func (s *step) doubtReturn(inv *invoice, r reversal) {
	if r.Doubtful {
		s.doubt(inv, hold{Reason: schemas.ReasonReturnInDoubt, At: r.At})
	}
	// A zero from before the return may have been a write-off, or only the payment's echo.
	for i, g := range inv.Figures {
		if g.Amount == 0 && g.Effect == replaces && g.At.Before(r.At) && inv.zeroed() {
			inv.Figures[i].Effect = lapsed
			s.doubt(inv, hold{Reason: schemas.ReasonAmountInDoubt, At: r.At})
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

// owedAgain gives the debt of a returned payment a new schedule, unless its chain had been announced as stopped.
func (s *step) owedAgain(inv *invoice, r reversal, gone *payment, e *schemas.RecoveryEvent) {
	inv.Open, inv.Overpaid, inv.Alarms, inv.Told = inv.StoppedAs == "", false, nil, ""
	inv.Restart = r.At
	if r.At.After(s.now) {
		inv.Restart = s.now
	}
	inv.Used, inv.Previous, inv.DeclinedAt, inv.Drift, inv.Spared = 0, inv.Restart, inv.Restart, 0, gone.Ordinal == 0

	// Someone else's debit since the failure was probably from the chain's own account, and then it counts there too.
	if gone.Ordinal == 0 {
		gone.Method = inv.NewMethod
	}
	if gone.Ordinal > 0 || s.isDebit(inv, inv.method()) && gone.At.After(inv.Failure.OccurredAt) {
		class := s.noteDecline(inv, gone.Method, r.Decline, gone.At)
		e.Verdict, e.Category = class.Verdict, class.Category
	}
	if gone.Ordinal > 0 {
		inv.Declined = &declinedAttempt{gone.Ordinal, gone.Method, gone.At, s.now, orZero(r.Decline), gone.Amount}
	}
	s.pursue(inv, schemas.ReasonReturned)
}
