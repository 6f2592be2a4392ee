package chain_test

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/schemas"
)

// These are the world's moves in the life of a debt. What they publish is true, but may arrive in any order.

var amounts = []int64{2000, 2200, 2500, 4000}

// stamp gives each event an instant of its own, so that the audit can tell which was the later.
func (w *world) stamp() schemas.Envelope {
	w.now = w.now.Add(time.Millisecond)
	return w.envelope()
}

func (w *world) changeAmount() {
	u := &schemas.InvoiceUpdated{Envelope: w.stamp(), InvoiceID: pick(w, invoices), Amount: pick(w, amounts)}
	if w.chance(10) {
		u.Amount = 0
	}
	w.publish(event(schemas.Input{InvoiceUpdated: u}))
}

func (w *world) pay() {
	p := &schemas.PaymentSucceeded{Envelope: w.stamp(), InvoiceID: pick(w, invoices)}
	if p.SubscriptionID = subOf[p.InvoiceID]; w.chance(2) {
		p.ChargeID = "theirs_" + p.EventID
	}
	switch {
	case w.chance(2):
		p.AmountRemaining = pick(w, amounts)
	case w.chance(5):
		p.InvoiceID, p.PaymentType = "in_next_"+p.EventID, schemas.PaymentRenewal
	}
	w.theirPayments = append(w.theirPayments, p)
	w.publish(event(schemas.Input{Succeeded: p}))
}

// reverse takes back a payment that was really made, once.
func (w *world) reverse() {
	r := &schemas.PaymentReversed{Envelope: w.stamp(), Cause: schemas.CauseReturned, Decline: &funds}
	if w.chance(6) {
		r.Cause = pick(w, []schemas.Cause{schemas.CauseDisputed, schemas.CauseRefunded})
	}
	ours := slices.DeleteFunc(slices.Sorted(maps.Keys(w.ledger)), func(id string) bool {
		return w.ledger[id].Status != gateway.Succeeded || w.gaveBack[id]
	})
	if len(ours) == 0 {
		if p, ok := take(w, &w.theirPayments); ok {
			if r.InvoiceID = p.InvoiceID; w.chance(2) {
				r.ChargeID = p.ChargeID
			}
			w.publish(event(schemas.Input{Reversed: r}))
		}
		return
	}
	id := pick(w, ours)
	r.InvoiceID, w.gaveBack[id] = w.bodies[id].InvoiceID, true
	switch {
	case r.Cause == schemas.CauseReturned && w.bodies[id].PaymentMethodID == "sepa" && w.chance(2):
		f := *w.failures[r.InvoiceID]
		f.Envelope, f.AttemptID, f.Decline, f.PaymentMethod = r.Envelope, id, &funds, &methods[3]
		w.publish(event(schemas.Input{Failed: &f}))
		return
	case w.chance(2):
		r.AttemptID = id
	case w.chance(2):
		r.ChargeID = w.ledger[id].ChargeID
	}
	w.publish(event(schemas.Input{Reversed: r}))
}

func (w *world) changeSubscription() {
	envelope, id := w.stamp(), subOf[pick(w, invoices)]
	resumed := schemas.Input{Resumed: &schemas.SubscriptionResumed{Envelope: envelope, SubscriptionID: id}}
	w.publish(event(pick(w, []schemas.Input{
		resumed, resumed, resumed, {Paused: &schemas.SubscriptionPaused{Envelope: envelope, SubscriptionID: id}},
		{Cancelled: &schemas.SubscriptionCancelled{Envelope: envelope, SubscriptionID: id}},
	})))
}

func (w *world) removeMethod() {
	w.publish(event(schemas.Input{MethodRemoved: &schemas.PaymentMethodRemoved{
		Envelope: w.stamp(), PaymentMethod: schemas.PaymentMethod{ID: pick(w, methods).ID},
	}}))
}

func (w *world) doubt() {
	d := chain.Doubt{CustomerID: customer, InvoiceID: pick(w, invoices), Kind: schemas.KindPaymentSucceeded, At: w.stamp().OccurredAt}
	switch d.Other = fmt.Sprint("cus_", 2+w.random.IntN(2)); {
	case w.chance(3):
		d.Kind, d.At = schemas.KindPaymentFailed, time.Time{}
	case w.chance(2):
		d.Kind, d.InvoiceID, d.SubscriptionID = schemas.KindSubscriptionCancelled, "", subOf[d.InvoiceID]
	}
	w.publish(chain.Input{Doubt: &d})
}

func (w *world) lift() { w.liftHolds(pick(w, invoices)) }

func (w *world) liftHolds(invoiceID string) {
	c := &chain.Command{Envelope: w.stamp(), InvoiceID: invoiceID, Order: chain.OrderRelease}
	if w.chance(4) {
		c.Release = &chain.Release{Amount: pick(w, amounts)}
	}
	w.publish(chain.Input{Command: c})
}
