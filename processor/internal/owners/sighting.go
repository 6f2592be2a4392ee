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
	list []sighting
}

func (s *sightings) add(of subject, d deed, customer string, at time.Time) {
	if of.id != "" && (of.scope == chain.KindInvoice && s.Invoices || of.scope == chain.KindSubscription && s.Subscriptions) {
		s.list = append(s.list, sighting{of, d, customer, at})
	}
}

func (s *sightings) addFailure(f *schemas.PaymentFailed) {
	s.add(invoice(f.InvoiceID), failed, f.CustomerID, time.Time{})
	s.add(subscription(f.SubscriptionID), failed, f.CustomerID, time.Time{})
}

func (s *sightings) addEvent(in *schemas.Input) {
	e := in.Envelope()
	switch {
	case in.Failed != nil:
		s.addFailure(in.Failed)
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
	case in.Resumed != nil:
		s.add(subscription(in.Resumed.SubscriptionID), resumed, e.CustomerID, e.OccurredAt)
	}
}

// addState finds the events that left a record as it is. It must give no later time than addEvent gave, or a rebuild
// would hold again what an operator has released.
func (s *sightings) addState(r chain.Record) {
	of, customer := subject{r.Key.Kind, r.Key.ID}, r.Key.Customer
	if inv := r.Invoice; inv != nil {
		if inv.Failure != nil {
			s.addFailure(inv.Failure)
		}
		if inv.Paid != nil {
			s.add(of, paid, customer, inv.Paid.At)
		}
		if inv.Voided {
			s.add(of, voided, customer, time.Time{})
		}
	}
	if sub := r.Subscription; sub != nil {
		if sub.Cancelled {
			s.add(of, cancelled, customer, time.Time{})
		}
	}
}
