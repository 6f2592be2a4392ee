// Package stripegateway pays Stripe invoices. docs/guides/stripe.md says how to set the account up.
//
// It keeps nothing between calls. Stripe's own records say which charge an attempt made, so any process can resolve
// any attempt, also after Stripe has forgotten the idempotency key.
package stripegateway

import (
	"context"

	"github.com/recoup/recoup/internal/provider/stripe"
	"github.com/recoup/recoup/processor/gateway"
)

// Config says which account to use.
type Config struct {
	// APIKey is a secret or restricted key.
	APIKey string
	// URL replaces Stripe's address, for a mock.
	URL string
	// Concurrency is how many idle connections are kept; 64 if zero.
	Concurrency int
}

// Gateway is a gateway.Gateway. Each call takes its deadline from its context.
type Gateway struct{ stripe *stripe.Gateway }

// New checks cfg. It makes no call.
func New(cfg Config) (*Gateway, error) {
	g, err := stripe.NewGateway(cfg.APIKey, cfg.URL, cfg.Concurrency)
	if err != nil {
		return nil, err
	}
	return &Gateway{g}, nil
}

// Close drops the idle connections.
func (g *Gateway) Close() error { return g.stripe.Close() }

// Charge pays the invoice, under the attempt's id as idempotency key, if it is still exactly what the chain is about.
func (g *Gateway) Charge(ctx context.Context, c gateway.Charge) (gateway.Result, error) {
	return g.stripe.Charge(ctx, c)
}

// Lookup reads what became of c. NotFound means that Stripe shows no charge under the key, and no payment under way.
func (g *Gateway) Lookup(ctx context.Context, c gateway.Charge) (gateway.Result, error) {
	return g.stripe.Lookup(ctx, c)
}
