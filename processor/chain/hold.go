package chain

import (
	"slices"
	"time"

	"github.com/recoup/recoup/schemas"
)

// reconsider is advance after something that may have given the debt a reason to wait.
func (s *step) reconsider(inv *invoice) {
	s.review(inv, "")
	s.advance(inv)
}

// review announces the holds that have come and gone. note is set if an operator has released some.
func (s *step) review(inv *invoice, note string) {
	causes, before := s.causes(inv), len(inv.Held)
	onlyPaused := slices.Equal(inv.Held, []schemas.Reason{schemas.ReasonPaused})
	for _, h := range causes {
		if !slices.Contains(inv.Held, h.Reason) {
			inv.Held = append(inv.Held, h.Reason)
			s.emit(inv, schemas.RecoveryHeld, h.Reason, h.explanation(s.handover))
		}
	}
	if note == "" {
		note = "The reason for the hold has gone."
	}
	inv.Held = slices.DeleteFunc(inv.Held, func(reason schemas.Reason) bool {
		gone := !slices.ContainsFunc(causes, func(h hold) bool { return h.Reason == reason })
		if gone {
			s.emit(inv, schemas.RecoveryReleased, reason, note)
		}
		return gone
	})
	if before > 0 && len(inv.Held) == 0 && inv.Open && s.missedAttempt(inv) {
		if inv.Spared = true; onlyPaused && inv.Next != nil {
			inv.Next = &timing{At: s.now, Model: inv.Next.Model} // the merchant put it off, so recoup is not late with it
		}
	}
}

func (s *step) missedAttempt(inv *invoice) bool {
	if inv.Next != nil {
		return !inv.Next.At.After(s.now)
	}
	p := s.policy(inv)
	next, ok := p.Next(s.situation(inv, p))
	return ok && !next.At.After(s.now)
}

// causes works out from the facts why a debt must wait, so a hold goes by itself when its cause does.
func (s *step) causes(inv *invoice) (causes []hold) {
	if !s.pursued(inv) {
		return nil
	}
	for _, id := range inv.subscriptions() {
		sub := s.subscription(inv.key.Customer, id)
		if sub.ends(inv, inv.Failure) {
			if !inv.restatedSince(sub.CancelledAt) {
				causes = append(causes, hold{Reason: schemas.ReasonSharedInvoice, Source: id, At: sub.CancelledAt})
			}
			continue
		}
		if sub.paused() {
			causes = append(causes, hold{Reason: schemas.ReasonPaused, Source: id, At: sub.PausedAt})
		}
		for _, h := range sub.Doubts {
			if !h.clearedBefore(inv) && !sub.frees(inv, h) && (!aboutIdentity(h.Reason) || !s.policies.SubscriptionIDsPerCustomer()) {
				causes = append(causes, h)
			}
		}
	}
	for _, h := range s.open(Key{Customer: inv.key.Customer, Kind: KindCustomer}).Customer.Doubts {
		if !h.clearedBefore(inv) {
			causes = append(causes, h)
		}
	}
	for _, h := range inv.Doubts {
		stated := h.Reason == schemas.ReasonAmountInDoubt && h.Source == "" && inv.statedSince(h.At)
		dormant := h.Reason == schemas.ReasonAmountInDoubt && h.Kind == schemas.KindPaymentFailed && inv.Extra == ""
		if !stated && !dormant && !inv.corrected(h) && (!aboutIdentity(h.Reason) || !s.policies.InvoiceIDsPerCustomer()) {
			causes = append(causes, h)
		}
	}
	if at := inv.unlikelyFigure(); !at.IsZero() {
		causes = append(causes, hold{Reason: schemas.ReasonAmountInDoubt, Kind: schemas.KindInvoiceUpdated, At: at})
	}
	return slices.DeleteFunc(causes, func(h hold) bool { return slices.ContainsFunc(inv.Waived, h.coveredBy) })
}

// frees reports whether a resumption has done for a doubted pause or cancellation what it would for a certain one.
func (sub *subscription) frees(inv *invoice, h hold) bool {
	return slices.ContainsFunc(sub.Resumed, func(at time.Time) bool {
		return at.After(h.At) && (h.Kind == schemas.KindSubscriptionPaused || !at.After(inv.Seen.oldest()))
	})
}

func aboutIdentity(reason schemas.Reason) bool {
	return reason == schemas.ReasonDuplicateInvoice || reason == schemas.ReasonOtherCustomer
}

func (h hold) sameSubject(other hold) bool {
	return h.Reason == other.Reason && h.Source == other.Source && h.Kind == other.Kind
}

func (h hold) coveredBy(other hold) bool { return h.sameSubject(other) && !h.At.After(other.At) }

// withHold adds h to a list, in place of an earlier one on its subject. Beyond most, the oldest goes: of its own
// reason if there is one, so that a flood of one reason hides no other.
func withHold(list []hold, h hold, most int) (_ []hold, isNew bool) {
	if slices.ContainsFunc(list, h.coveredBy) {
		return list, false
	}
	list = append(slices.DeleteFunc(list, h.sameSubject), h)
	if len(list) > most {
		i := slices.IndexFunc(list[:most], func(old hold) bool { return old.Reason == h.Reason })
		list = slices.Delete(list, max(i, 0), max(i, 0)+1)
	}
	return list, true
}

