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
	// billed is any failure of a subscription's invoice. Recovery events describe only the first.
	billed Kind = "billed"
	// ignored is a failure that may yet get a chain, if a resumption or a return is late.
	ignored Kind = "ignored"
	started Kind = "started"
	// attempted is an attempt's failure, or a chain's end that leaves the invoice unpaid.
	attempted Kind = "attempted"
	// awaiting is an attempt that may yet turn out to have paid.
	awaiting Kind = "awaiting"
	asked    Kind = "asked"
	owed     Kind = "owed"
	held     Kind = "held"
	released Kind = "released"
	// paid and returned are the decider's word if they have a Sequence, and otherwise only what it was told.
	paid     Kind = "paid"
	returned Kind = "returned"
	overpaid Kind = "overpaid"
	// closed ends an invoice's case for good, or cancels a subscription.
	closed  Kind = "closed"
	resumed Kind = "resumed"
)

// Fact is what dunning needs of an event. It has no room for a decline, so none can reach a customer.
type Fact struct {
	Kind       Kind   `json:"kind"`
	CustomerID string `json:"customer_id"`
	// A fact is about its invoice, or else its subscription, or else its customer.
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
	// Amount is what is owed, or what was paid.
	Amount int64          `json:"amount,omitempty"`
	Hold   schemas.Reason `json:"hold,omitempty"`
	// CreatedAt is the invoice's, if a failure gives it.
	CreatedAt time.Time `json:"created_at,omitzero"`
	// Debit says that the method is a bank debit, whose payments can come back.
	Debit bool `json:"debit,omitempty"`
}

// Failure is the payment that a case is about.
type Failure struct {
	// EventID is that of the recovery event that opened the case.
	EventID        string    `json:"event_id"`
	SubscriptionID string    `json:"subscription_id,omitempty"`
	At             time.Time `json:"at"`
	// Amount follows what is owed.
	Amount      int64  `json:"amount"`
	Currency    string `json:"currency"`
	Timezone    string `json:"timezone,omitempty"`
	Traceparent string `json:"traceparent,omitempty"`
}

// key names the case that the fact belongs to.
func (f Fact) key() chain.Key {
	switch {
	case f.InvoiceID != "":
		return chain.Key{Customer: f.CustomerID, Kind: chain.KindInvoice, ID: f.InvoiceID}
	case f.SubscriptionID != "":
		return chain.Key{Customer: f.CustomerID, Kind: chain.KindSubscription, ID: f.SubscriptionID}
	}
	return chain.Key{Customer: f.CustomerID, Kind: chain.KindCustomer}
}

// FromContact returns the fact of a contact.updated, or of a failure's contact details.
func FromContact(e schemas.Input) Fact {
	f := Fact{Kind: contactGiven, CustomerID: e.Envelope().CustomerID, At: e.Envelope().OccurredAt}
	if e.Failed != nil {
		f.InvoiceID, f.Contact = e.Failed.InvoiceID, e.Failed.Contact
	} else {
		f.Contact = new(e.ContactUpdated.Contact)
	}
	return f
}

// FromInput picks from the decider's inbox what its events may not say, or not at once.
func FromInput(in *chain.Input) (Fact, bool) {
	if c := in.Command; c != nil {
		return Fact{Kind: closed, CustomerID: c.CustomerID, InvoiceID: c.InvoiceID, At: c.OccurredAt}, c.Order == chain.OrderStop
	}
	e := in.Event
	if e == nil {
		return Fact{}, false
	}
	f := Fact{CustomerID: e.Envelope().CustomerID, At: e.Envelope().OccurredAt}
	switch {
	case e.Failed != nil && e.Failed.SubscriptionID != "" && e.Failed.AttemptID == "":
		f.Kind, f.InvoiceID, f.SubscriptionID = billed, e.Failed.InvoiceID, e.Failed.SubscriptionID
		f.CreatedAt = e.Failed.InvoiceCreatedAt
	case e.Succeeded != nil && e.Succeeded.AmountRemaining <= 0 && e.Succeeded.AttemptID == "": // an attempt may have paid only a part
		f.Kind, f.InvoiceID = paid, e.Succeeded.InvoiceID
	case e.Reversed != nil && e.Reversed.Cause == schemas.CauseReturned:
		f.Kind, f.InvoiceID = returned, e.Reversed.InvoiceID
	case e.Voided != nil:
		f.Kind, f.InvoiceID = closed, e.Voided.InvoiceID
	case e.Cancelled != nil:
		f.Kind, f.SubscriptionID = closed, e.Cancelled.SubscriptionID
	case e.Resumed != nil:
		f.Kind, f.SubscriptionID = resumed, e.Resumed.SubscriptionID
	}
	return f, f.Kind != ""
}

