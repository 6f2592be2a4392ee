package charger

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/recoup/recoup/internal/base/sleep"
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
	calls   context.Context
	abort   context.CancelFunc
	slots   chan struct{}
	limiter *rate.Limiter
	breaker *breaker

	mu sync.Mutex
	// busy has the invoices with a call in flight.
	busy map[debt]chan struct{}
}

// debt names an invoice. Its id alone may be another customer's too.
type debt struct{ customer, invoice string }

func newCaller(env stage.Env, cfg Config) *caller {
	c := &caller{
		Env: env, Config: cfg, slots: make(chan struct{}, cfg.Concurrency), busy: map[debt]chan struct{}{},
		breaker: &breaker{Env: env},
	}
	c.calls, c.abort = context.WithCancel(context.Background())
	if cfg.Rate > 0 {
		c.limiter = rate.NewLimiter(rate.Limit(cfg.Rate), 1)
	}
	return c
}

// do carries out a request. It returns nil if ctx ended before there was anything to report.
func (c *caller) do(ctx context.Context, req *chain.Request, inherited bool) *chain.Result {
	release, err := c.claim(ctx, debt{req.Charge.CustomerID, req.Charge.InvoiceID})
	if err != nil {
		return nil
	}
	defer release()
	req.Charge.SendBy, req.Charge.Traceparent = req.SendBy, req.Traceparent

	// A charge needs no look-up only if nobody can have sent it before, and only while that is still so.
	freshUntil := req.SendBy.Add(freshFor - chain.Lease)
	var result *chain.Result
	switch {
	case req.Call == chain.CallCharge && !inherited && time.Now().Before(freshUntil):
		result = c.first(ctx, req, freshUntil)
	case req.Call == chain.CallCharge || req.Call == chain.CallResend:
		result = c.resend(ctx, req)
	case req.Call == chain.CallLookup:
		result = c.lookup(ctx, req)
	case req.Call == chain.CallUpdateCard:
		result = c.updateCard(ctx, req)
	}
	if result == nil && ctx.Err() == nil {
		// No call was made that could tell. The decider backs off, and only it can renew a lease.
		result = new(req.Answer(gateway.Result{Status: chain.Unknown}))
		if result.RetryAfter = c.breaker.held(); req.Call != chain.CallLookup {
			result.Status = chain.Refused
		}
	}
	return result
}

// first sends an attempt that nobody has sent before.
func (c *caller) first(ctx context.Context, req *chain.Request, freshUntil time.Time) *chain.Result {
	if !c.breaker.await(ctx, freshUntil) || !c.turn(ctx) {
		return nil
	}
	if !time.Now().Before(freshUntil) {
		return c.resend(ctx, req)
	}
	return c.charge(req, firstCall)
}

// resend charges only if a look-up has just shown that the gateway never saw the attempt.
func (c *caller) resend(ctx context.Context, req *chain.Request) *chain.Result {
	// The charge's turn under the rate limit is taken first, or the look-up's answer could go stale waiting for it.
	hasTurn := time.Now().Before(req.SendBy) && c.breaker.closed() && c.turn(ctx)
	found := c.lookup(ctx, req)
	answered := time.Now()
	if found == nil || found.Status != gateway.NotFound {
		return found
	}
	if !answered.Before(req.SendBy) || !hasTurn && !c.turn(ctx) || ctx.Err() != nil {
		return nil
	}
	if stale := answered.Add(freshFor); stale.Before(req.SendBy) {
		req.Charge.SendBy = stale
	}
	return c.charge(req, laterCall)
}

// claim waits for any earlier call about the invoice, which a look-up might otherwise overtake, and for a free slot.
func (c *caller) claim(ctx context.Context, d debt) (release func(), err error) {
	mine := make(chan struct{})
	for ctx.Err() == nil {
		c.mu.Lock()
		earlier, taken := c.busy[d]
		if !taken {
			c.busy[d] = mine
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
			delete(c.busy, d)
			c.mu.Unlock()
			close(mine)
		}, nil
	}
	return nil, ctx.Err()
}

func (c *caller) charge(req *chain.Request, l lane) *chain.Result {
	if !time.Now().Before(req.Charge.SendBy) {
		return nil
	}
	result := c.call(req, chain.CallCharge, func(ctx context.Context) (gateway.Result, error) {
		return c.Gateway.Charge(ctx, req.Charge)
	})
	c.breaker.record(l, result.Status != chain.Unknown && result.Status != chain.Refused)
	return result
}

func (c *caller) lookup(ctx context.Context, req *chain.Request) *chain.Result {
	if !c.breaker.allowAt(time.Now(), laterCall) || !c.turn(ctx) {
		return nil
	}
	result := c.call(req, chain.CallLookup, func(ctx context.Context) (gateway.Result, error) {
		return c.Gateway.Lookup(ctx, req.Charge)
	})
	if result.Status == chain.Refused {
		result.Status = chain.Unknown // it is the look-up that was not executed
	}
	c.breaker.record(laterCall, result.Status != chain.Unknown)
	return result
}

func (c *caller) updateCard(ctx context.Context, req *chain.Request) *chain.Result {
	updater, ok := c.Gateway.(gateway.CardUpdater)
	if !ok {
		return new(req.Answer(gateway.Result{Status: gateway.NotFound}))
	}
	if c.breaker.held() > 0 || !c.turn(ctx) {
		return nil
	}
	var method *schemas.PaymentMethod
	result := c.call(req, chain.CallUpdateCard, func(ctx context.Context) (gateway.Result, error) {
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

// turn waits for the rate limit. It is false once ctx has ended.
func (c *caller) turn(ctx context.Context) bool {
	if c.limiter == nil || ctx.Err() != nil {
		return ctx.Err() == nil
	}
	// The limiter reads the clock before it takes its own lock, and counts time twice if callers overtake each other there.
	c.mu.Lock()
	turn := c.limiter.Reserve()
	c.mu.Unlock()
	if wait := turn.Delay(); wait > 0 && sleep.For(ctx, wait) != nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		turn.Cancel()
	}
	return ctx.Err() == nil
}

func (c *caller) call(req *chain.Request, call chain.Call, fn func(context.Context) (gateway.Result, error)) *chain.Result {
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
			c.breaker.hold(refusal.RetryAfter)
		}
		c.Log.Warn("a gateway call failed", "call", call, "invoice", req.Charge.InvoiceID,
			"attempt", req.Charge.AttemptID, "outcome", result.Status, "cause", err)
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
