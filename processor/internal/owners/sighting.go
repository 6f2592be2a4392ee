package owners

import (
	"time"

	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/schemas"
)

// subject is an invoice id or a subscription id, whoever's it is.
type subject struct {
	scope chain.Kind
	id    string
}

func invoice(id string) subject      { return subject{chain.KindInvoice, id} }
func subscription(id string) subject { return subject{chain.KindSubscription, id} }

// deed is a kind of event, as one stored byte.
type deed byte

const (
	failed    deed = 'f'
	paid      deed = 'm'
	voided    deed = 'v'
	updated   deed = 'u'
	reversed  deed = 'b'
	cancelled deed = 'c'
	paused    deed = 'p'
	resumed   deed = 'r'
	// parked is a record that could not be read. In place of a customer, its sighting has its kind and where it was.
	parked deed = 'x'
)

var kinds = map[deed]schemas.Kind{
	failed: schemas.KindPaymentFailed, paid: schemas.KindPaymentSucceeded, voided: schemas.KindInvoiceVoided,
	updated: schemas.KindInvoiceUpdated, reversed: schemas.KindPaymentReversed,
	cancelled: schemas.KindSubscriptionCancelled, paused: schemas.KindSubscriptionPaused,
}

// sighting says that an event about a subject named a customer.
type sighting struct {
	subject
	deed     deed
	customer string
	// at is when it occurred. It is zero for a failure and a void, whose repeats tell nothing new.
	at time.Time
}

// Scopes says which ids are meant to be unique among all customers, and so are watched.
type Scopes struct{ Invoices, Subscriptions bool }

// sightings gathers those of the watched scopes.
type sightings struct {
	Scopes
	now  time.Time
	list []sighting
}

func (s *sightings) add(of subject, d deed, customer string, at time.Time) {
	if of.id != "" && (of.scope == chain.KindInvoice && s.Invoices || of.scope == chain.KindSubscription && s.Subscriptions) {
		s.list = append(s.list, sighting{of, d, customer, at})
	}
}

func (s *sightings) addEvent(in *schemas.Input) {
	e := in.Envelope()
	switch {
	case in.Failed != nil:
		s.add(invoice(in.Failed.InvoiceID), failed, e.CustomerID, time.Time{})
		s.add(subscription(in.Failed.SubscriptionID), failed, e.CustomerID, time.Time{})
	case in.Succeeded != nil:
		s.add(invoice(in.Succeeded.InvoiceID), paid, e.CustomerID, e.OccurredAt)
	case in.Voided != nil:
		s.add(invoice(in.Voided.InvoiceID), voided, e.CustomerID, time.Time{})
	case in.InvoiceUpdated != nil:
		s.add(invoice(in.InvoiceUpdated.InvoiceID), updated, e.CustomerID, e.OccurredAt)
	case in.Reversed != nil:
		s.add(invoice(in.Reversed.InvoiceID), reversed, e.CustomerID, e.OccurredAt)
	case in.Cancelled != nil:
		s.add(subscription(in.Cancelled.SubscriptionID), cancelled, e.CustomerID, e.OccurredAt)
	case in.Paused != nil:
		s.add(subscription(in.Paused.SubscriptionID), paused, e.CustomerID, e.OccurredAt)
	case in.Resumed != nil && !e.Ahead(s.now): // it would undo every cancellation until its date
		s.add(subscription(in.Resumed.SubscriptionID), resumed, e.CustomerID, e.OccurredAt)
	}
}

// addParked leaves out a failure with no time, since its chain could not tell it from the corrected copy.
func (s *sightings) addParked(of subject, kind schemas.Kind, record string, at time.Time) {
	if record != "" && (kind != schemas.KindPaymentFailed || !at.IsZero()) {
		s.add(of, parked, string(kind)+" "+record, at)
	}
}

// addState finds the events that left a record as it is. It must give no deed that addEvent did not, and no later time,
// or a rebuild would hold again what an operator has released.
func (s *sightings) addState(r *chain.Record) {
	if r.Invoice != nil {
		s.addInvoice(r)
	} else if r.Subscription != nil {
		s.addSubscription(r)
	}
}

func (s *sightings) addInvoice(r *chain.Record) {
	inv, of, customer := r.Invoice, invoice(r.Key.ID), r.Key.Customer
	if inv.Failure != nil || len(inv.Shelved) > 0 || inv.Shadow != nil && len(inv.Shadow.Failures) > 0 {
		s.add(of, failed, customer, time.Time{})
	}
	if inv.Failure != nil {
		s.add(subscription(inv.Failure.SubscriptionID), failed, customer, time.Time{})
	}
	for i := range inv.Shelved {
		s.add(subscription(inv.Shelved[i].SubscriptionID), failed, customer, time.Time{})
	}
	for _, id := range inv.Also {
		s.add(subscription(id), failed, customer, time.Time{})
	}
	for _, h := range inv.Doubts {
		if h.Reason == schemas.ReasonParkedEvent {
			s.addParked(of, h.Kind, h.Source, h.At)
		}
	}
	payments := inv.Payments
	if inv.Paid != nil {
		payments = append(payments, *inv.Paid)
	}
	for _, p := range payments {
		mayBeTheGatewaysWord := inv.Failure != nil && p.MayBeEcho && p.ChargeID == ""
		if p.Ordinal == 0 && !mayBeTheGatewaysWord {
			s.add(of, paid, customer, p.At)
		}
	}
	for _, reversal := range inv.Reversals {
		if reversal.Ordinal == 0 { // one that names an attempt may have been a failure
			s.add(of, reversed, customer, reversal.At)
		}
	}
	zeroed := false
	for _, figure := range inv.Figures {
		if figure.Reason == schemas.ReasonInvoiceUpdated {
			s.add(of, updated, customer, figure.At)
			zeroed = zeroed || figure.Amount == 0
		}
	}
	if inv.Voided && !zeroed {
		s.add(of, voided, customer, time.Time{})
	}
}

func (s *sightings) addSubscription(r *chain.Record) {
	sub, of, customer := r.Subscription, subscription(r.Key.ID), r.Key.Customer
	for _, h := range sub.Doubts {
		if h.Reason == schemas.ReasonParkedEvent {
			s.addParked(of, h.Kind, h.Source, h.At)
		}
	}
	// The machine adds nanoseconds to order the events of one instant.
	occurred := func(at time.Time) time.Time { return at.Truncate(time.Millisecond) }
	switch at := sub.CancelledAt; {
	case at.IsZero() && !sub.Cancelled:
	case at.Unix() <= 0: // formats 1 and 2 did not keep the time
		s.add(of, cancelled, customer, time.Time{})
	case !at.Equal(sub.EndedAt): // an end action is no event
		s.add(of, cancelled, customer, occurred(at))
	}
	if !sub.PausedAt.IsZero() {
		s.add(of, paused, customer, occurred(sub.PausedAt))
	}
	for _, at := range sub.Resumed {
		s.add(of, resumed, customer, occurred(at))
	}
}
