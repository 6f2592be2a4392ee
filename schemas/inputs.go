package schemas

import "time"

// Envelope holds the fields that every input event has.
type Envelope struct {
	EventID    string    `json:"event_id"`
	OccurredAt time.Time `json:"occurred_at"`
	CustomerID string    `json:"customer_id"`
}

// PaymentFailed is a record of payment.failed.
type PaymentFailed struct {
	Envelope
	SubscriptionID   string         `json:"subscription_id,omitempty"`
	InvoiceID        string         `json:"invoice_id"`
	InvoiceCreatedAt time.Time      `json:"invoice_created_at,omitzero"`
	PaymentType      PaymentType    `json:"payment_type"`
	Amount           int64          `json:"amount"`
	Currency         string         `json:"currency"`
	Decline          *Decline       `json:"decline,omitempty"`
	PaymentMethod    *PaymentMethod `json:"payment_method,omitempty"`
	// Slot is where the failed method came from, if the producer knows.
	Slot       Slot       `json:"slot,omitempty"`
	Billing    *Billing   `json:"billing,omitempty"`
	Collection Collection `json:"collection,omitempty"`
	// CollectedBy names a provider that retries this invoice itself. Such a chain is observed and never charged.
	CollectedBy string `json:"collected_by,omitempty"`
	// Timezone is the payer's IANA zone.
	Timezone string            `json:"timezone,omitempty"`
	Segment  string            `json:"segment,omitempty"`
	Metadata map[string]string `json:"metadata,omitempty"`
	// Signals are numbers of the user's own that learned timing may use.
	Signals map[string]float64 `json:"signals,omitempty"`
	// AttemptID marks the outcome, or the echo, of one of recoup's own attempts.
	AttemptID string   `json:"attempt_id,omitempty"`
	Contact   *Contact `json:"contact,omitempty"`
}

// UnknownSubscriptionKey is the key in a failure's metadata that, with the value "true", lets a renewal have no
// subscription id. No cancellation or pause can stop such a chain, and it has no status.
const UnknownSubscriptionKey = "recoup_unknown_subscription"

// PaymentSucceeded is a record of payment.succeeded.
type PaymentSucceeded struct {
	Envelope
	SubscriptionID string `json:"subscription_id,omitempty"`
	InvoiceID      string `json:"invoice_id"`
	// AttemptID or ChargeID tells one of recoup's own attempts from a second payment.
	AttemptID string `json:"attempt_id,omitempty"`
	ChargeID  string `json:"charge_id,omitempty"`
	// MayBeEcho is set by a producer that knows the invoice is paid but not by whom.
	// Such an event is never reported as a second payment.
	MayBeEcho bool `json:"may_be_echo,omitempty"`
	// AmountRemaining is what is still owed. Above zero, this is a part payment.
	AmountRemaining int64       `json:"amount_remaining,omitempty"`
	PaymentType     PaymentType `json:"payment_type,omitempty"`
}

// InvoiceVoided is a record of invoice.voided.
type InvoiceVoided struct {
	Envelope
	SubscriptionID string `json:"subscription_id,omitempty"`
	InvoiceID      string `json:"invoice_id"`
}

// SubscriptionCancelled is a record of subscription.cancelled.
type SubscriptionCancelled struct {
	Envelope
	SubscriptionID string `json:"subscription_id"`
}

// PaymentMethodUpdated is a record of payment_method.updated.
type PaymentMethodUpdated struct {
	Envelope
	SubscriptionID string        `json:"subscription_id,omitempty"`
	PaymentMethod  PaymentMethod `json:"payment_method"`
	Slot           Slot          `json:"slot"`
}

// InvoiceUpdated is an invoice.updated event.
type InvoiceUpdated struct {
	Envelope
	SubscriptionID string `json:"subscription_id,omitempty"`
	InvoiceID      string `json:"invoice_id"`
	// Amount is what is owed now. Zero closes the invoice as a void does.
	Amount int64 `json:"amount"`
}

// PaymentReversed is a payment.reversed event.
type PaymentReversed struct {
	Envelope
	SubscriptionID string `json:"subscription_id,omitempty"`
	InvoiceID      string `json:"invoice_id"`
	Cause          Cause  `json:"cause"`
	// AttemptID or ChargeID says which payment went back.
	AttemptID string   `json:"attempt_id,omitempty"`
	ChargeID  string   `json:"charge_id,omitempty"`
	Decline   *Decline `json:"decline,omitempty"`
}

// SubscriptionPaused is a subscription.paused event.
type SubscriptionPaused struct {
	Envelope
	SubscriptionID string `json:"subscription_id"`
}

// SubscriptionResumed is a subscription.resumed event.
type SubscriptionResumed struct {
	Envelope
	SubscriptionID string `json:"subscription_id"`
}

// PaymentMethodRemoved is a payment_method.removed event.
type PaymentMethodRemoved struct {
	Envelope
	PaymentMethod PaymentMethod `json:"payment_method"`
}

// ContactUpdated is a contact.updated event.
type ContactUpdated struct {
	Envelope
	Contact Contact `json:"contact"`
}

// Decline is a refusal as the gateway reported it.
type Decline struct {
	Code        string     `json:"code,omitempty"`
	Vocabulary  Vocabulary `json:"vocabulary,omitempty"`
	NetworkCode string     `json:"network_code,omitempty"`
	AdviceCode  string     `json:"advice_code,omitempty"`
}

// PaymentMethod is a token and what is known of it. It never holds a card number.
type PaymentMethod struct {
	ID          string     `json:"id,omitempty"`
	Type        MethodType `json:"type,omitempty"`
	Network     string     `json:"network,omitempty"`
	Funding     string     `json:"funding,omitempty"`
	Country     string     `json:"country,omitempty"`
	Fingerprint string     `json:"fingerprint,omitempty"`
}

// Billing places an invoice in its subscription's cycle.
type Billing struct {
	Interval      Interval  `json:"interval,omitempty"`
	IntervalCount int       `json:"interval_count,omitempty"`
	PeriodStart   time.Time `json:"period_start,omitzero"`
	PeriodEnd     time.Time `json:"period_end,omitzero"`
	Anchor        time.Time `json:"anchor,omitzero"`
	Timezone      string    `json:"timezone,omitempty"`
}

// Contact is how to reach the payer. It must reach no log and no topic that is kept for ever.
type Contact struct {
	Name      string `json:"name,omitempty"`
	Email     string `json:"email,omitempty"`
	Locale    string `json:"locale,omitempty"`
	UpdateURL string `json:"update_url,omitempty"`
}
