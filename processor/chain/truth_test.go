package chain_test

import (
	"math"
	"slices"
	"time"

	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/schemas"
)

// truth is a naive twin of the machine's bookkeeping. It keeps every event that has been delivered, in the order in which
// they happened, and answers each question by reading them all.
type truth struct {
	events []schemas.Input
	// lifted is how many inputs had been delivered at each invoice's last release, and delivered the same for each event and doubt.
	lifted    map[string]int
	delivered map[string]int
	doubts    []deliveredDoubt
	inputs    int
}

type deliveredDoubt struct {
	chain.Doubt
	delivered int
}

func (t *truth) add(e schemas.Input) {
	t.delivered[e.Envelope().EventID] = t.inputs
	t.events = append(t.events, e)
	slices.SortStableFunc(t.events, func(a, b schemas.Input) int { return a.Envelope().OccurredAt.Compare(b.Envelope().OccurredAt) })
}

func (t *truth) failures(invoiceID string) (found []*schemas.PaymentFailed) {
	for _, e := range t.events {
		if f := e.Failed; f != nil && f.InvoiceID == invoiceID && f.AttemptID == "" {
			found = append(found, f)
		}
	}
	return found
}

func (t *truth) subscriptions(invoiceID string) (ids []string) {
	for _, f := range t.failures(invoiceID) {
		if !slices.Contains(ids, f.SubscriptionID) {
			ids = append(ids, f.SubscriptionID)
		}
	}
	return ids
}

// owed leaves out recoup's own captures. statedAt is the time of the last invoice.updated.
func (t *truth) owed(invoiceID string) (amount int64, statedAt time.Time) {
	amount = math.MaxInt64
	for _, e := range t.events {
		switch {
		case e.InvoiceUpdated != nil && e.InvoiceUpdated.InvoiceID == invoiceID:
			amount, statedAt = e.InvoiceUpdated.Amount, e.InvoiceUpdated.OccurredAt
		case e.Failed != nil && e.Failed.InvoiceID == invoiceID && e.Failed.AttemptID == "":
			amount = min(amount, e.Failed.Amount)
		case e.Succeeded != nil && e.Succeeded.InvoiceID == invoiceID && e.Succeeded.AmountRemaining > 0 && !t.mayBeReturned(e.Succeeded):
			amount = min(amount, e.Succeeded.AmountRemaining)
		}
	}
	return amount, statedAt
}

// lastFigure is the time of the last event that gave the invoice an amount.
func (t *truth) lastFigure(invoiceID string) (at time.Time) {
	for _, e := range t.events {
		if e.InvoiceUpdated != nil && e.InvoiceUpdated.InvoiceID == invoiceID || e.Failed != nil && e.Failed.InvoiceID == invoiceID && e.Failed.AttemptID == "" ||
			e.Succeeded != nil && e.Succeeded.InvoiceID == invoiceID && e.Succeeded.AmountRemaining > 0 {
			at = e.Envelope().OccurredAt
		}
	}
	return at
}

func (t *truth) mayBeReturned(p *schemas.PaymentSucceeded) bool {
	return slices.ContainsFunc(t.reversals(p.InvoiceID), func(r schemas.PaymentReversed) bool {
		return r.AttemptID == "" && (r.ChargeID == "" || r.ChargeID == p.ChargeID) && r.OccurredAt.After(p.OccurredAt)
	})
}

func (t *truth) any(fits func(schemas.Input) bool) bool { return slices.ContainsFunc(t.events, fits) }

func (t *truth) voided(invoiceID string) bool {
	return t.any(func(e schemas.Input) bool { return e.Voided != nil && e.Voided.InvoiceID == invoiceID })
}

// reversals counts a failure that names an attempt as one, if it is of a debit.
func (t *truth) reversals(invoiceID string) (found []schemas.PaymentReversed) {
	for _, e := range t.events {
		if r := e.Reversed; r != nil && r.InvoiceID == invoiceID {
			found = append(found, *r)
		} else if f := e.Failed; f != nil && f.InvoiceID == invoiceID && f.AttemptID != "" {
			found = append(found, schemas.PaymentReversed{Envelope: f.Envelope, Cause: schemas.CauseReturned, AttemptID: f.AttemptID})
		}
	}
	return found
}

// paymentsByOthers lists the payments in full by anyone but recoup.
func (t *truth) paymentsByOthers(invoiceID string) (found []schemas.PaymentSucceeded) {
	for _, e := range t.events {
		if p := e.Succeeded; p != nil && p.InvoiceID == invoiceID && p.AttemptID == "" && p.AmountRemaining == 0 {
			found = append(found, *p)
		}
	}
	return found
}