// checkDoubts is for an attempt that was in flight when the hold came, and has succeeded.
func (s *step) checkDoubts(inv *invoice) {
	for _, id := range inv.subscriptions() { // a debt that an operator has stopped has no holds
		if sub := s.subscription(inv.key.Customer, id); sub.ends(inv, inv.Failure) && inv.unanswered(id, sub.CancelledAt) {
			s.overpaid(inv, schemas.ReasonCancelled, capturedCancelled)
		}
	}
	for _, reason := range inv.Held {
		switch {
		case reason == schemas.ReasonSharedInvoice:
			s.overpaid(inv, schemas.ReasonCancelled, capturedCancelled)
		case reason != schemas.ReasonPaused:
			s.alarm(inv, reason, "An attempt that was already on its way has collected the invoice while it was held. Check that it was owed.")
		}
	}
}

func (s *step) collectedInDoubt(inv *invoice, h hold) {
	s.alarm(inv, h.Reason, h.cause()+" recoup has already collected the invoice. Check at the gateway that this customer was charged, once, and owed it.")
}

// release takes an operator's word that the causes which they saw are no reason to wait.
func (s *step) release(inv *invoice, r Release, note string) {
	var from time.Time
	for _, h := range s.causes(inv) {
		if len(r.Holds) > 0 && !slices.Contains(r.Holds, h.Reason) {
			continue
		}
		inv.Waived, _ = withHold(inv.Waived, h, 4*mostDoubts)
		switch h.Reason {
		case schemas.ReasonDuplicateInvoice:
			inv.useOwnKeys() // under the shared ones, the gateway would answer with the other customer's charge
		case schemas.ReasonSharedInvoice:
			from = latest(from, h.At)
		case schemas.ReasonAmountInDoubt:
			inv.lapseZeros(s.now)
		}
		s.clearDoubt(inv, h)
	}
	if r.Amount > 0 {
		// It outranks only what the operator could have seen, and what is older than the cancellation that they answer.
		inv.addFigure(figure{s.afterFigures(inv, earliest(from, s.now)), r.Amount, schemas.ReasonOperator, replaces})
	}
	s.recount(inv)
	s.review(inv, "An operator released the hold."+note)
	s.advance(inv)
}

// wait is all that a held chain does. Most holds end with an input, but policy.per_customer_ids ends some without one.
func (s *step) wait(inv *invoice) {
	if inv.Open && slices.ContainsFunc(inv.Held, aboutIdentity) && s.now.Before(s.lastChance(inv, s.policy(inv), false)) {
		s.sleep(inv, s.now.Truncate(time.Hour).Add(time.Hour))
	} else {
		s.watch(inv, time.Time{})
	}
}

func (h hold) cause() string {
	switch h.Reason {
	case schemas.ReasonPaused:
		return "The subscription " + h.Source + " is paused."
	case schemas.ReasonSharedInvoice:
		return "The invoice bills several subscriptions, and what it owes for " + h.Source + " is no longer known."
	case schemas.ReasonDuplicateInvoice:
		return "The customer " + h.Source + " has a failure with the same invoice id."
	case schemas.ReasonOtherCustomer:
		return "A " + string(h.Kind) + " event for this invoice or its subscription named the customer " + h.Source + "."
	case schemas.ReasonParkedEvent:
		if h.Source != "" {
			return "The record " + h.Source + ", which may end or change this charge, was parked in recovery.dlq."
		}
		return "An event that may end or lower this debt was parked in recovery.dlq."
	case schemas.ReasonMissingHistory:
		if h.Kind == schemas.KindPaymentFailed {
			return "Shadow mode saw no failures from before " + stamp(h.At) + ", and the invoice may be older, so the old system may be retrying it."
		}
		return "Retention or compaction had deleted closing events from before " + h.At.UTC().Format(time.RFC3339) +
			" when recoup first started, so the invoice may have been paid, voided or cancelled."
	case schemas.ReasonReturnInDoubt:
		return "A payment is reported as returned, but it is not certain that the one which settled the invoice was."
	}
	if h.Source != "" {
		return "Another failure of the invoice is in " + h.Source + "."
	}
	return "The events disagree on what is owed."
}

func (h hold) explanation(handover Handover) string {
	next := "Check what is owed, and then release the invoice or stop it."
	switch {
	case h.Reason == schemas.ReasonPaused:
		next = "Nothing is charged until it is resumed."
	case h.Reason == schemas.ReasonMissingHistory && h.Kind == schemas.KindPaymentFailed:
		next = "If it is, stop the invoice. Otherwise release it."
	case h.Reason == schemas.ReasonParkedEvent:
		next = "Send the corrected event, and then release the invoice if it is still held."
	case h.Reason == schemas.ReasonDuplicateInvoice && handover.Shadow:
		next = "If they are two invoices, release both. If they are one, and either failed in shadow mode, it is the old system's, so stop this one. " +
			"Otherwise stop one, and release the other only if neither has been charged."
	case h.Reason == schemas.ReasonDuplicateInvoice:
		next = "If they are two invoices, release both. If they are one, stop one, and release the other only if neither has been charged."
	case h.Reason == schemas.ReasonSharedInvoice, h.Reason == schemas.ReasonAmountInDoubt && h.Source == "":
		next = "Send invoice.updated, or release the invoice with what is owed."
	}
	return h.cause() + " " + next
}
