package rules

import (
	"time"

	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/schemas"
)

// Kind says what a Fact reports.
type Kind string

const (
	contactGiven Kind = "contact"
	started      Kind = "started"
	// attempted is an attempt's failure, or a chain's end that leaves the invoice unpaid.
	attempted Kind = "attempted"
	// awaiting is an attempt that may yet turn out to have paid.
	awaiting Kind = "awaiting"
	asked    Kind = "asked"
	paid     Kind = "paid"
	closed   Kind = "closed"
)

// Fact is what dunning needs of an event. It has no room for a decline, so none can reach a customer.
type Fact struct {
	Kind       Kind   `json:"kind"`
	CustomerID string `json:"customer_id"`
	// A cancellation has a SubscriptionID, and every other fact an InvoiceID.
	InvoiceID      string    `json:"invoice_id,omitempty"`
	SubscriptionID string    `json:"subscription_id,omitempty"`
	At             time.Time `json:"at"`
	// Sequence is that of a recovery event, and zero for any other.
	Sequence      int              `json:"sequence,omitempty"`
	Contact       *schemas.Contact `json:"contact,omitempty"`
	Failure       *Failure         `json:"failure,omitempty"`
	NextAttemptAt time.Time        `json:"next_attempt_at,omitzero"`
	NewMethod     bool             `json:"new_method,omitempty"`
	Action        schemas.Action   `json:"action,omitempty"`
	Message       string           `json:"message,omitempty"`
}

// Failure is the payment that a case is about.
type Failure struct {
	// EventID is that of its recovery.started.
	EventID        string    `json:"event_id"`
	SubscriptionID string    `json:"subscription_id,omitempty"`
	At             time.Time `json:"at"`
	Amount         int64     `json:"amount"`
	Currency       string    `json:"currency"`
	Timezone       string    `json:"timezone,omitempty"`
	Traceparent    string    `json:"traceparent,omitempty"`
}

// Key names the case that the fact belongs to.
func (f Fact) Key() chain.Key {
	if f.InvoiceID == "" {
		return chain.Key{Customer: f.CustomerID, Kind: chain.KindSubscription, ID: f.SubscriptionID}
	}
	return chain.Key{Customer: f.CustomerID, Kind: chain.KindInvoice, ID: f.InvoiceID}
}

// FromContact returns the fact of a failure's contact details.
func FromContact(f *schemas.PaymentFailed) Fact {
	return Fact{Kind: contactGiven, CustomerID: f.CustomerID, InvoiceID: f.InvoiceID, At: f.OccurredAt, Contact: f.Contact}
}

// FromInput picks the closing events from the decider's inbox. Once a chain has ended, they cause no event of their own.
func FromInput(in *chain.Input) (Fact, bool) {
	if c := in.Command; c != nil && c.Order == chain.OrderStop {
		return Fact{Kind: closed, CustomerID: c.CustomerID, InvoiceID: c.InvoiceID, At: c.OccurredAt}, true
	}
	e := in.Event
	if e == nil {
		return Fact{}, false
	}
	f := Fact{Kind: closed, CustomerID: e.Envelope().CustomerID, At: e.Envelope().OccurredAt}
	switch {
	case e.Succeeded != nil:
		f.Kind, f.InvoiceID = paid, e.Succeeded.InvoiceID
	case e.Voided != nil:
		f.InvoiceID = e.Voided.InvoiceID
	case e.Cancelled != nil:
		f.SubscriptionID = e.Cancelled.SubscriptionID
	default:
		return Fact{}, false
	}
	return f, true
}

// FromOutput returns the fact of a status or a recovery event, if it has one.
func FromOutput(out schemas.Output, traceparent string) (Fact, bool) {
	if s := out.Status; s != nil {
		return Fact{Kind: closed, CustomerID: s.CustomerID, SubscriptionID: s.SubscriptionID, At: s.OccurredAt}, s.Status == schemas.StatusCancelled
	}
	e := out.Recovery
	if e == nil {
		return Fact{}, false
	}
	f := Fact{
		Kind: kindOf(e), CustomerID: e.CustomerID, InvoiceID: e.InvoiceID, At: e.OccurredAt, Sequence: e.Sequence,
		NextAttemptAt: e.NextAttemptAt, NewMethod: e.Trigger == schemas.ReasonMethodUpdated,
	}
	switch f.Kind {
	case started:
		f.Failure = &Failure{e.EventID, e.SubscriptionID, earliest(e.FailedAt, e.OccurredAt), e.Amount, e.Currency, e.Timezone, traceparent}
	case asked:
		f.Action, f.Message = e.Action, e.Explanation // the one explanation that is written for the customer
	}
	return f, f.Kind != ""
}

func kindOf(e *schemas.RecoveryEvent) Kind {
	switch e.Type {
	case schemas.RecoveryStarted:
		return started
	case schemas.RecoveryAttemptFailed, schemas.RecoveryAttemptSkipped:
		return attempted
	case schemas.RecoveryAttemptPending:
		return awaiting
	case schemas.RecoveryActionRequired:
		if e.Action == schemas.ActionCheckGateway {
			return awaiting
		}
		return asked
	case schemas.RecoveryRecovered:
		return paid
	case schemas.RecoveryOverpaid:
		return closed
	case schemas.RecoveryStopped:
		if e.Reason == schemas.ReasonCancelled || e.Reason == schemas.ReasonVoided || e.Reason == schemas.ReasonOperator {
			return closed
		}
		return attempted
	}
	return ""
}
