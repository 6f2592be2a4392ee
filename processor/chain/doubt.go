package chain

import (
	"slices"

	"github.com/recoup/recoup/schemas"
)

const mostDoubts = 32

// doubt reports whether the cause is new.
func (s *step) doubt(inv *invoice, h hold) (isNew bool) {
	if inv.Doubts, isNew = withHold(inv.Doubts, h, mostDoubts); isNew {
		s.save(inv.key)
	}
	return isNew
}

func (s *step) doubted(d *Doubt) {
	h := hold{Reason: schemas.ReasonOtherCustomer, Source: d.Other, Kind: d.Kind, At: d.At}
	if d.Missing {
		h.Reason = schemas.ReasonMissingHistory
	} else if d.Other == "" {
		h.Reason, h.Source = schemas.ReasonParkedEvent, d.Record
	} else if d.Kind == schemas.KindPaymentFailed {
		h.Reason = schemas.ReasonDuplicateInvoice
	}
	if d.InvoiceID != "" {
		s.doubtInvoice(s.invoice(d.CustomerID, d.InvoiceID), h)
		return
	}
	// Only a cancellation or a pause can concern an invoice that has yet to fail.
	if d.Kind != schemas.KindSubscriptionCancelled && d.Kind != schemas.KindSubscriptionPaused && (d.Kind != "" || d.SubscriptionID == "") {
		h.ClearedAt = s.now
	}
	if d.SubscriptionID != "" {
		s.doubtSubscription(d.CustomerID, d.SubscriptionID, h)
	} else {
		s.doubtCustomer(d.CustomerID, h)
	}
}

func (s *step) doubtInvoice(inv *invoice, h hold) {
	if h.parkedFailure() && s.beforeLive(h.At) {
		s.leave(inv, "")
	}
	switch {
	case !s.doubt(inv, h), inv.corrected(h):
	case inv.Failure != nil:
		if inv.taken() != nil {
			s.collectedInDoubt(inv, h)
		}
		s.reconsider(inv)
	case h.parkedFailure() && h.At.IsZero():
		// The failure that opens the chain is probably its corrected copy, and nothing could show that.
		inv.Waived, _ = withHold(inv.Waived, h, 4*mostDoubts)
	}
}

func (h hold) parkedFailure() bool {
	return h.Reason == schemas.ReasonParkedEvent && h.Kind == schemas.KindPaymentFailed
}

// corrected reports whether h is for a parked failure that has also come in a form that could be read.
func (inv *invoice) corrected(h hold) bool {
	return h.parkedFailure() && slices.ContainsFunc(inv.Seen.Events, func(e seenEvent) bool { return e.At.Equal(h.At) })
}

func (s *step) doubtSubscription(customerID, id string, h hold) {
	sub := s.subscription(customerID, id)
	doubts, isNew := withHold(sub.Doubts, h, mostDoubts)
	if !isNew {
		return
	}
	s.editSubscription(customerID, id).Doubts = doubts
	for _, id := range sub.Captured {
		if inv := s.invoice(customerID, id); inv.taken() != nil && h.At.Before(inv.taken().At) && !sub.frees(inv, h) {
			s.collectedInDoubt(inv, h)
		}
	}
	for _, inv := range s.debtsOf(customerID, id) {
		s.reconsider(inv)
	}
}

func (s *step) doubtCustomer(customerID string, h hold) {
	key := Key{Customer: customerID, Kind: KindCustomer}
	customer := s.open(key).Customer
	doubts, isNew := withHold(slices.Clone(customer.Doubts), h, mostDoubts)
	if !isNew {
		return
	}
	customer.Doubts = doubts
	s.save(key)
	for _, inv := range s.debtsOfCustomer(customerID) {
		s.reconsider(inv)
	}
}

// clearedBefore reports whether a subscription's or a customer's doubt had ceased to count when an invoice failed.
func (h hold) clearedBefore(inv *invoice) bool {
	return !h.ClearedAt.IsZero() && h.ClearedAt.Before(inv.Failure.OccurredAt)
}

// clearDoubt keeps a released doubt of the invoice's subscriptions or customer from holding later invoices.
func (s *step) clearDoubt(inv *invoice, h hold) {
	standing := func(other hold) bool { return h.coveredBy(other) && other.ClearedAt.IsZero() }
	for _, id := range inv.subscriptions() {
		if i := slices.IndexFunc(s.subscription(inv.key.Customer, id).Doubts, standing); i >= 0 {
			s.editSubscription(inv.key.Customer, id).Doubts[i].ClearedAt = s.now
		}
	}
	key := Key{Customer: inv.key.Customer, Kind: KindCustomer}
	customer := s.open(key).Customer
	if i := slices.IndexFunc(customer.Doubts, standing); i >= 0 {
		customer.Doubts = slices.Clone(customer.Doubts)
		customer.Doubts[i].ClearedAt = s.now
		s.save(key)
	}
}
