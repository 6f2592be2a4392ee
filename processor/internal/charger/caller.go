package charger

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/processor/internal/stage"
	"github.com/recoup/recoup/schemas"
)

// freshFor is how long a request is sure not to have reached another charger. The group takes twice as long to
// replace one that has stalled, and such a charger does not know at once that it was replaced.
const freshFor = 5 * time.Second

// caller turns requests into gateway calls. It outlives assignments, and so do its limits.
type caller struct {
	stage.Env
	Config
	// calls ends only when the process does.
	calls            context.Context
	abort            context.CancelFunc
	slots            chan struct{}
	limiter          *rate.Limiter
	charges, lookups *breaker

	mu sync.Mutex
	// busy has the invoices with a call in flight.
	busy map[string]chan struct{}
}

func newCaller(env stage.Env, cfg Config) *caller {
	c := &caller{
		Env: env, Config: cfg, slots: make(chan struct{}, cfg.Concurrency), busy: map[string]chan struct{}{},
		charges: newBreaker(env, chain.CallCharge), lookups: newBreaker(env, chain.CallLookup),
	}
	c.calls, c.abort = context.WithCancel(context.Background())
	if cfg.Rate > 0 {
		c.limiter = rate.NewLimiter(rate.Limit(cfg.Rate), 1)
	}
	return c
}

// do carries out a request. It returns nil if ctx ended before there was anything to report.
func (c *caller) do(ctx context.Context, req *chain.Request, inherited bool) *chain.Result {
	release, err := c.claim(ctx, req.Charge.InvoiceID)
	if err != nil {
		return nil
	}
	defer release()
	charge := req.Charge
	charge.SendBy, charge.Traceparent = req.SendBy, req.Traceparent

	switch req.Call {
	case chain.CallUpdateCard:
		return c.updateCard(ctx, req)
	case chain.CallLookup:
		return c.lookup(ctx, req, charge)
	case chain.CallCharge:
		// This needs no look-up only if nobody can have sent it before, and only while that is still so.
		if !inherited {
			if result := c.charge(ctx, req, charge, req.SendBy.Add(freshFor-chain.Lease), c.admit); result != nil {
				return result
			}
		}
		return c.resend(ctx, req, charge)
	case chain.CallResend:
		return c.resend(ctx, req, charge)
	}
	return new(req.Answer(gateway.Result{Status: chain.Unknown})) // a call that a newer release knows
}

// resend charges only if a look-up has just shown that the gateway never saw the attempt.
func (c *caller) resend(ctx context.Context, req *chain.Request, charge gateway.Charge) *chain.Result {
	// The charge's turn under the rate limit is taken first, or the look-up's answer could go stale waiting for it.
	hasTurn := time.Now().Before(req.SendBy)
	if hasTurn && c.admit(ctx, nil) != nil {
		return nil
	}
	found := c.lookup(ctx, req, charge)
	if found == nil || found.Status != gateway.NotFound || !hasTurn {
		return found
	}
	sendBy := time.Now().Add(freshFor)
	if req.SendBy.Before(sendBy) {
		sendBy = req.SendBy
	}
	breakerOnly := func(ctx context.Context, b *breaker) error { return b.wait(ctx) }
	if result := c.charge(ctx, req, charge, sendBy, breakerOnly); result != nil || ctx.Err() != nil {
		return result
	}
	return found // handed back: only the decider can renew a lease
}

// claim waits for any earlier call about the invoice, which a look-up might otherwise overtake, and for a free slot.
func (c *caller) claim(ctx context.Context, invoiceID string) (release func(), err error) {
	mine := make(chan struct{})
	for ctx.Err() == nil {
		c.mu.Lock()
		earlier, taken := c.busy[invoiceID]
		if !taken {
			c.busy[invoiceID] = mine
		}
		c.mu.Unlock()
		if taken {
			select {
			case <-earlier:
			case <-ctx.Done():
			}
			continue
		}
		c.slots <- struct{}{} // a wait only while calls of an earlier assignment finish
		return func() {
			<-c.slots
			c.mu.Lock()
			delete(c.busy, invoiceID)
			c.mu.Unlock()
			close(mine)
		}, nil
	}
	return nil, ctx.Err()
}

