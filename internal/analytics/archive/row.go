package archive

import (
	"encoding/json"
	"errors"
	"time"

	"github.com/recoup/recoup/schemas"
)

// eventRow is a recovery event with one plain value in each column, for Parquet and CSV.
type eventRow struct {
	EventID        string            `parquet:"event_id"`
	Type           schemas.EventType `parquet:"type"`
	OccurredAt     time.Time         `parquet:"occurred_at,timestamp(millisecond)"`
	CustomerID     string            `parquet:"customer_id"`
	SubscriptionID string            `parquet:"subscription_id,optional"`
	InvoiceID      string            `parquet:"invoice_id"`
	Sequence       int               `parquet:"sequence"`
	Reason         schemas.Reason    `parquet:"reason,optional"`
	Explanation    string            `parquet:"explanation"`
	Amount         int64             `parquet:"amount"`
	Currency       string            `parquet:"currency"`

	Attempt          int              `parquet:"attempt,optional"`
	AttemptID        string           `parquet:"attempt_id,optional"`
	AttemptAt        time.Time        `parquet:"attempt_at,optional,timestamp(millisecond)"`
	Trigger          schemas.Reason   `parquet:"trigger,optional"`
	ChargeID         string           `parquet:"charge_id,optional"`
	PreviousAt       time.Time        `parquet:"previous_at,optional,timestamp(millisecond)"`
	PreviousCategory schemas.Category `parquet:"previous_category,optional"`
	Model            string           `parquet:"model,optional"`
	Probability      float64          `parquet:"probability,optional"`

	Code          string             `parquet:"decline_code,optional"`
	Vocabulary    schemas.Vocabulary `parquet:"decline_vocabulary,optional"`
	NetworkCode   string             `parquet:"decline_network_code,optional"`
	AdviceCode    string             `parquet:"decline_advice_code,optional"`
	Verdict       schemas.Verdict    `parquet:"verdict,optional"`
	Category      schemas.Category   `parquet:"category,optional"`
	Action        schemas.Action     `parquet:"action,optional"`
	NextAttemptAt time.Time          `parquet:"next_attempt_at,optional,timestamp(millisecond)"`
	StoppedAs     schemas.Reason     `parquet:"stopped_as,optional"`

	Policy        string              `parquet:"policy,optional"`
	Arm           string              `parquet:"arm,optional"`
	AttemptsMade  int                 `parquet:"attempts_made"`
	FailedAt      time.Time           `parquet:"failed_at,optional,timestamp(millisecond)"`
	FirstCode     string              `parquet:"first_code,optional"`
	FirstCategory schemas.Category    `parquet:"first_category,optional"`
	PaymentType   schemas.PaymentType `parquet:"payment_type,optional"`
	MethodType    schemas.MethodType  `parquet:"method_type,optional"`
	Network       string              `parquet:"network,optional"`
	Funding       string              `parquet:"funding,optional"`
	Country       string              `parquet:"country,optional"`
	Timezone      string              `parquet:"timezone,optional"`
	Segment       string              `parquet:"segment,optional"`
	CollectedBy   string              `parquet:"collected_by,optional"`
	// Signals is a JSON object.
	Signals string `parquet:"signals,optional"`
}

func rowOf(e *schemas.RecoveryEvent) *eventRow {
	var d schemas.Decline
	if e.Decline != nil {
		d = *e.Decline
	}
	var signals []byte
	if len(e.Signals) > 0 {
		signals, _ = json.Marshal(e.Signals) // they were read as finite numbers
	}
	return &eventRow{
		e.EventID, e.Type, e.OccurredAt, e.CustomerID, e.SubscriptionID, e.InvoiceID, e.Sequence, e.Reason, e.Explanation, e.Amount, e.Currency,
		e.Attempt, e.AttemptID, e.AttemptAt, e.Trigger, e.ChargeID, e.PreviousAt, e.PreviousCategory, e.Model, e.Probability,
		d.Code, d.Vocabulary, d.NetworkCode, d.AdviceCode, e.Verdict, e.Category, e.Action, e.NextAttemptAt, e.StoppedAs,
		e.Policy, e.Arm, e.AttemptsMade, e.FailedAt, e.FirstCode, e.FirstCategory, e.PaymentType, e.MethodType,
		e.Network, e.Funding, e.Country, e.Timezone, e.Segment, e.CollectedBy, string(signals),
	}
}

func (r *eventRow) event() (*schemas.RecoveryEvent, error) {
	e := &schemas.RecoveryEvent{
		Header: schemas.Header{
			EventID: r.EventID, Type: r.Type, OccurredAt: r.OccurredAt.UTC(),
			CustomerID: r.CustomerID, SubscriptionID: r.SubscriptionID, InvoiceID: r.InvoiceID,
		},
		Sequence: r.Sequence, Reason: r.Reason, Explanation: r.Explanation, Amount: r.Amount, Currency: r.Currency,
		Attempt: r.Attempt, AttemptID: r.AttemptID, AttemptAt: r.AttemptAt.UTC(), Trigger: r.Trigger, ChargeID: r.ChargeID,
		PreviousAt: r.PreviousAt.UTC(), PreviousCategory: r.PreviousCategory, Model: r.Model, Probability: r.Probability,
		Verdict: r.Verdict, Category: r.Category, Action: r.Action, NextAttemptAt: r.NextAttemptAt.UTC(), StoppedAs: r.StoppedAs,
		Policy: r.Policy, Arm: r.Arm, AttemptsMade: r.AttemptsMade, FailedAt: r.FailedAt.UTC(), FirstCode: r.FirstCode,
		FirstCategory: r.FirstCategory, PaymentType: r.PaymentType, MethodType: r.MethodType, Network: r.Network,
		Funding: r.Funding, Country: r.Country, Timezone: r.Timezone, Segment: r.Segment, CollectedBy: r.CollectedBy,
	}
	if d := (schemas.Decline{Code: r.Code, Vocabulary: r.Vocabulary, NetworkCode: r.NetworkCode, AdviceCode: r.AdviceCode}); d != (schemas.Decline{}) {
		e.Decline = &d
	}
	if r.Signals != "" && json.Unmarshal([]byte(r.Signals), &e.Signals) != nil {
		return nil, errors.New("signals: must be a JSON object whose values are numbers")
	}
	return e, nil
}
