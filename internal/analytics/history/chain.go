// Package history turns recovery events into one row for each chain, in bounded memory.
package history

import (
	"cmp"
	"time"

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
	Amount         int64     `json:"amount" parquet:"amount"`
	Currency       string    `json:"currency" parquet:"currency"`

	Outcome Outcome `json:"outcome" parquet:"outcome"`
	// Reason and ClosedAt are those of the recovery, or else of the stop.
	Reason      schemas.Reason `json:"reason,omitempty" parquet:"reason,optional"`
	ClosedAt    time.Time      `json:"closed_at,omitzero" parquet:"closed_at,optional,timestamp(millisecond)"`
	RecoveredBy string         `json:"recovered_by,omitempty" parquet:"recovered_by,optional"`
	StoppedAs   schemas.Reason `json:"stopped_as,omitempty" parquet:"stopped_as,optional"`
	// Attempts counts recoup's attempts that reached the gateway and have an outcome.
	Attempts    int64  `json:"attempts" parquet:"attempts"`
	Overpaid    bool   `json:"overpaid" parquet:"overpaid"`
	CollectedBy string `json:"collected_by,omitempty" parquet:"collected_by,optional"`

	Start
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

// part is what some of a chain's events say. Its fields are exported for gob.
type part struct {
	Key   key
	Chain Chain
	// Sequence is that of the event that gave Start.
	Sequence int
}

// key has the failure's time, because an invoice that recoup has forgotten can have a second chain.
type key struct {
	Customer, Invoice string
	FailedAt          int64
	Ignored           bool
}

func partOf(e *schemas.RecoveryEvent) part {
	p := part{
		Key: key{e.CustomerID, e.InvoiceID, e.FailedAt.UnixMilli(), e.Type == schemas.RecoveryIgnored}, Sequence: e.Sequence,
		Chain: Chain{
			CustomerID: e.CustomerID, SubscriptionID: e.SubscriptionID, InvoiceID: e.InvoiceID,
			FailedAt: cmp.Or(e.FailedAt.UTC(), e.OccurredAt.UTC()), Amount: e.Amount, Currency: e.Currency,
			Outcome: Open, StoppedAs: e.StoppedAs, Attempts: int64(e.AttemptsMade), Overpaid: e.Type == schemas.RecoveryOverpaid,
			CollectedBy: e.CollectedBy,
			Start: Start{
				e.FirstCode, e.FirstCategory, e.Policy, e.Arm, e.PaymentType, e.MethodType, e.Network, e.Funding, e.Country, e.Segment,
			},
		},
	}
	c := &p.Chain
	switch e.Type {
	case schemas.RecoveryIgnored:
		c.Outcome = Ignored
	case schemas.RecoveryRecovered:
		c.Outcome = Recovered
	case schemas.RecoveryStopped:
		c.Outcome, c.StoppedAs = Lost, e.Reason
	default:
		return p
	}
	c.Reason, c.ClosedAt = e.Reason, e.OccurredAt.UTC()
	return p
}

// merge gives the same result in any order and with any repeats, so no event needs to be remembered.
func (p *part) merge(other *part) {
	c, o := &p.Chain, &other.Chain
	if other.Sequence < p.Sequence {
		p.Sequence, c.Start = other.Sequence, o.Start
	}
	if o.FailedAt.Before(c.FailedAt) {
		c.FailedAt = o.FailedAt
	}
	if o.Outcome.finality() > c.Outcome.finality() || o.Outcome == c.Outcome && o.ClosedAt.Before(c.ClosedAt) {
		c.Outcome, c.Reason, c.ClosedAt = o.Outcome, o.Reason, o.ClosedAt
	}
	c.Attempts, c.Overpaid = max(c.Attempts, o.Attempts), c.Overpaid || o.Overpaid
	c.StoppedAs, c.CollectedBy = max(c.StoppedAs, o.StoppedAs), max(c.CollectedBy, o.CollectedBy)
}

func (o Outcome) finality() int {
	switch o {
	case Open:
		return 0
	case Lost:
		return 1
	}
	return 2
}

func (p *part) finish() *Chain {
	c := &p.Chain
	if c.Outcome == Open && c.StoppedAs != "" {
		c.Outcome, c.Reason = Lost, c.StoppedAs // the stop itself is not among the events
	}
	switch {
	case c.Outcome != Recovered:
	case c.Reason != schemas.ReasonPaidElsewhere:
		c.RecoveredBy = ByRecoup
	case c.CollectedBy != "":
		c.RecoveredBy = ByProvider
	default:
		c.RecoveredBy = ByCustomer
	}
	return c
}