// charge returns nil, having sent nothing, if it could not start by the deadline.
func (c *caller) charge(ctx context.Context, req *chain.Request, charge gateway.Charge, deadline time.Time,
	admit func(context.Context, *breaker) error,
) *chain.Result {
	wait, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	if admit(wait, c.charges) != nil || !time.Now().Before(deadline) {
		return nil
	}
	return c.call(req, chain.CallCharge, c.charges, func(ctx context.Context) (gateway.Result, error) {
		return c.Gateway.Charge(ctx, charge)
	})
}

func (c *caller) lookup(ctx context.Context, req *chain.Request, charge gateway.Charge) *chain.Result {
	if c.admit(ctx, c.lookups) != nil {
		return nil
	}
	result := c.call(req, chain.CallLookup, c.lookups, func(ctx context.Context) (gateway.Result, error) {
		return c.Gateway.Lookup(ctx, charge)
	})
	if result.Status == chain.Refused {
		result.Status = chain.Unknown // it is the look-up that was not executed
	}
	return result
}

func (c *caller) updateCard(ctx context.Context, req *chain.Request) *chain.Result {
	updater, ok := c.Gateway.(gateway.CardUpdater)
	if !ok {
		return new(req.Answer(gateway.Result{Status: gateway.NotFound}))
	}
	if c.admit(ctx, nil) != nil {
		return nil
	}
	var method *schemas.PaymentMethod
	result := c.call(req, chain.CallUpdateCard, nil, func(ctx context.Context) (gateway.Result, error) {
		q := req.Charge
		m, found, err := updater.UpdateCard(ctx, gateway.CardQuery{
			CustomerID: q.CustomerID, SubscriptionID: q.SubscriptionID, InvoiceID: q.InvoiceID,
			PaymentMethodID: q.PaymentMethodID, Metadata: q.Metadata,
		})
		if err != nil || !found || m.ID == "" {
			return gateway.Result{Status: gateway.NotFound}, err
		}
		method = &m
		return gateway.Result{Status: gateway.Succeeded}, nil
	})
	result.Method = method
	return result
}

// admit waits until the breaker, if there is one, and the rate limit allow a call.
func (c *caller) admit(ctx context.Context, b *breaker) error {
	if b != nil {
		if err := b.wait(ctx); err != nil {
			return err
		}
	}
	if c.limiter != nil {
		return c.limiter.Wait(ctx)
	}
	return ctx.Err()
}

func (c *caller) call(req *chain.Request, call chain.Call, b *breaker, fn func(context.Context) (gateway.Result, error)) *chain.Result {
	ctx, cancel := context.WithTimeout(c.calls, c.Timeout)
	defer cancel()
	began := time.Now()
	answer, err := fn(ctx)
	if err == nil {
		err = check(call, answer.Status)
	}
	result := req.Answer(answer)
	if err != nil {
		result.Result = gateway.Result{Status: chain.Unknown}
		if refusal, ok := errors.AsType[*gateway.RefusedError](err); ok {
			result.Status, result.RetryAfter = chain.Refused, min(refusal.RetryAfter, 24*time.Hour)
			c.charges.hold(refusal.RetryAfter)
			c.lookups.hold(refusal.RetryAfter)
		}
		c.Log.Warn("a gateway call failed", "call", call, "invoice", req.Charge.InvoiceID,
			"attempt", req.Charge.AttemptID, "outcome", result.Status, "cause", err)
	}
	// A lease that ran out at the last moment is no fault of the gateway's.
	if b != nil && (result.Status != chain.Refused || time.Now().Before(req.SendBy)) {
		b.record(err == nil)
	}
	c.Metrics.Calls.WithLabelValues(string(call), string(result.Status)).Inc()
	c.Metrics.CallSeconds.WithLabelValues(string(call)).Observe(time.Since(began).Seconds())
	return &result
}

// check keeps a gateway's slip from being read as leave to charge again.
func check(call chain.Call, status gateway.Status) error {
	switch status {
	case gateway.Succeeded, gateway.Declined, gateway.Pending, gateway.AlreadyPaid, gateway.NotPayable:
		return nil
	case gateway.NotFound:
		if call != chain.CallCharge {
			return nil
		}
	}
	return fmt.Errorf("the status %.40q is not an answer to this call", status)
}
