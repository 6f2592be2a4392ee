package chain

import (
	"cmp"
	"slices"
	"time"

	"github.com/recoup/recoup/schemas"
)

// stop ends an open chain without a payment. An unresolved attempt is still followed to its outcome.
func (s *step) stop(inv *invoice, reason schemas.Reason, why string) {
	e := s.emit(inv, schemas.RecoveryStopped, reason, why)
	if reason == schemas.ReasonHardDecline {
		e.Decline, e.Verdict = inv.decline(), schemas.VerdictHard
	}
	inv.StoppedAs = reason
	s.close(inv)
}

func (s *step) close(inv *invoice) {
	inv.Open, inv.Next, inv.Extra, inv.ExtraAt = false, nil, "", time.Time{}
	s.save(inv.key)
	if f := inv.Failure; f.SubscriptionID != "" && !hasStatus(f) {
		sub := s.editSubscription(f.CustomerID, f.SubscriptionID)
		sub.OneOffs = without(sub.OneOffs, f.InvoiceID)
	}
	s.advance(inv)
}

func (s *step) succeeded(p *schemas.PaymentSucceeded) {
	inv := s.invoice(p.CustomerID, p.InvoiceID)
	if ordinal := inv.ordinalOf(p.AttemptID); ordinal > 0 {
		s.captured(inv, ordinal, p.ChargeID)
		return
	}
	s.paid(inv, &payment{At: p.OccurredAt, ChargeID: p.ChargeID, MayBeEcho: p.MayBeEcho})
}

// is reports whether the payment is, or must be taken for, the capture.
func (p *payment) is(c *capture) bool {
	if p.ChargeID != "" && c.ChargeID != "" {
		return p.ChargeID == c.ChargeID
	}
	return p.MayBeEcho
}

// paid takes a payment that does not name one of recoup's attempts.
func (s *step) paid(inv *invoice, p *payment) {
	if inv.Capture != nil && p.is(inv.Capture) {
		return
	}
	if inv.Paid != nil && (p.MayBeEcho || !inv.Paid.MayBeEcho) {
		return // it tells nothing new
	}
	wasSettled := inv.settled()
	p.Unannounced = inv.Failure != nil && (!wasSettled || orZero(inv.Paid).Unannounced)
	inv.Paid = p
	s.save(inv.key)
	switch {
	case inv.Capture != nil && p.At.After(inv.Capture.At):
		s.overpaid(inv, schemas.ReasonPossiblyPaidTwice,
			"A payment that names none of recoup's attempts was reported after recoup had collected the invoice.")
	case inv.Capture != nil:
		s.overpaid(inv, schemas.ReasonPaidElsewhere, paidTwice)
	case inv.Failure == nil || wasSettled:
	default:
		if a := inv.Attempt; a == nil || p.ChargeID == "" && !p.MayBeEcho {
			s.announcePayment(inv)
		} else if !a.Waiting {
			a.AskAt = s.now // the look-up will tell whose payment it was
		}
		s.close(inv)
		s.unhold(inv, schemas.ReasonPaidElsewhere)
	}
}

const paidTwice = "recoup captured the invoice's amount, and it was also paid elsewhere."

func (s *step) announcePayment(inv *invoice) {
	if orZero(inv.Paid).Unannounced {
		inv.markAnnounced()
		s.emit(inv, schemas.RecoveryRecovered, schemas.ReasonPaidElsewhere, "The invoice was paid without a charge from recoup.")
	}
}

func (inv *invoice) markAnnounced() {
	inv.Paid = new(*inv.Paid)
	inv.Paid.Unannounced = false
}

// captured takes the news that an attempt moved money. It is believed of any attempt, even one reported as declined.
func (s *step) captured(inv *invoice, ordinal int, chargeID string) {
	if inv.Capture != nil && inv.Capture.Ordinal == ordinal {
		if inv.Capture.ChargeID == "" && chargeID != "" {
			inv.Capture = &capture{ordinal, chargeID, inv.Capture.At}
			s.save(inv.key)
		}
		return
	}
	a := &attempt{Ordinal: ordinal, Trigger: schemas.ReasonRetry}
	if inv.Attempt != nil && inv.Attempt.Ordinal == ordinal {
		a = inv.Attempt
		c := s.attemptCard(inv)
		c.Uses.Declines = withoutUse(c.Uses.Declines, a.SentAt)
		inv.Attempt = nil
		inv.Made++
	}
	second := inv.Capture != nil
	if second && inv.Overpaid && a.At.IsZero() {
		return
	}
	news := &capture{ordinal, chargeID, s.now}
	inv.Capture = cmp.Or(inv.Capture, news)
	report := func(kind schemas.EventType, reason schemas.Reason, why string) {
		s.emitAttempt(inv, a, kind, reason, why).ChargeID = chargeID
		inv.Overpaid = inv.Overpaid || kind == schemas.RecoveryOverpaid
	}
	f := inv.Failure
	switch {
	case second:
		report(schemas.RecoveryOverpaid, schemas.ReasonPossiblyPaidTwice, "The gateway reports a second attempt as captured.")
	case inv.Voided:
		report(schemas.RecoveryOverpaid, schemas.ReasonVoided, capturedVoid)
	case inv.Paid != nil && !inv.Paid.is(news):
		s.announcePayment(inv)
		report(schemas.RecoveryOverpaid, schemas.ReasonPaidElsewhere, paidTwice)
	case f.SubscriptionID != "" && s.subscription(f.CustomerID, f.SubscriptionID).Cancelled:
		report(schemas.RecoveryOverpaid, schemas.ReasonCancelled, capturedCancelled)
	case inv.Paid == nil || inv.Paid.Unannounced:
		report(schemas.RecoveryRecovered, a.Trigger, "The attempt succeeded.")
		s.rememberCapture(inv)
	}
	if inv.Paid != nil {
		inv.markAnnounced()
	}
	s.close(inv)
	s.unhold(inv, a.Trigger)
}

