package stripe

import (
	"context"
	"encoding/json"
	"slices"

	"github.com/recoup/recoup/internal/ingest"
	"github.com/recoup/recoup/internal/provider/stripe/stripeapi"
	"github.com/recoup/recoup/schemas"
)

// place is a slot that holds a method.
type place struct {
	slot   schemas.Slot
	method stripeapi.Ref[stripeapi.Method]
}

func (p place) token() schemas.PaymentMethod {
	if p.method.Object.ID == "" {
		return schemas.PaymentMethod{ID: p.method.ID}
	}
	return p.method.Object.Token()
}

// methodPlaces lists the filled slots in the order in which Stripe uses them. An invoice's own count as its
// subscription's.
func methodPlaces(invoice, subscription, customer stripeapi.Defaults) []place {
	return slices.DeleteFunc([]place{
		{schemas.SlotSubscriptionMethod, invoice.DefaultMethod},
		{schemas.SlotSubscriptionSource, invoice.DefaultSource},
		{schemas.SlotSubscriptionMethod, subscription.DefaultMethod},
		{schemas.SlotSubscriptionSource, subscription.DefaultSource},
		{schemas.SlotCustomerMethod, customer.DefaultMethod},
		{schemas.SlotCustomerSource, customer.DefaultSource},
	}, func(p place) bool { return p.method.ID == "" })
}

func subscriptionPlaces(sub *stripeapi.Subscription) []place {
	return methodPlaces(stripeapi.Defaults{}, sub.Defaults, stripeapi.Defaults{})
}

func customerPlaces(c *stripeapi.Customer) []place {
	return methodPlaces(stripeapi.Defaults{}, stripeapi.Defaults{}, c.Defaults())
}

// previous has a value, which may be null, for each default that an event changed.
type previous struct {
	Method          json.RawMessage `json:"default_payment_method"`
	Source          json.RawMessage `json:"default_source"`
	InvoiceSettings struct {
		Method json.RawMessage `json:"default_payment_method"`
	} `json:"invoice_settings"`
	expiry
	Card expiry `json:"card"`
}

type expiry struct {
	Month json.RawMessage `json:"exp_month"`
	Year  json.RawMessage `json:"exp_year"`
}

func (e *event) previous() (p previous, err error) {
	if e.Data.PreviousAttributes != nil {
		err = ingest.Decode(e.Data.PreviousAttributes, &p)
	}
	return p, err
}

func (e *event) updated(customerID, subscriptionID string, slot schemas.Slot, method schemas.PaymentMethod) schemas.Input {
	return schemas.Input{MethodUpdated: &schemas.PaymentMethodUpdated{
		Envelope: e.part(customerID, subscriptionID+string(slot)), SubscriptionID: subscriptionID, Slot: slot, PaymentMethod: method,
	}}
}

// The next two name the method that Stripe would use now, and not the event's. So a late event brings back no old
// card, and emptying a slot moves its chains on to the next one down.

func (s *webhooks) subscriptionUpdated(ctx context.Context, e *event, was *stripeapi.Subscription) ([]schemas.Input, error) {
	changed, err := e.previous()
	if err != nil || changed.Method == nil && changed.Source == nil {
		return nil, err
	}
	sub, err := s.api.Subscription(ctx, was.ID)
	if err != nil {
		return nil, err
	}
	places := subscriptionPlaces(&sub)
	if len(places) == 0 {
		c, err := s.api.Customer(ctx, was.Customer.ID)
		if err != nil {
			return nil, err
		}
		places = customerPlaces(&c)
	}
	switch {
	case len(places) == 0, changed.Method == nil && places[0].slot == schemas.SlotSubscriptionMethod:
		return nil, nil
	case changed.Method == nil:
		return ingest.One(e.updated(was.Customer.ID, was.ID, schemas.SlotSubscriptionSource, places[0].token())), nil
	}
	return ingest.One(e.updated(was.Customer.ID, was.ID, schemas.SlotSubscriptionMethod, places[0].token())), nil
}

func (s *webhooks) customerUpdated(ctx context.Context, e *event, was *stripeapi.Customer) ([]schemas.Input, error) {
	changed, err := e.previous()
	if err != nil || changed.InvoiceSettings.Method == nil && changed.Source == nil {
		return nil, err
	}
	c, err := s.api.Customer(ctx, was.ID)
	if err != nil {
		return nil, err
	}
	switch places := customerPlaces(&c); {
	case len(places) == 0, changed.InvoiceSettings.Method == nil && places[0].slot == schemas.SlotCustomerMethod:
		return nil, nil
	case changed.InvoiceSettings.Method == nil:
		return ingest.One(e.updated(was.ID, "", schemas.SlotCustomerSource, places[0].token())), nil
	default:
		return ingest.One(e.updated(was.ID, "", schemas.SlotCustomerMethod, places[0].token())), nil
	}
}

// methodRefreshed reports new details of a method in each slot that holds it. The event names only the customer.
func (s *webhooks) methodRefreshed(ctx context.Context, e *event, m *stripeapi.Method) (events []schemas.Input, err error) {
	changed, err := e.previous()
	if err != nil || m.Customer.ID == "" {
		return nil, err
	}
	// An edit of a card's address or metadata is no reason to charge it.
	edited := e.Type == "payment_method.updated" || e.Type == "customer.source.updated"
	if edited && changed.Month == nil && changed.Year == nil && changed.Card.Month == nil && changed.Card.Year == nil {
		return nil, nil
	}
	c, err := s.api.Customer(ctx, m.Customer.ID)
	if err != nil || c.Deleted {
		return nil, err
	}
	subs, err := s.api.Subscriptions(ctx, c.ID)
	if err != nil {
		return nil, err
	}
	report := func(subscriptionID string, places []place) {
		if len(places) > 0 && places[0].method.ID == m.ID {
			events = append(events, e.updated(m.Customer.ID, subscriptionID, places[0].slot, m.Token()))
		}
	}
	report("", customerPlaces(&c))
	for _, sub := range subs {
		if !sub.Ended() {
			report(sub.ID, subscriptionPlaces(&sub))
		}
	}
	return events, nil
}