// allReturned reports whether each payment has a later return of its own, which names it or could be of it.
func (t *truth) allReturned(invoiceID string, payments []schemas.PaymentSucceeded) bool {
	returns := t.reversals(invoiceID)
	pair := func(fits func(schemas.PaymentSucceeded, schemas.PaymentReversed) bool) {
		payments = slices.DeleteFunc(payments, func(p schemas.PaymentSucceeded) bool {
			i := slices.IndexFunc(returns, func(r schemas.PaymentReversed) bool { return !r.OccurredAt.Before(p.OccurredAt) && fits(p, r) })
			if i >= 0 {
				returns = slices.Delete(returns, i, i+1)
			}
			return i >= 0
		})
	}
	slices.SortFunc(payments, func(a, b schemas.PaymentSucceeded) int { return a.OccurredAt.Compare(b.OccurredAt) })
	pair(func(p schemas.PaymentSucceeded, r schemas.PaymentReversed) bool {
		return r.AttemptID != "" && r.AttemptID == p.AttemptID || r.ChargeID != "" && r.ChargeID == p.ChargeID
	})
	// A return that names something else is only a guess, which takes an operator's word.
	pair(func(_ schemas.PaymentSucceeded, r schemas.PaymentReversed) bool {
		return r.AttemptID == "" && (r.ChargeID == "" || t.lifted[invoiceID] > 0)
	})
	return len(payments) == 0
}

// life is a subscription's last cancellation, the first resumption after it, and a pause that has had no resumption.
func (t *truth) life(id string) (cancelled, revived, paused *schemas.Envelope) {
	for _, e := range t.events {
		switch {
		case e.Cancelled != nil && e.Cancelled.SubscriptionID == id:
			cancelled, revived = &e.Cancelled.Envelope, nil
		case e.Paused != nil && e.Paused.SubscriptionID == id:
			paused = &e.Paused.Envelope
		case e.Resumed != nil && e.Resumed.SubscriptionID == id:
			if paused = nil; revived == nil {
				revived = &e.Resumed.Envelope
			}
		}
	}
	return cancelled, revived, paused
}

// cancellation returns the one of the subscription that covers the invoice, if there is one.
func (t *truth) cancellation(invoiceID, subscriptionID string) *schemas.Envelope {
	cancelled, revived, _ := t.life(subscriptionID)
	if revived != nil && t.failures(invoiceID)[0].OccurredAt.After(revived.OccurredAt) {
		return nil
	}
	return cancelled
}

func (t *truth) resumedBetween(id string, from, to time.Time) bool {
	return t.any(func(e schemas.Input) bool {
		return e.Resumed != nil && e.Resumed.SubscriptionID == id && e.Resumed.OccurredAt.After(from) && e.Resumed.OccurredAt.Before(to)
	})
}

func (t *truth) removed(methodID string) (removed bool) {
	for _, e := range t.events {
		if e.MethodRemoved != nil && e.MethodRemoved.PaymentMethod.ID == methodID {
			removed = true
		} else if e.MethodUpdated != nil && e.MethodUpdated.PaymentMethod.ID == methodID {
			removed = false
		}
	}
	return removed
}

// forbids says what rules out a charge of the invoice, other than a payment.
func (t *truth) forbids(invoiceID string) string {
	if t.voided(invoiceID) {
		return "it is voided"
	}
	if slices.ContainsFunc(t.reversals(invoiceID), func(r schemas.PaymentReversed) bool { return r.Cause != schemas.CauseReturned }) {
		return "it was disputed or refunded"
	}
	_, statedAt := t.owed(invoiceID)
	unreleased := func(e *schemas.Envelope) bool { return t.delivered[e.EventID] > t.lifted[invoiceID] }
	running := false
	for _, id := range t.subscriptions(invoiceID) {
		if c := t.cancellation(invoiceID, id); c != nil && !t.any(func(e schemas.Input) bool {
			// Any of the subscription's cancellations may be the one that was answered.
			return e.Cancelled != nil && e.Cancelled.SubscriptionID == id && (statedAt.After(e.Cancelled.OccurredAt) || !unreleased(&e.Cancelled.Envelope)) &&
				!t.resumedBetween(id, e.Cancelled.OccurredAt, t.failures(invoiceID)[0].OccurredAt)
		}) {
			return id + " is cancelled"
		} else if c != nil {
			continue
		}
		running = true
		if _, _, paused := t.life(id); paused != nil && unreleased(paused) {
			return id + " is paused"
		}
	}
	if !running {
		return "all its subscriptions are cancelled"
	}
	for _, d := range t.doubts {
		// A doubt about a subscription that was released for one invoice holds no later one.
		releasedForAny := slices.ContainsFunc(invoices, func(id string) bool { return t.lifted[id] > d.delivered })
		if d.InvoiceID == invoiceID && d.delivered > t.lifted[invoiceID] ||
			d.SubscriptionID == t.failures(invoiceID)[0].SubscriptionID && !releasedForAny && !t.resumedBetween(d.SubscriptionID, d.At, t.failures(invoiceID)[0].OccurredAt) &&
				t.cancellation(invoiceID, d.SubscriptionID) == nil {
			return "it is in doubt"
		}
	}
	return ""
}