const (
	capturedVoid      = "recoup captured the invoice's amount, and the invoice has been voided."
	capturedCancelled = "recoup captured the invoice's amount, and the subscription was cancelled before that was known."
)

func (s *step) rememberCapture(inv *invoice) {
	const kept = 16
	if f := inv.Failure; f.SubscriptionID != "" {
		sub := s.editSubscription(f.CustomerID, f.SubscriptionID)
		sub.Captured = append(sub.Captured[max(0, len(sub.Captured)-kept+1):], f.InvoiceID)
	}
}

// overpaid reports, once, a capture that later news has made one too many.
func (s *step) overpaid(inv *invoice, reason schemas.Reason, why string) {
	if !inv.Overpaid {
		inv.Overpaid = true
		s.emitAttempt(inv, &attempt{Ordinal: inv.Capture.Ordinal}, schemas.RecoveryOverpaid, reason, why).ChargeID = inv.Capture.ChargeID
	}
}

func (s *step) voided(v *schemas.InvoiceVoided) {
	inv := s.invoice(v.CustomerID, v.InvoiceID)
	if inv.Voided {
		return
	}
	wasSettled := inv.settled()
	inv.Voided = true
	s.save(inv.key)
	switch {
	case inv.Capture != nil:
		s.overpaid(inv, schemas.ReasonVoided, capturedVoid)
	case inv.Failure != nil && !wasSettled:
		if inv.Open {
			s.stop(inv, schemas.ReasonVoided, "The invoice was voided.")
		}
		s.unhold(inv, schemas.ReasonVoided)
	}
}

func (s *step) cancelled(c *schemas.SubscriptionCancelled) {
	// The cancellation may have been on its way while an attempt went through.
	for _, id := range s.subscription(c.CustomerID, c.SubscriptionID).Captured {
		if inv := s.invoice(c.CustomerID, id); inv.Capture != nil && c.OccurredAt.Before(inv.Capture.At) {
			s.overpaid(inv, schemas.ReasonCancelled, capturedCancelled)
		}
	}
	s.cancel(c.CustomerID, c.SubscriptionID, schemas.ReasonCancelled)
}

func (s *step) command(c *Command) {
	inv := s.invoice(c.CustomerID, c.InvoiceID)
	// A stop is heeded even if it looks like a repeat, which a very late one can.
	if !inv.Seen.add(c.Envelope) && c.Order != OrderStop {
		return
	}
	s.save(inv.key)
	note := ""
	if c.Note != "" {
		note = " Note: " + c.Note
	}
	switch {
	case inv.Failure == nil:
		inv.Halted = inv.Halted || c.Order == OrderStop
	case c.Order == OrderStop && inv.Open:
		s.stop(inv, schemas.ReasonOperator, "An operator stopped the chain."+note)
	case c.Order != OrderRetry:
	case !inv.Open:
		s.emit(inv, schemas.RecoveryAttemptSkipped, schemas.ReasonChainClosed,
			"A manual retry is not made: the chain is closed."+note).Trigger = schemas.ReasonManual
	case inv.CollectedBy != "":
		s.emit(inv, schemas.RecoveryAttemptSkipped, schemas.ReasonNotEligible,
			"A manual retry is not made: "+inv.CollectedBy+" retries this invoice itself."+note).Trigger = schemas.ReasonManual
	case inv.Extra == "": // otherwise the extra attempt that is already waiting serves for this one too
		inv.Extra, inv.ExtraAt, inv.Note = schemas.ReasonManual, s.now, c.Note
		s.advance(inv)
	}
}

func without(ids []string, id string) []string {
	return slices.DeleteFunc(ids, func(other string) bool { return other == id })
}
