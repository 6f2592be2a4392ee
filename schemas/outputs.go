package schemas

import "time"

// Header holds the fields that every output event has.
type Header struct {
	// EventID is the same on any replay.
	EventID        string    `json:"event_id"`
	Type           EventType `json:"type"`
	OccurredAt     time.Time `json:"occurred_at"`
	CustomerID     string    `json:"customer_id"`
	SubscriptionID string    `json:"subscription_id"`
	InvoiceID      string    `json:"invoice_id"`
}

// Key is the event's Kafka key: its subscription, or its invoice if it has none.
func (h Header) Key() string {
	if h.SubscriptionID == "" {
		return h.InvoiceID
	}
	return h.SubscriptionID
}

// StatusEvent is a record of subscription.status and subscription.status.latest.
type StatusEvent struct {
	Header
	Status         Status `json:"status"`
	PreviousStatus Status `json:"previous_status"`
	Reason         Reason `json:"reason"`
	// Version rises by one with each event of the subscription.
	Version       int64     `json:"version"`
	NextBillingAt time.Time `json:"next_billing_at,omitzero"`
}

// RecoveryEvent is a record of recovery.events. Each repeats the facts of its chain, so that a reader needs no join.
type RecoveryEvent struct {
	Header
	// Sequence rises by one with each event of the invoice.
	Sequence    int    `json:"sequence"`
	Reason      Reason `json:"reason,omitempty"`
	Explanation string `json:"explanation"`
	Amount      int64  `json:"amount"`
	Currency    string `json:"currency"`

	// Attempt is the ordinal, from 1, of the attempt that the event is about.
	Attempt   int       `json:"attempt,omitempty"`
	AttemptID string    `json:"attempt_id,omitempty"`
	AttemptAt time.Time `json:"attempt_at,omitzero"`
	// Trigger is what caused the attempt: retry, method_updated or manual.
	Trigger  Reason `json:"trigger,omitempty"`
	ChargeID string `json:"charge_id,omitempty"`
	// PreviousAt and PreviousCategory describe the decline that the attempt followed.
	PreviousAt       time.Time `json:"previous_at,omitzero"`
	PreviousCategory Category  `json:"previous_category,omitempty"`
	// Model names the model that timed the attempt or, on an event about no attempt, the next one.
	Model string `json:"model,omitempty"`
	// Probability is set if the attempt's time was drawn at random: the chance of drawing it.
	Probability float64 `json:"probability,omitempty"`

	Decline       *Decline  `json:"decline,omitempty"`
	Verdict       Verdict   `json:"verdict,omitempty"`
	Category      Category  `json:"category,omitempty"`
	Action        Action    `json:"action,omitempty"`
	NextAttemptAt time.Time `json:"next_attempt_at,omitzero"`
	// StoppedAs is the reason of the chain's earlier recovery.stopped, if it had one.
	StoppedAs Reason `json:"stopped_as,omitempty"`

	Policy string `json:"policy,omitempty"`
	// Arm is the chain's side of an experiment: control or treatment.
	Arm string `json:"arm,omitempty"`
	// AttemptsMade counts the chain's attempts so far that reached the gateway.
	AttemptsMade  int                `json:"attempts_made"`
	FailedAt      time.Time          `json:"failed_at,omitzero"`
	FirstCode     string             `json:"first_code,omitempty"`
	FirstCategory Category           `json:"first_category,omitempty"`
	PaymentType   PaymentType        `json:"payment_type,omitempty"`
	MethodType    MethodType         `json:"method_type,omitempty"`
	Network       string             `json:"network,omitempty"`
	Funding       string             `json:"funding,omitempty"`
	Country       string             `json:"country,omitempty"`
	Timezone      string             `json:"timezone,omitempty"`
	Segment       string             `json:"segment,omitempty"`
	CollectedBy   string             `json:"collected_by,omitempty"`
	Signals       map[string]float64 `json:"signals,omitempty"`
}
