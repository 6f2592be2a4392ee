package stripe

import (
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/recoup/recoup/internal/ingest"
	"github.com/recoup/recoup/internal/provider/stripe/stripeapi"
	"github.com/recoup/recoup/schemas"
)

var signature = ingest.Scheme{Header: "Stripe-Signature", Separator: ",", TimeKey: "t", SignatureKey: "v1", Joiner: "."}

// webhooks asks the API for what an event leaves out.
type webhooks struct {
	secret string
	api    *stripeapi.Client
}

func (s *webhooks) Verify(header http.Header, body []byte, now time.Time) error {
	return signature.Verify(s.secret, header, body, now)
}

// event is an event of the account itself.
type event struct{ stripeapi.Event }

func (e *event) envelope(customerID string) schemas.Envelope {
	return schemas.Envelope{EventID: e.ID, OccurredAt: e.Created.Time(), CustomerID: customerID}
}

// attemptID returns an idempotency key if it is one of recoup's.
func attemptID(key string) string {
	if strings.HasPrefix(key, "att_") {
		return key
	}
	return ""
}

// Translate calls the API for nothing that closes one invoice or subscription, so that no outage delays that.
func (s *webhooks) Translate(ctx context.Context, d ingest.Delivery) ([]schemas.Input, error) {
	// Only this much is common to all events: those of Stripe's v2 API have another envelope.
	var head struct {
		Type string `json:"type"`
		// Account is set on an event of a connected account.
		Account string `json:"account"`
	}
	if err := ingest.Decode(d.Body, &head); err != nil || head.Account != "" {
		return nil, err
	}
	switch head.Type {
	case "invoice.payment_failed", "invoice.payment_action_required":
		return about(ctx, d.Body, s.failed)
	case "invoice.paid", "invoice.payment_succeeded":
		return about(ctx, d.Body, invoicePaid)
	case "invoice.voided", "invoice.marked_uncollectible":
		return about(ctx, d.Body, invoiceVoided)
	case "customer.subscription.deleted", "customer.subscription.updated":
		return about(ctx, d.Body, s.subscriptionChanged)
	case "customer.deleted":
		return about(ctx, d.Body, s.customerDeleted)
	case "customer.updated":
		return about(ctx, d.Body, s.customerUpdated)
	case "payment_method.automatically_updated", "payment_method.card_automatically_updated",
		"payment_method.updated", "customer.source.updated":
		return about(ctx, d.Body, s.methodRefreshed)
	}
	return nil, nil
}

// about gives translate the event and its object.
func about[T any](ctx context.Context, body []byte,
	translate func(context.Context, *event, *T) ([]schemas.Input, error),
) ([]schemas.Input, error) {
	var e event
	if err := ingest.Decode(body, &e); err != nil {
		return nil, err
	}
	var object T
	if err := ingest.Decode(e.Data.Object, &object); err != nil {
		return nil, err
	}
	return translate(ctx, &e, &object)
}

func invoicePaid(_ context.Context, e *event, inv *stripeapi.Invoice) ([]schemas.Input, error) {
	return ingest.One(schemas.Input{Succeeded: &schemas.PaymentSucceeded{
		Envelope: e.envelope(inv.Customer.ID), SubscriptionID: inv.SubscriptionID(), InvoiceID: inv.ID,
		AttemptID: attemptID(e.Request.Key), ChargeID: paidBy(inv),
		// A debit settles with no request behind it, whoever started it.
		MayBeEcho: e.Request.Key == "" && !inv.OldOutOfBand,
	}}), nil
}

func paidBy(inv *stripeapi.Invoice) string {
	if inv.OldOutOfBand {
		return "" // its charge is the last one that failed
	}
	return inv.OldCharge.ID
}

func invoiceVoided(_ context.Context, e *event, inv *stripeapi.Invoice) ([]schemas.Input, error) {
	return ingest.One(schemas.Input{Voided: &schemas.InvoiceVoided{
		Envelope: e.envelope(inv.Customer.ID), SubscriptionID: inv.SubscriptionID(), InvoiceID: inv.ID,
	}}), nil
}

func (s *webhooks) subscriptionChanged(ctx context.Context, e *event, sub *stripeapi.Subscription) ([]schemas.Input, error) {
	if e.Type == "customer.subscription.deleted" || sub.Ended() {
		return ingest.One(schemas.Input{Cancelled: &schemas.SubscriptionCancelled{Envelope: e.envelope(sub.Customer.ID), SubscriptionID: sub.ID}}), nil
	}
	return s.subscriptionUpdated(ctx, e, sub)
}

// customerDeleted stops whatever the customer may have a chain for. Stripe also sends each subscription's own end.
func (s *webhooks) customerDeleted(ctx context.Context, e *event, c *stripeapi.Customer) (events []schemas.Input, err error) {
	subs, err := s.api.Subscriptions(ctx, c.ID)
	if err != nil && !stripeapi.IsMissing(err) {
		return nil, err
	}
	invoices, err := s.api.OpenInvoices(ctx, c.ID)
	if err != nil && !stripeapi.IsMissing(err) {
		return nil, err
	}
	ended := map[string]bool{}
	cancel := func(id string) {
		if !ended[id] {
			ended[id] = true
			events = append(events, schemas.Input{Cancelled: &schemas.SubscriptionCancelled{Envelope: e.part(c.ID, id), SubscriptionID: id}})
		}
	}
	for _, sub := range c.OldSubscriptions.Data {
		cancel(sub.ID)
	}
	for _, sub := range subs {
		cancel(sub.ID)
	}
	for _, inv := range invoices {
		if id := inv.SubscriptionID(); id != "" {
			cancel(id)
		} else {
			events = append(events, schemas.Input{Voided: &schemas.InvoiceVoided{Envelope: e.part(c.ID, inv.ID), InvoiceID: inv.ID}})
		}
	}
	return events, nil
}

// part is the envelope of one of several events that e gives.
func (e *event) part(customerID, name string) schemas.Envelope {
	envelope := e.envelope(customerID)
	envelope.EventID += ":" + name
	return envelope
}
