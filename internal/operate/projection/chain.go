package projection

import (
	"cmp"
	"slices"
	"time"

	"github.com/recoup/recoup/internal/base/money"
	"github.com/recoup/recoup/schemas"
)

// State is how a chain stands.
type State string

// The states. Ignored is an invoice whose failure opened no chain.
const (
	Ignored   State = "ignored"
	Open      State = "open"
	Stopped   State = "stopped"
	Recovered State = "recovered"
)

// States returns every state, in the order in which an invoice can pass through them.
func States() []State { return []State{Ignored, Open, Stopped, Recovered} }

// Wait is what an open chain waits for.
type Wait string

// The waits. An open chain with none waits for the card updater, or for the end of its window.
const (
	ForAttempt  Wait = "attempt"
	ForGateway  Wait = "gateway"
	ForMethod   Wait = "payment_method"
	ForProvider Wait = "provider"
)

// Attention is why an operator must look at a chain.
type Attention string

// The calls for attention.
const (
	OutcomeUnknown Attention = "outcome_unknown"
	Overpaid       Attention = "overpaid"
)

// Chain is what an invoice's events add up to.
type Chain struct {
	InvoiceID      string `json:"invoice_id"`
	CustomerID     string `json:"customer_id"`
	SubscriptionID string `json:"subscription_id,omitempty"`
	// ChargeID is the gateway's name for recoup's capture.
	ChargeID string `json:"charge_id,omitempty"`
	State    State  `json:"state"`
	// Reason is that of the event that closed the chain.
	Reason     schemas.Reason `json:"reason,omitempty"`
	WaitingFor Wait           `json:"waiting_for,omitempty"`
	Attention  Attention      `json:"attention,omitempty"`
	// DeclineCode is the latest.
	DeclineCode   string    `json:"decline_code,omitempty"`
	Policy        string    `json:"policy,omitempty"`
	Amount        int64     `json:"amount"`
	Currency      string    `json:"currency"`
	AmountText    string    `json:"amount_text"`
	Attempts      int       `json:"attempts"`
	FailedAt      time.Time `json:"failed_at"`
	NextAttemptAt time.Time `json:"next_attempt_at,omitzero"`
	ClosedAt      time.Time `json:"closed_at,omitzero"`
	UpdatedAt     time.Time `json:"updated_at"`

	sequence int
}

// fold adds an event. A repeated one changes nothing, and a late one cannot undo what is known: an invoice's events
// can lie in two partitions once some have been added.
func (c *Chain) fold(e *schemas.RecoveryEvent) {
	// The decider forgets a closed invoice after 90 days, and a new failure of it then starts from scratch.
	if e.Type == schemas.RecoveryStarted && e.OccurredAt.After(c.UpdatedAt) && e.Sequence <= c.sequence {
		*c = Chain{}
	}
	state, latest := stateAfter(e), e.Sequence > c.sequence
	if c.State == "" || c.State == Ignored && state != Ignored {
		c.InvoiceID, c.CustomerID, c.SubscriptionID = e.InvoiceID, e.CustomerID, e.SubscriptionID
		c.Amount, c.Currency, c.FailedAt = e.Amount, e.Currency, cmp.Or(e.FailedAt, e.OccurredAt)
	}
	if slices.Index(States(), state) > slices.Index(States(), c.State) {
		c.State, c.Reason, c.ClosedAt = state, e.Reason, e.OccurredAt
	}
	if latest {
		c.sequence, c.UpdatedAt = e.Sequence, e.OccurredAt
	}
	if latest && (state != Ignored || c.State == Ignored) {
		c.foldLatest(e)
	}
	if e.Type == schemas.RecoveryOverpaid {
		c.Attention = Overpaid
	}
	c.ChargeID, c.Attempts = cmp.Or(c.ChargeID, e.ChargeID), max(c.Attempts, e.AttemptsMade)
	if c.State == Open {
		c.Reason, c.ClosedAt = "", time.Time{}
	} else {
		c.WaitingFor, c.NextAttemptAt = "", time.Time{}
	}
}

func stateAfter(e *schemas.RecoveryEvent) State {
	switch e.Type {
	case schemas.RecoveryIgnored:
		return Ignored
	case schemas.RecoveryStopped:
		return Stopped
	case schemas.RecoveryRecovered:
		return Recovered
	}
	return Open
}

// foldLatest takes what is true only until the next event.
func (c *Chain) foldLatest(e *schemas.RecoveryEvent) {
	c.Policy = e.Policy
	if e.Decline != nil {
		c.DeclineCode = cmp.Or(e.Decline.Code, e.Decline.NetworkCode)
	}
	unknown := e.Reason == schemas.ReasonOutcomeUnknown
	switch {
	case c.Attention == Overpaid:
	case unknown:
		c.Attention = OutcomeUnknown
	case e.Attempt > 0, e.Type == schemas.RecoveryRecovered, e.Type == schemas.RecoveryStopped && e.Reason == schemas.ReasonNotEligible:
		c.Attention = ""
	}
	var wait Wait
	switch {
	case !e.NextAttemptAt.IsZero():
		wait = ForAttempt
	case unknown, e.Type == schemas.RecoveryAttemptPending:
		wait = ForGateway
	case e.CollectedBy != "":
		wait = ForProvider
	case e.Verdict == schemas.VerdictHard, e.Reason == schemas.ReasonHardDecline, e.Reason == schemas.ReasonAwaitingMethod:
		wait = ForMethod
	case e.Type == schemas.RecoveryActionRequired:
		return // advice to the customer moves no schedule
	}
	c.WaitingFor, c.NextAttemptAt = wait, e.NextAttemptAt
}

const chainColumns = `invoice, customer, subscription, charge, state, reason, waiting_for, attention, decline, policy,
	amount, currency, attempts, sequence, failed_at, next_at, closed_at, updated_at`

func (c *Chain) values() []any {
	return []any{
		c.InvoiceID, c.CustomerID, c.SubscriptionID, c.ChargeID, string(c.State), string(c.Reason), string(c.WaitingFor),
		string(c.Attention), c.DeclineCode, c.Policy, c.Amount, c.Currency, c.Attempts, c.sequence,
		millis(c.FailedAt), millis(c.NextAttemptAt), millis(c.ClosedAt), millis(c.UpdatedAt),
	}
}

func scanChain(scan func(...any) error) (c Chain, err error) {
	var failed, next, closed, updated int64
	err = scan(&c.InvoiceID, &c.CustomerID, &c.SubscriptionID, &c.ChargeID, &c.State, &c.Reason, &c.WaitingFor,
		&c.Attention, &c.DeclineCode, &c.Policy, &c.Amount, &c.Currency, &c.Attempts, &c.sequence,
		&failed, &next, &closed, &updated)
	c.FailedAt, c.NextAttemptAt, c.ClosedAt, c.UpdatedAt = fromMillis(failed), fromMillis(next), fromMillis(closed), fromMillis(updated)
	c.AmountText = money.Format(c.Amount, c.Currency)
	return c, err
}
