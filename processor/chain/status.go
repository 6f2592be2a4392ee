package chain

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

// hasStatus is false for a one-off invoice, which has a chain but no bearing on any subscription.
func hasStatus(f *schemas.PaymentFailed) bool {
	return f.SubscriptionID != "" && f.PaymentType != schemas.PaymentOneTime
}

// mostUnpaid keeps a subscription's record well inside the size that Kafka accepts.
const mostUnpaid = 1000

func (sub *subscription) full() bool { return len(sub.Unpaid)+len(sub.OneOffs) >= mostUnpaid }

// hold ties a new chain to its subscription.
func (s *step) hold(inv *invoice) {
	f := inv.Failure
	if f.SubscriptionID == "" {
		return
	}
	sub := s.editSubscription(f.CustomerID, f.SubscriptionID)
	if !hasStatus(f) {
		sub.OneOffs = append(sub.OneOffs, f.InvoiceID)
		return
	}
	inv.Holds, sub.Unpaid, sub.LastInvoice = true, append(sub.Unpaid, f.InvoiceID), f.InvoiceID
	if sub.Status == "" || sub.Status == schemas.StatusActive {
		s.setStatus(f.CustomerID, f.SubscriptionID, f.InvoiceID, s.policy(inv).Meanwhile, schemas.ReasonPaymentFailed)
	}
}

// unhold makes the subscription active if this was its last unpaid invoice.
func (s *step) unhold(inv *invoice, reason schemas.Reason) {
	if !inv.Holds {
		return
	}
	f := inv.Failure
	sub := s.editSubscription(f.CustomerID, f.SubscriptionID)
	inv.Holds, sub.Unpaid = false, without(sub.Unpaid, f.InvoiceID)
	// The invoices may be settled in any order, and it is the newest one's period that counts.
	sub.NextBillingAt = latest(sub.NextBillingAt, policy.NextBilling(f))
	if len(sub.Unpaid) == 0 {
		s.setStatus(f.CustomerID, f.SubscriptionID, f.InvoiceID, schemas.StatusActive, reason)
	}
}

func (s *step) endAction(inv *invoice, status schemas.Status) {
	f := inv.Failure
	switch {
	case status == "" || !inv.Holds:
	case status == schemas.StatusCancelled:
		s.subscription(f.CustomerID, f.SubscriptionID).LastInvoice = f.InvoiceID
		s.cancel(f.CustomerID, f.SubscriptionID, schemas.ReasonExhausted)
	default:
		s.setStatus(f.CustomerID, f.SubscriptionID, f.InvoiceID, status, schemas.ReasonExhausted)
	}
}

// cancel is final for the subscription, and stops all its chains.
func (s *step) cancel(customerID, id string, reason schemas.Reason) {
	if s.subscription(customerID, id).Cancelled {
		return
	}
	sub := s.editSubscription(customerID, id)
	sub.Cancelled = true
	for _, invoiceID := range slices.Concat(sub.Unpaid, sub.OneOffs) {
		inv := s.invoice(customerID, invoiceID)
		inv.Holds = false
		s.save(inv.key)
		if inv.Open {
			s.stop(inv, schemas.ReasonCancelled, "The subscription was cancelled.")
		}
	}
	sub.Unpaid = nil
	if sub.Version > 0 {
		s.setStatus(customerID, id, sub.LastInvoice, schemas.StatusCancelled, reason)
	}
}

func (s *step) setStatus(customerID, id, invoiceID string, status schemas.Status, reason schemas.Reason) {
	sub := s.editSubscription(customerID, id)
	if sub.Status == status {
		return
	}
	sub.Version++
	e := schemas.StatusEvent{
		Header: schemas.Header{
			EventID: derive("evt_", customerID, id, string(status), strconv.FormatInt(sub.Version, 10)),
			Type:    schemas.EventType("subscription." + status), OccurredAt: s.now,
			CustomerID: customerID, SubscriptionID: id, InvoiceID: invoiceID,
		},
		Status: status, PreviousStatus: cmp.Or(sub.Status, schemas.StatusActive), Reason: reason, Version: sub.Version,
	}
	if status == schemas.StatusActive {
		e.NextBillingAt, sub.NextBillingAt = sub.NextBillingAt, time.Time{}
	}
	sub.Status = status
	s.effects.Statuses = append(s.effects.Statuses, e)
}
