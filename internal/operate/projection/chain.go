package projection

import (
	"encoding/json"
	"time"

	"github.com/recoup/recoup/internal/analytics/shadow"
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

// Wait is what an open chain waits for, or the single attempt of a stopped one.
type Wait string

// The waits. An open chain with none is held, or waits for the card updater or the end of its window.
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
	// CheckGateway says that the chain has Checks, and neither of the other calls.
	CheckGateway Attention = "check_gateway"
)

// Concern is a hold, or something that an operator must check.
type Concern struct {
	Reason      schemas.Reason `json:"reason"`
	Explanation string         `json:"explanation"`
	Since       time.Time      `json:"since"`
}

// Chain is what an invoice's events add up to.
type Chain struct {
	InvoiceID      string `json:"invoice_id"`
	CustomerID     string `json:"customer_id"`
	SubscriptionID string `json:"subscription_id,omitempty"`
	// ChargeID is the gateway's name for recoup's latest capture.
	ChargeID string `json:"charge_id,omitempty"`
	State    State  `json:"state"`
	// Reason is that of the event that closed the chain.
	Reason     schemas.Reason `json:"reason,omitempty"`
	WaitingFor Wait           `json:"waiting_for,omitempty"`
	Attention  Attention      `json:"attention,omitempty"`
	// DeclineCode is the latest.
	DeclineCode string `json:"decline_code,omitempty"`
	Policy      string `json:"policy,omitempty"`
	// Amount is what is owed or, once the invoice is paid or voided, what was last owed.
	Amount        int64     `json:"amount"`
	Currency      string    `json:"currency"`
	AmountText    string    `json:"amount_text"`
	Attempts      int       `json:"attempts"`
	FailedAt      time.Time `json:"failed_at"`
	NextAttemptAt time.Time `json:"next_attempt_at,omitzero"`
	ClosedAt      time.Time `json:"closed_at,omitzero"`
	UpdatedAt     time.Time `json:"updated_at"`

	// FirstAmount is what failed.
	FirstAmount     int64  `json:"first_amount"`
	FirstAmountText string `json:"first_amount_text"`
	// PartPaid is the part payments that stand. None of them is in Amount.
	PartPaid     int64  `json:"part_paid,omitempty"`
	PartPaidText string `json:"part_paid_text,omitempty"`
	// Unpaid says that Amount is still owed, whether or not recoup will collect it.
	Unpaid bool `json:"unpaid"`
	Voided bool `json:"voided,omitempty"`
	// Reversed is why the invoice's payment went back, until it is paid again.
	Reversed schemas.Reason `json:"reversed,omitempty"`
	Holds    []Concern      `json:"holds,omitempty"`
	// Checks are doubts about an invoice that was already paid.
	Checks []Concern `json:"checks,omitempty"`
	// Shadow is set if recoup only watches the invoice. It is then in none of the totals of recoup's own work.
	Shadow *shadow.Invoice `json:"shadow,omitempty"`

	sequence int
	// takenBack is a dispute or a refund, which outlasts a later payment.
	takenBack schemas.Reason
}

const chainColumns = `invoice, customer, subscription, charge, state, reason, waiting_for, attention, decline, policy,
	amount, currency, attempts, sequence, failed_at, next_at, closed_at, updated_at,
	first_amount, part_paid, unpaid, voided, reversed, taken_back, holds, checks, shadow`

const selectChain = `SELECT ` + chainColumns + ` FROM chains WHERE invoice = ? AND customer = ?`

// values are those of chainColumns, and then sets.
func (c *Chain) values() []any {
	var watched []byte
	var sets int64
	if c.Shadow != nil {
		watched, _ = json.Marshal(c.Shadow) // it holds only strings, numbers and the events' times
		sets = setBits(c.Shadow.Sets()...)
	}
	return []any{
		c.InvoiceID, c.CustomerID, c.SubscriptionID, c.ChargeID, string(c.State), string(c.Reason), string(c.WaitingFor),
		string(c.Attention), c.DeclineCode, c.Policy, c.Amount, c.Currency, c.Attempts, c.sequence,
		millis(c.FailedAt), millis(c.NextAttemptAt), millis(c.ClosedAt), millis(c.UpdatedAt),
		c.FirstAmount, c.PartPaid, c.Unpaid, c.Voided, string(c.Reversed), string(c.takenBack),
		encodeConcerns(c.Holds), encodeConcerns(c.Checks), watched, sets,
	}
}

func scanChain(scan func(...any) error) (c Chain, err error) {
	var failed, next, closed, updated int64
	var holds, checks, watched []byte
	err = scan(&c.InvoiceID, &c.CustomerID, &c.SubscriptionID, &c.ChargeID, &c.State, &c.Reason, &c.WaitingFor,
		&c.Attention, &c.DeclineCode, &c.Policy, &c.Amount, &c.Currency, &c.Attempts, &c.sequence,
		&failed, &next, &closed, &updated, &c.FirstAmount, &c.PartPaid, &c.Unpaid, &c.Voided, &c.Reversed, &c.takenBack, &holds, &checks, &watched)
	if len(holds) > 0 && json.Unmarshal(holds, &c.Holds) != nil || len(checks) > 0 && json.Unmarshal(checks, &c.Checks) != nil ||
		len(watched) > 0 && json.Unmarshal(watched, &c.Shadow) != nil {
		return c, errBadValue
	}
	c.FailedAt, c.NextAttemptAt, c.ClosedAt, c.UpdatedAt = fromMillis(failed), fromMillis(next), fromMillis(closed), fromMillis(updated)
	c.AmountText, c.FirstAmountText = money.Format(c.Amount, c.Currency), money.Format(c.FirstAmount, c.Currency)
	if c.PartPaid > 0 {
		c.PartPaidText = money.Format(c.PartPaid, c.Currency)
	}
	return c, err
}

func encodeConcerns(concerns []Concern) []byte {
	if len(concerns) == 0 {
		return nil
	}
	text, _ := json.Marshal(concerns) // it holds only strings and the decider's times
	return text
}
