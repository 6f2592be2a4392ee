// Package dodo translates the webhooks of Dodo Payments. Dodo makes its own retries, so its chains are only observed.
package dodo

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/recoup/recoup/internal/ingest"
	"github.com/recoup/recoup/schemas"
)

// Settings is providers.dodo.
type Settings struct {
	Secret string `yaml:"secret"`
}

// Webhooks makes no call. An error starts with its setting.
func (s *Settings) Webhooks() (ingest.Provider, error) {
	verifier, err := standardwebhooks.NewWebhook(strings.TrimSpace(s.Secret))
	if err != nil {
		return nil, errors.New("secret: give the signing secret of Dodo's webhook endpoint, which is whsec_ and base64")
	}
	return webhooks{verifier}, nil
}

type webhooks struct{ verifier *standardwebhooks.Webhook }

func (webhooks) KeepsNotes() {}

func (d webhooks) Verify(header http.Header, body []byte, now time.Time) error {
	switch err := d.verifier.VerifyIgnoringTimestamp(body, header); {
	case errors.Is(err, standardwebhooks.ErrNoMatchingSignature):
		return ingest.ErrSignature
	case err != nil:
		return errors.New("the header webhook-id, webhook-timestamp or webhook-signature is missing or malformed")
	}
	return ingest.Fresh(header.Get(standardwebhooks.HeaderWebhookTimestamp), now)
}

// entity is a payment or a subscription, as it is at delivery. So its status may be newer than the event's type.
type entity struct {
	Status         string `json:"status"`
	SubscriptionID string `json:"subscription_id"`
	Customer       struct {
		ID    string `json:"customer_id"`
		Name  string `json:"name"`
		Email string `json:"email"`
	} `json:"customer"`
	OnDemand bool `json:"on_demand"`

	PaymentID    string    `json:"payment_id"`
	InvoiceID    string    `json:"invoice_id"`
	CreatedAt    time.Time `json:"created_at"`
	Amount       int64     `json:"total_amount"`
	Currency     string    `json:"currency"`
	ErrorCode    string    `json:"error_code"`
	RetryAttempt int       `json:"retry_attempt"`
	ChangesCard  bool      `json:"is_update_payment_method"`
	Network      string    `json:"card_network"`
	Funding      string    `json:"card_type"`
	Country      string    `json:"card_issuing_country"`
}

func (webhooks) Translate(ctx context.Context, d ingest.Delivery) ([]schemas.Input, error) {
	var e struct {
		Type string          `json:"type"`
		At   time.Time       `json:"timestamp"`
		Data json.RawMessage `json:"data"`
	}
	if err := ingest.Decode(d.Body, &e); err != nil {
		return nil, err
	}
	family, verb, _ := strings.Cut(e.Type, ".")
	if family != "subscription" && e.Type != "payment.failed" && e.Type != "payment.succeeded" {
		return nil, nil
	}
	var p entity
	if err := ingest.Decode(e.Data, &p); err != nil {
		return nil, err
	}
	envelope := schemas.Envelope{EventID: d.Header.Get(standardwebhooks.HeaderWebhookID), OccurredAt: e.At, CustomerID: p.Customer.ID}
	switch {
	case family == "payment" && (verb == "succeeded" || p.Status == "succeeded"):
		return ingest.One(schemas.Input{Succeeded: &schemas.PaymentSucceeded{
			Envelope: envelope, SubscriptionID: p.SubscriptionID, InvoiceID: cmp.Or(p.InvoiceID, p.PaymentID), ChargeID: p.PaymentID,
		}}), nil
	case family == "payment":
		return p.failed(ctx, d.Note, envelope)
	case ended(verb) || ended(p.Status):
		return ingest.One(schemas.Input{Cancelled: &schemas.SubscriptionCancelled{Envelope: envelope, SubscriptionID: p.SubscriptionID}}), nil
	case verb == "on_hold":
		return join(ctx, d.Note, p.SubscriptionID, note{HeldAt: e.At, OnDemand: p.OnDemand})
	case verb == "active":
		return join(ctx, d.Note, p.SubscriptionID, note{ActiveAt: e.At})
	}
	return nil, nil
}

func ended(word string) bool { return word == "cancelled" || word == "expired" }

func (p *entity) failed(ctx context.Context, keep ingest.NoteFunc, envelope schemas.Envelope) ([]schemas.Input, error) {
	if p.ChangesCard {
		return nil, nil
	}
	envelope.EventID = cmp.Or(p.PaymentID, envelope.EventID)
	f := &schemas.PaymentFailed{
		Envelope: envelope, SubscriptionID: p.SubscriptionID, InvoiceID: cmp.Or(p.InvoiceID, p.PaymentID),
		InvoiceCreatedAt: p.CreatedAt, PaymentType: schemas.PaymentOneTime, Amount: p.Amount, Currency: p.Currency,
		CollectedBy: "dodo", Contact: &schemas.Contact{Name: p.Customer.Name, Email: p.Customer.Email},
	}
	if p.ErrorCode != "" {
		f.Decline = &schemas.Decline{Code: p.ErrorCode, Vocabulary: schemas.VocabularyDodo}
	}
	if p.Network != "" {
		f.PaymentMethod = &schemas.PaymentMethod{Type: schemas.MethodCard, Network: p.Network, Funding: p.Funding, Country: p.Country}
	}
	in, err := ingest.Checked(schemas.Input{Failed: f})
	if err != nil || p.SubscriptionID == "" {
		return ingest.One(in), err
	}
	return join(ctx, keep, p.SubscriptionID, note{Failure: in.Failed, Retry: p.RetryAttempt > 0})
}
