package stripe

import (
	"context"
	"errors"
	"fmt"

	"github.com/recoup/recoup/internal/provider/stripe/stripeapi"
	"github.com/recoup/recoup/processor/gateway"
)

// Gateway is a gateway.Gateway. Each call takes its deadline from its context.
//
// It keeps nothing between calls. Stripe's own records say which charge an attempt made, so any process can resolve
// any attempt, also after Stripe has forgotten the idempotency key.
type Gateway struct{ api *stripeapi.Client }

// NewGateway makes no call. An error starts with its setting.
func NewGateway(apiKey, url string, concurrency int) (*Gateway, error) {
	api, err := stripeapi.New(apiKey, url, concurrency)
	if err != nil {
		return nil, err
	}
	return &Gateway{api}, nil
}

// Close drops the idle connections.
func (g *Gateway) Close() error {
	g.api.Close()
	return nil
}

// Charge pays the invoice, under the attempt's id as idempotency key, if it is still exactly what the chain is about.
func (g *Gateway) Charge(ctx context.Context, c gateway.Charge) (gateway.Result, error) {
	inv, result, err := g.find(ctx, c)
	if err != nil {
		return gateway.Result{}, refused(err)
	}
	if result.Status != gateway.NotFound {
		return result, nil
	}
	why := invoiceObstacle(&inv, c)
	if id := inv.SubscriptionID(); why == "" && id != "" {
		// Read last: Stripe pays the invoice of a cancelled subscription as it would any other.
		sub, err := g.api.Subscription(ctx, id)
		if err != nil {
			return gateway.Result{}, refused(err)
		}
		why = subscriptionObstacle(&sub)
	}
	switch {
	case why != "":
		return gateway.Result{Status: gateway.NotPayable, Detail: why}, nil
	case underWay(&inv):
		// Not Pending: if that payment fails, no charge will ever be found for this attempt.
		return gateway.Result{}, refused(errUnderWay)
	}
	return g.pay(ctx, c)
}

var errUnderWay = errors.New("a payment of the invoice is under way at Stripe; the attempt waits for its result")

// Lookup reads what became of c.
//
// NotFound means that Stripe shows no charge under the key, and no payment under way. A resend is then safe even if
// the first request is still on its way, or failed before it made a charge: it has the same key, Charge reads again
// first, and an invoice's intent succeeds only once.
func (g *Gateway) Lookup(ctx context.Context, c gateway.Charge) (gateway.Result, error) {
	inv, result, err := g.find(ctx, c)
	if err == nil && result.Status == gateway.NotFound && underWay(&inv) {
		err = errUnderWay // some methods make their charge later, so it may yet prove to be this attempt's
	}
	if err != nil {
		return gateway.Result{}, fmt.Errorf("look-up: %w", err)
	}
	return result, nil
}

// find reads the invoice before its charges. The other way round, a capture between the two reads would look like
// someone else's.
func (g *Gateway) find(ctx context.Context, c gateway.Charge) (inv stripeapi.Invoice, result gateway.Result, err error) {
	if inv, err = g.api.Invoice(ctx, c.InvoiceID); err != nil {
		return inv, result, err
	}
	switch charge, err := g.api.ChargeUnder(ctx, &inv, c.AttemptID, c.AttemptAt); {
	case err != nil:
		return inv, result, err
	case charge != nil:
		result, err = resultOf(charge)
		return inv, result, err
	case inv.Status == "paid":
		return inv, gateway.Result{Status: gateway.AlreadyPaid}, nil
	}
	return inv, gateway.Result{Status: gateway.NotFound}, nil
}

func resultOf(charge *stripeapi.Charge) (gateway.Result, error) {
	switch charge.Status {
	case "succeeded":
		return gateway.Result{Status: gateway.Succeeded, ChargeID: charge.ID}, nil
	case "pending":
		return gateway.Result{Status: gateway.Pending, ChargeID: charge.ID}, nil
	case "failed":
		return gateway.Result{Status: gateway.Declined, ChargeID: charge.ID, Decline: charge.Decline()}, nil
	}
	return gateway.Result{}, fmt.Errorf("the charge %s has the status %.40q, which recoup does not know", charge.ID, charge.Status)
}
