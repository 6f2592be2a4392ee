package rig

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/processor/gateway/sandbox"
)

// Call is one call that the gateway got.
type Call struct {
	gateway.Charge
	Lookup bool
	// At is wall-clock time.
	At time.Time
}

// Hook stands between recoup and the sandbox. It calls execute for the call to take effect.
type Hook func(ctx context.Context, call Call, execute func() (gateway.Result, error)) (gateway.Result, error)

// Gateway is the sandbox with a ledger. The ledger shows every call, so a resend that an idempotency key would have
// hidden is seen.
type Gateway struct {
	*sandbox.Gateway

	mu    sync.Mutex
	calls []Call
	hook  Hook
}

// NewGateway returns a gateway with an empty ledger.
func NewGateway() *Gateway { return &Gateway{Gateway: sandbox.New(1)} }

// Intercept sends later calls through hook; nil ends that.
func (g *Gateway) Intercept(hook Hook) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.hook = hook
}

// Charge implements gateway.Gateway.
func (g *Gateway) Charge(ctx context.Context, c gateway.Charge) (gateway.Result, error) {
	return g.call(ctx, Call{Charge: c}, g.Gateway.Charge)
}

// Lookup implements gateway.Gateway.
func (g *Gateway) Lookup(ctx context.Context, c gateway.Charge) (gateway.Result, error) {
	return g.call(ctx, Call{Charge: c, Lookup: true}, g.Gateway.Lookup)
}

func (g *Gateway) call(ctx context.Context, call Call, fn func(context.Context, gateway.Charge) (gateway.Result, error)) (gateway.Result, error) {
	g.mu.Lock()
	call.At = time.Now()
	g.calls = append(g.calls, call)
	hook := g.hook
	g.mu.Unlock()
	execute := func() (gateway.Result, error) { return fn(context.WithoutCancel(ctx), call.Charge) }
	if hook == nil {
		return execute()
	}
	return hook(ctx, call, execute)
}

// Calls returns the whole ledger, oldest first.
func (g *Gateway) Calls() []Call {
	g.mu.Lock()
	defer g.mu.Unlock()
	return slices.Clone(g.calls)
}

// Charges returns the charges sent for the invoice in_name.
func (g *Gateway) Charges(name string) []Call {
	return slices.DeleteFunc(g.Calls(), func(c Call) bool { return c.Lookup || c.InvoiceID != "in_"+name })
}
