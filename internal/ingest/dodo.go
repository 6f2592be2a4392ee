package ingest

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/recoup/recoup/schemas"
)

type dodo struct{ verifier *standardwebhooks.Webhook }

// Dodo returns the provider. It needs a Sink that keeps notes. An error starts with its setting.
func Dodo(secret string) (Provider, error) {
	verifier, err := standardwebhooks.NewWebhook(strings.TrimSpace(secret))
	if err != nil {
		return nil, errors.New("secret: give the signing secret of Dodo's webhook endpoint, which is whsec_ and base64")
	}
	return dodo{verifier}, nil
}

func (dodo) name() string { return "dodo" }

func (d dodo) verify(header http.Header, body []byte, now time.Time) error {
	switch err := d.verifier.VerifyIgnoringTimestamp(body, header); {
	case errors.Is(err, standardwebhooks.ErrNoMatchingSignature):
		return errSignature
	case err != nil:
		return errors.New("the header webhook-id, webhook-timestamp or webhook-signature is missing or malformed")
	}
	return fresh(header.Get(standardwebhooks.HeaderWebhookTimestamp), now)
}

// dodoEntity is a payment or a subscription, as it is at delivery. So its status may be newer than the event's type.
type dodoEntity struct {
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

func (dodo) translate(ctx context.Context, d delivery) ([]schemas.Input, error) {
	var e struct {
		Type string          `json:"type"`
		At   time.Time       `json:"timestamp"`
		Data json.RawMessage `json:"data"`
	}
	if err := decode(d.body, &e); err != nil {
		return nil, err
	}
	family, verb, _ := strings.Cut(e.Type, ".")
	if family != "subscription" && e.Type != "payment.failed" && e.Type != "payment.succeeded" {
		return nil, nil
	}
	var p dodoEntity
	if err := decode(e.Data, &p); err != nil {
		return nil, err
	}
	envelope := schemas.Envelope{EventID: d.header.Get(standardwebhooks.HeaderWebhookID), OccurredAt: e.At, CustomerID: p.Customer.ID}
	switch {
	case family == "payment" && (verb == "succeeded" || p.Status == "succeeded"):
		return one(schemas.Input{Succeeded: &schemas.PaymentSucceeded{
			Envelope: envelope, SubscriptionID: p.SubscriptionID, InvoiceID: cmp.Or(p.InvoiceID, p.PaymentID), ChargeID: p.PaymentID,
		}}), nil
	case family == "payment":
		return p.failed(ctx, d.sink, envelope)
	case dodoEnded(verb) || dodoEnded(p.Status):
		return one(schemas.Input{Cancelled: &schemas.SubscriptionCancelled{Envelope: envelope, SubscriptionID: p.SubscriptionID}}), nil
	case verb == "on_hold":
		return join(ctx, d.sink, p.SubscriptionID, dodoNote{HeldAt: e.At, OnDemand: p.OnDemand})
	case verb == "active":
		return join(ctx, d.sink, p.SubscriptionID, dodoNote{ActiveAt: e.At})
	}
	return nil, nil
}

func dodoEnded(word string) bool { return word == "cancelled" || word == "expired" }

func (p *dodoEntity) failed(ctx context.Context, sink Sink, envelope schemas.Envelope) ([]schemas.Input, error) {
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
	in, err := checked(schemas.Input{Failed: f})
	if err != nil || p.SubscriptionID == "" {
		return one(in), err
	}
	return join(ctx, sink, p.SubscriptionID, dodoNote{Failure: in.Failed, Retry: p.RetryAttempt > 0})
}
