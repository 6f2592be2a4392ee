package chain

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

const (
	// mostUnpaid keeps a subscription's record well inside the size that Kafka accepts.
	mostUnpaid = 1000
	// leastCycle is how much later than a failure an invoice must be created to count as a later renewal.
	leastCycle = 12 * time.Hour
)

// full first makes what room it can, by forgetting the debts that have neither a chain nor a bearing on the status.
func (s *step) full(customerID, id string) bool {
	sub := s.subscription(customerID, id)
	if len(sub.Unpaid)+len(sub.OneOffs) >= mostUnpaid {
		sub.OneOffs = slices.DeleteFunc(sub.OneOffs, func(invoiceID string) bool {
			inv := s.invoice(customerID, invoiceID)
			return !inv.Open && len(inv.Held) == 0
		})
	}
	return len(sub.Unpaid)+len(sub.OneOffs) >= mostUnpaid
}

// debtsOf returns a subscription's outstanding debts.
func (s *step) debtsOf(customerID, id string) (debts []*invoice) {
	sub := s.subscription(customerID, id)
	for _, invoiceID := range slices.Concat(sub.Unpaid, sub.OneOffs) {
		if inv := s.invoice(customerID, invoiceID); inv.outstanding() {
			debts = append(debts, inv)
		}
	}
	return debts
}

// attach ties a debt to one of its subscriptions.
func (s *step) attach(inv *invoice, id string, reason schemas.Reason) {
	f, sub := inv.Failure, s.editSubscription(inv.key.Customer, id)
	if sub.ends(inv, f) || slices.Contains(sub.Unpaid, f.InvoiceID) || slices.Contains(sub.OneOffs, f.InvoiceID) {
		return
	}
	// A one-off invoice has a chain, but no bearing on any subscription. A renewal may learn of its own from a later failure.
	inv.Holds = f.PaymentType == schemas.PaymentRenewal || f.SubscriptionID != "" && f.PaymentType != schemas.PaymentOneTime
	if !inv.Holds || f.OccurredAt.Before(sub.RenewedAt) && sub.RenewedBy != f.InvoiceID {
		sub.OneOffs = append(sub.OneOffs, f.InvoiceID)
		return
	}
	sub.Unpaid, sub.LastInvoice = append(sub.Unpaid, f.InvoiceID), f.InvoiceID
	if sub.Standing == "" || sub.Standing == schemas.StatusActive {
		sub.Standing = s.policy(inv).Meanwhile
		s.publishStatus(f.CustomerID, id, f.InvoiceID, reason)
	}
}

// detach makes each of a debt's subscriptions active if nothing else keeps it from that.
func (s *step) detach(inv *invoice, reason schemas.Reason) {
	f := inv.Failure
	inv.Holds = false
	for _, id := range inv.subscriptions() {
		sub, why := s.editSubscription(f.CustomerID, id), reason
		if slices.Contains(sub.Unpaid, f.InvoiceID) {
			// The invoices may be settled in any order, and it is the newest one's period that counts.
			sub.NextBillingAt = latest(sub.NextBillingAt, policy.NextBilling(f))
		}
		sub.Unpaid, sub.OneOffs = without(sub.Unpaid, f.InvoiceID), without(sub.OneOffs, f.InvoiceID)
		if inv.paid() && f.PaymentType == schemas.PaymentRenewal {
			at := cmp.Or(f.InvoiceCreatedAt, f.OccurredAt).Add(-leastCycle)
			if s.overtake(f.CustomerID, sub, at, "") {
				why = schemas.ReasonRenewed
			}
		}
		s.clearStanding(f.CustomerID, id, f.InvoiceID, why)
	}
}

// renewed takes the payment of a renewal that never failed.
func (s *step) renewed(e *schemas.PaymentSucceeded) {
	if !e.Ahead(s.now) {
		s.overtake(e.CustomerID, s.editSubscription(e.CustomerID, e.SubscriptionID), e.OccurredAt, e.InvoiceID)
		s.clearStanding(e.CustomerID, e.SubscriptionID, e.InvoiceID, schemas.ReasonRenewed)
	}
}

// overtake notes a paid renewal. The debts that had failed by then stay, but no longer decide the status.
func (s *step) overtake(customerID string, sub *subscription, at time.Time, by string) (found bool) {
	if at.After(sub.RenewedAt) {
		sub.RenewedAt, sub.RenewedBy = at, by
	}
	sub.Unpaid = slices.DeleteFunc(sub.Unpaid, func(id string) bool {
		f := s.invoice(customerID, id).Failure
		overtaken := f == nil || !f.OccurredAt.After(at)
		if overtaken {
			sub.OneOffs, found = append(sub.OneOffs, id), true
		}
		return overtaken
	})
	return found
}

func (s *step) clearStanding(customerID, id, invoiceID string, reason schemas.Reason) {
	if sub := s.editSubscription(customerID, id); len(sub.Unpaid) == 0 && sub.Standing != "" {
		sub.Standing = schemas.StatusActive
	}
	s.publishStatus(customerID, id, invoiceID, reason)
}

// decidedBy lists the subscriptions whose status a debt decides.
func (s *step) decidedBy(inv *invoice) []string {
	return slices.DeleteFunc(slices.Clone(inv.subscriptions()), func(id string) bool {
		return !slices.Contains(s.subscription(inv.key.Customer, id).Unpaid, inv.key.ID)
	})
}

func (s *step) endAction(inv *invoice, status schemas.Status) {
	for _, id := range s.decidedBy(inv) {
		sub := s.editSubscription(inv.key.Customer, id)
		sub.EndedAt = latest(s.now, sub.lastChange().Add(time.Nanosecond))
		if status == schemas.StatusCancelled {
			sub.LastInvoice = inv.key.ID
			s.cancel(inv.key.Customer, id, sub.EndedAt, schemas.ReasonExhausted)
		} else {
			sub.Standing = status
			s.publishStatus(inv.key.Customer, id, inv.key.ID, schemas.ReasonExhausted)
		}
	}
}

// publishStatus announces the subscription's status if that has changed. One that has never had a debt has none.
func (s *step) publishStatus(customerID, id, invoiceID string, reason schemas.Reason) {
	sub := s.editSubscription(customerID, id)
	status := sub.Standing
	switch {
	case status == "":
		return
	case sub.Cancelled:
		status = schemas.StatusCancelled
	case sub.paused():
		status = schemas.StatusPaused
	}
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

func without(ids []string, id string) []string {
	return slices.DeleteFunc(ids, func(other string) bool { return other == id })
}
