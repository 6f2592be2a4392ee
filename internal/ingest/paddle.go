package ingest

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/recoup/recoup/schemas"
)

type paddle struct{ secret string }

// Paddle returns the provider. An error starts with its setting.
func Paddle(secret string) (Provider, error) {
	secret, err := plainSecret(secret)
	if err != nil {
		return nil, err
	}
	return paddle{secret}, nil
}

func (paddle) name() string { return "paddle" }

func (p paddle) verify(header http.Header, body []byte, now time.Time) error {
	return paddleScheme.verify(p.secret, header.Get(paddleScheme.header), body, now)
}

// paddleEntity is a transaction or a subscription.
type paddleEntity struct {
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

var paddleOrigins = map[string]schemas.PaymentType{
	"subscription_recurring": schemas.PaymentRenewal,
	"subscription_update":    schemas.PaymentPlanChange,
	"subscription_charge":    schemas.PaymentOnDemand,
}

func (paddle) translate(_ context.Context, d delivery) ([]schemas.Input, error) {
	var e struct {
		ID   string          `json:"event_id"`
		Type string          `json:"event_type"`
		At   time.Time       `json:"occurred_at"`
		Data json.RawMessage `json:"data"`
	}
	if err := decode(d.body, &e); err != nil {
		return nil, err
	}
	family, _, _ := strings.Cut(e.Type, ".")
	if family != "transaction" && family != "subscription" {
		return nil, nil
	}
	var t paddleEntity
	// A checkout has no customer until one is typed in, and a change of card owes nothing.
	if err := decode(e.Data, &t); err != nil || t.CustomerID == "" || t.Origin == "subscription_payment_method_change" {
		return nil, err
	}
	envelope := schemas.Envelope{EventID: e.ID, OccurredAt: e.At, CustomerID: t.CustomerID}
	switch {
	case e.Type == "transaction.payment_failed", e.Type == "transaction.past_due":
		return t.failure(envelope)
	case e.Type == "transaction.paid", e.Type == "transaction.completed":
		return one(schemas.Input{Succeeded: &schemas.PaymentSucceeded{Envelope: envelope, SubscriptionID: t.SubscriptionID, InvoiceID: t.ID}}), nil
	case e.Type == "transaction.canceled":
		return one(schemas.Input{Voided: &schemas.InvoiceVoided{Envelope: envelope, SubscriptionID: t.SubscriptionID, InvoiceID: t.ID}}), nil
	case family == "subscription" && (e.Type == "subscription.canceled" || t.Status == "canceled"):
		return one(schemas.Input{Cancelled: &schemas.SubscriptionCancelled{Envelope: envelope, SubscriptionID: t.ID}}), nil
	}
	return nil, nil
}

func (t *paddleEntity) failure(envelope schemas.Envelope) ([]schemas.Input, error) {
	amount, err := cmp.Or(t.Details.Totals.Balance, t.Details.Totals.Total).Int64()
	if err != nil {
		return nil, malformed(errors.New("details.totals: the balance is not a whole number of minor units"))
	}
	f := &schemas.PaymentFailed{
		Envelope: envelope, SubscriptionID: t.SubscriptionID, InvoiceID: t.ID, InvoiceCreatedAt: t.CreatedAt,
		PaymentType: cmp.Or(paddleOrigins[t.Origin], schemas.PaymentOneTime), Amount: amount, Currency: t.Currency,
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
	return one(schemas.Input{Failed: f}), nil
}
