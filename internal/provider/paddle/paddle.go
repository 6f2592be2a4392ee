// Package paddle translates Paddle's webhooks. Paddle makes its own retries, so its chains are only observed.
package paddle

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/recoup/recoup/internal/ingest"
	"github.com/recoup/recoup/schemas"
)

// Settings is providers.paddle.
type Settings struct {
	Secret string `yaml:"secret"`
}

// Webhooks makes no call. An error starts with its setting.
func (s *Settings) Webhooks() (ingest.Provider, error) {
	secret, err := ingest.PlainSecret(s.Secret)
	if err != nil {
		return nil, err
	}
	return webhooks{secret}, nil
}

var signature = ingest.Scheme{Header: "Paddle-Signature", Separator: ";", TimeKey: "ts", SignatureKey: "h1", Joiner: ":"}

type webhooks struct{ secret string }

func (p webhooks) Verify(header http.Header, body []byte, now time.Time) error {
	return signature.Verify(p.secret, header, body, now)
}

// entity is a transaction or a subscription.
type entity struct {
	ID             string    `json:"id"`
	Status         string    `json:"status"`
	CustomerID     string    `json:"customer_id"`
	SubscriptionID string    `json:"subscription_id"`
	Origin         string    `json:"origin"`
	Currency       string    `json:"currency_code"`
	CollectionMode string    `json:"collection_mode"`
	CreatedAt      time.Time `json:"created_at"`
	Period         struct {
		Start time.Time `json:"starts_at"`
		End   time.Time `json:"ends_at"`
	} `json:"billing_period"`
	Items []struct {
		Price struct {
			Cycle *struct {
				Interval schemas.Interval `json:"interval"`
				Count    int              `json:"frequency"`
			} `json:"billing_cycle"`
		} `json:"price"`
	} `json:"items"`
	Details struct {
		Totals struct {
			Total   json.Number `json:"grand_total"`
			Balance json.Number `json:"balance"`
		} `json:"totals"`
	} `json:"details"`
	// Payments are newest first.
	Payments []struct {
		AttemptID string `json:"payment_attempt_id"`
		ErrorCode string `json:"error_code"`
		MethodID  string `json:"payment_method_id"`
		Method    struct {
			Card *struct {
				Network string `json:"type"`
			} `json:"card"`
		} `json:"method_details"`
	} `json:"payments"`
	Checkout struct {
		URL string `json:"url"`
	} `json:"checkout"`
}

var origins = map[string]schemas.PaymentType{
	"subscription_recurring": schemas.PaymentRenewal,
	"subscription_update":    schemas.PaymentPlanChange,
	"subscription_charge":    schemas.PaymentOnDemand,
}

func (webhooks) Translate(_ context.Context, d ingest.Delivery) ([]schemas.Input, error) {
	var e struct {
		ID   string          `json:"event_id"`
		Type string          `json:"event_type"`
		At   time.Time       `json:"occurred_at"`
		Data json.RawMessage `json:"data"`
	}
	if err := ingest.Decode(d.Body, &e); err != nil {
		return nil, err
	}
	family, _, _ := strings.Cut(e.Type, ".")
	if family != "transaction" && family != "subscription" {
		return nil, nil
	}
	var t entity
	// A checkout has no customer until one is typed in, and a change of card owes nothing.
	if err := ingest.Decode(e.Data, &t); err != nil || t.CustomerID == "" || t.Origin == "subscription_payment_method_change" {
		return nil, err
	}
	envelope := schemas.Envelope{EventID: e.ID, OccurredAt: e.At, CustomerID: t.CustomerID}
	switch {
	case e.Type == "transaction.payment_failed", e.Type == "transaction.past_due":
		return t.failure(envelope)
	case e.Type == "transaction.paid", e.Type == "transaction.completed":
		// One payment comes as both. Taken for two, it would seem to stand after its refund.
		return ingest.One(schemas.Input{Succeeded: &schemas.PaymentSucceeded{
			Envelope: envelope, SubscriptionID: t.SubscriptionID, InvoiceID: t.ID, MayBeEcho: e.Type == "transaction.completed",
		}}), nil
	case e.Type == "transaction.canceled":
		return ingest.One(schemas.Input{Voided: &schemas.InvoiceVoided{Envelope: envelope, SubscriptionID: t.SubscriptionID, InvoiceID: t.ID}}), nil
	case family == "subscription" && (e.Type == "subscription.canceled" || t.Status == "canceled"):
		return ingest.One(schemas.Input{Cancelled: &schemas.SubscriptionCancelled{Envelope: envelope, SubscriptionID: t.ID}}), nil
	}
	return nil, nil
}

func (t *entity) failure(envelope schemas.Envelope) ([]schemas.Input, error) {
	amount, err := cmp.Or(t.Details.Totals.Balance, t.Details.Totals.Total).Int64()
	if err != nil {
		return nil, ingest.Malformed(errors.New("details.totals: the balance is not a whole number of minor units"))
	}
	f := &schemas.PaymentFailed{
		Envelope: envelope, SubscriptionID: t.SubscriptionID, InvoiceID: t.ID, InvoiceCreatedAt: t.CreatedAt,
		PaymentType: cmp.Or(origins[t.Origin], schemas.PaymentOneTime), Amount: amount, Currency: t.Currency,
		Collection: schemas.CollectionAutomatic, CollectedBy: "paddle", Contact: &schemas.Contact{UpdateURL: t.Checkout.URL},
		Billing: &schemas.Billing{PeriodStart: t.Period.Start, PeriodEnd: t.Period.End},
	}
	if t.CollectionMode == "manual" {
		f.Collection = schemas.CollectionSendInvoice
	}
	for _, item := range t.Items {
		if cycle := item.Price.Cycle; cycle != nil {
			f.Billing.Interval, f.Billing.IntervalCount = cycle.Interval, cycle.Count
		}
	}
	if f.PaymentType == schemas.PaymentOneTime && f.Billing.Interval != "" {
		f.PaymentType = schemas.PaymentFirst
	}
	for _, p := range t.Payments {
		if p.ErrorCode == "" {
			continue
		}
		f.EventID = cmp.Or(p.AttemptID, f.EventID) // one try comes as two events
		f.Decline = &schemas.Decline{Code: p.ErrorCode, Vocabulary: schemas.VocabularyPaddle}
		f.PaymentMethod = &schemas.PaymentMethod{ID: p.MethodID, Type: schemas.MethodOther}
		if card := p.Method.Card; card != nil {
			f.PaymentMethod.Type, f.PaymentMethod.Network = schemas.MethodCard, card.Network
		}
		break
	}
	return ingest.One(schemas.Input{Failed: f}), nil
}