// FromOutput returns the fact of a status or a recovery event, if it has one.
func FromOutput(out schemas.Output, traceparent string) (Fact, bool) {
	if s := out.Status; s != nil {
		// The inbox has every cancellation but an end action's, and with its true time.
		return Fact{Kind: closed, CustomerID: s.CustomerID, SubscriptionID: s.SubscriptionID, At: s.OccurredAt},
			s.Status == schemas.StatusCancelled && s.Reason != schemas.ReasonCancelled
	}
	e := out.Recovery
	if e == nil || e.Shadow() {
		return Fact{}, false
	}
	f := Fact{
		Kind: kindOf(e), CustomerID: e.CustomerID, InvoiceID: e.InvoiceID, At: e.OccurredAt, Sequence: e.Sequence,
		NextAttemptAt: e.NextAttemptAt, NewMethod: e.Trigger == schemas.ReasonMethodUpdated,
		Debit: isDebit(e.MethodType),
	}
	switch f.Kind {
	case started, returned:
		f.Failure = &Failure{e.EventID, e.SubscriptionID, earliest(e.FailedAt, e.OccurredAt), e.Amount, e.Currency, e.Timezone, traceparent}
	case asked:
		f.Action, f.Message = e.Action, e.Explanation // the one explanation that is written for the customer
	case owed, paid:
		f.Amount = e.Amount
	case held, released:
		f.Hold = e.Reason
	case attempted:
		// The customer did as they were asked, and no further attempt will come.
		if f.NewMethod && e.Type == schemas.RecoveryAttemptFailed && e.StoppedAs != "" {
			f.Action, f.Message = schemas.ActionUpdateMethod, "The payment method that you gave us could not be charged. Please check it, or use another."
		}
	}
	return f, f.Kind != ""
}

func isDebit(t schemas.MethodType) bool {
	return t != "" && t != schemas.MethodCard && t != schemas.MethodOther
}

func kindOf(e *schemas.RecoveryEvent) Kind {
	if e.Reason == schemas.ReasonNotEligible && e.Attempt > 0 {
		return closed // the gateway calls the invoice not payable
	}
	switch e.Type {
	case schemas.RecoveryIgnored:
		if e.Reason == schemas.ReasonCancelled || e.Reason == schemas.ReasonAlreadyPaid && isDebit(e.MethodType) {
			return ignored
		}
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
	case schemas.RecoveryAmountChanged:
		return unlessEnded(e.Reason, owed)
	case schemas.RecoveryHeld:
		return held
	case schemas.RecoveryReleased:
		return released
	case schemas.RecoveryRecovered:
		return paid
	case schemas.RecoveryOverpaid:
		return overpaid
	case schemas.RecoveryReversed:
		if e.Trigger == schemas.ReasonPartPayment {
			return unlessEnded(e.Reason, "") // its return leaves the debt as it was
		}
		return unlessEnded(e.Reason, unlessEnded(e.StoppedAs, returned))
	case schemas.RecoveryStopped:
		return unlessEnded(e.Reason, attempted)
	}
	return ""
}

// unlessEnded returns closed if the reason forbids asking for the money ever again.
func unlessEnded(reason schemas.Reason, otherwise Kind) Kind {
	switch reason {
	case schemas.ReasonCancelled, schemas.ReasonVoided, schemas.ReasonOperator, schemas.ReasonDisputed, schemas.ReasonRefunded:
		return closed
	}
	return otherwise
}
