// Package history turns recovery events into one row for each chain, in bounded memory.
package history

import (
	"slices"
	"time"

	"github.com/recoup/recoup/internal/analytics/shadow"
	"github.com/recoup/recoup/schemas"
)

// Outcome is how a chain stands.
type Outcome string

// The outcomes. Ignored is a failure that opened no chain.
const (
	Open      Outcome = "open"
	Lost      Outcome = "lost"
	Recovered Outcome = "recovered"
	Ignored   Outcome = "ignored"
)

// Who recovered a chain.
const (
	ByRecoup   = "recoup"
	ByCustomer = "customer"
	ByProvider = "provider"
)

// Chain is all that the events say of one chain. Its tags are the columns of the exported table.
type Chain struct {
	CustomerID     string    `json:"customer_id" parquet:"customer_id"`
	SubscriptionID string    `json:"subscription_id,omitempty" parquet:"subscription_id,optional"`
	InvoiceID      string    `json:"invoice_id" parquet:"invoice_id"`
	FailedAt       time.Time `json:"failed_at" parquet:"failed_at,timestamp(millisecond)"`
	// Amount is what was owed when the chain opened. Money says what became of it.
	Amount   int64  `json:"amount" parquet:"amount"`
	Currency string `json:"currency" parquet:"currency"`

	Outcome Outcome `json:"outcome" parquet:"outcome"`
	// Reason and ClosedAt are those of the recovery that stands, or else of the dispute, the refund or the stop.
	Reason      schemas.Reason `json:"reason,omitempty" parquet:"reason,optional"`
	ClosedAt    time.Time      `json:"closed_at,omitzero" parquet:"closed_at,optional,timestamp(millisecond)"`
	RecoveredBy string         `json:"recovered_by,omitempty" parquet:"recovered_by,optional"`
	StoppedAs   schemas.Reason `json:"stopped_as,omitempty" parquet:"stopped_as,optional"`
	// Attempts counts recoup's attempts that reached the gateway and have an outcome.
	Attempts    int64  `json:"attempts" parquet:"attempts"`
	Overpaid    bool   `json:"overpaid" parquet:"overpaid"`
	CollectedBy string `json:"collected_by,omitempty" parquet:"collected_by,optional"`

	Start
	Money

	// Shadow says that recoup only watched the invoice, and Watched is then what it saw and would have done.
	Shadow  bool            `json:"shadow" parquet:"shadow"`
	Watched *shadow.Invoice `json:"-" parquet:"-"`

	// Parts are the part payments that stand, and Reversals the payments that went back.
	Parts     []Payment  `json:"-" parquet:"-"`
	Reversals []Reversal `json:"-" parquet:"-"`
}

// Money divides the debt as it stands, after credits and rises. All is Recovered, Lost and Open, and Recovered is the
// three after it.
type Money struct {
	All        int64 `json:"amount_all" parquet:"amount_all"`
	Recovered  int64 `json:"amount_recovered" parquet:"amount_recovered"`
	ByRecoup   int64 `json:"amount_by_recoup" parquet:"amount_by_recoup"`
	ByCustomer int64 `json:"amount_by_customer" parquet:"amount_by_customer"`
	ByProvider int64 `json:"amount_by_provider" parquet:"amount_by_provider"`
	Lost       int64 `json:"amount_lost" parquet:"amount_lost"`
	Open       int64 `json:"amount_open" parquet:"amount_open"`

	// These are no part of All: what went back, by cause, and what recoup may have taken too much.
	Returned int64 `json:"amount_returned" parquet:"amount_returned"`
	Disputed int64 `json:"amount_disputed" parquet:"amount_disputed"`
	Refunded int64 `json:"amount_refunded" parquet:"amount_refunded"`
	Excess   int64 `json:"amount_overpaid" parquet:"amount_overpaid"`
}

// Payment is money that came in.
type Payment struct {
	At     time.Time
	Amount int64
	// Attempt counts the attempts up to the one that took it. It is 0 if someone else paid.
	Attempt int64
}

// Reversal is a payment that went back.
type Reversal struct {
	Cause  schemas.Cause
	Amount int64
}

// Payments returns the payments that stand: the parts, and then the one that settled the debt.
func (c *Chain) Payments() []Payment {
	if c.Outcome != Recovered {
		return c.Parts
	}
	last := Payment{At: c.ClosedAt, Amount: c.Recovered}
	for _, p := range c.Parts {
		last.Amount -= p.Amount
	}
	if c.RecoveredBy == ByRecoup {
		last.Attempt = c.Attempts
	}
	return append(slices.Clip(c.Parts), last)
}

// Start holds a chain's facts as its first event gave them. A new method or a new configuration changes none.
type Start struct {
	FirstCode     string              `json:"first_code,omitempty" parquet:"first_code,optional"`
	FirstCategory schemas.Category    `json:"first_category,omitempty" parquet:"first_category,optional"`
	Policy        string              `json:"policy,omitempty" parquet:"policy,optional"`
	Arm           string              `json:"arm,omitempty" parquet:"arm,optional"`
	PaymentType   schemas.PaymentType `json:"payment_type,omitempty" parquet:"payment_type,optional"`
	MethodType    schemas.MethodType  `json:"method_type,omitempty" parquet:"method_type,optional"`
	Network       string              `json:"network,omitempty" parquet:"network,optional"`
	Funding       string              `json:"funding,omitempty" parquet:"funding,optional"`
	Country       string              `json:"country,omitempty" parquet:"country,optional"`
	Segment       string              `json:"segment,omitempty" parquet:"segment,optional"`
}

// Range selects the chains whose failure occurred from From up to, and without, To. Either may be zero.
type Range struct {
	From time.Time `json:"from,omitzero"`
	To   time.Time `json:"to,omitzero"`
}

// Contains reports whether a chain that failed at t is selected.
func (r Range) Contains(t time.Time) bool {
	return !t.Before(r.From) && (r.To.IsZero() || t.Before(r.To))
}
