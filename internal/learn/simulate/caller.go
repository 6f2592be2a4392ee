package simulate

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"github.com/recoup/recoup/internal/base/sleep"
	"github.com/recoup/recoup/internal/learn/virtual"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/gateway"
)

const (
	callTimeout = 10 * time.Second
	// A world that gives no outcome in mostTries calls, or in patience, ends the run.
	mostTries = 8
	patience  = 25 * time.Second
	// mostLookups is how often a pending attempt is looked up before its chain is left open.
	mostLookups = 30
)

// caller puts one customer's requests to the world.
type caller struct {
	world gateway.Gateway
	seed  uint64
	// salt keeps apart the attempts of two customers' equal invoice ids.
	salt string
	// attempts is keyed by the state machine's id.
	attempts map[string]*attempt
}

type attempt struct {
	// id is the one that the world and the events get.
	id      string
	pending bool
	lookups int
}

// answer is a virtual.World.
func (c *caller) answer(ctx context.Context, r chain.Request, _ time.Time) (chain.Result, error) {
	if r.Call == chain.CallUpdateCard {
		return c.updateCard(ctx, r), nil
	}
	charge, a := r.Charge, c.attempts[r.Charge.AttemptID]
	if a == nil {
		// The service's id is the same under every policy, so a world that remembers keys would answer one policy's
		// attempt with another's outcome.
		sum := sha256.Sum256(fmt.Append([]byte(c.salt), charge.AttemptID, charge.AttemptAt.UnixMilli(), c.seed))
		a = &attempt{id: fmt.Sprintf("att_%x", sum[:16])}
		c.attempts[charge.AttemptID] = a
	}
	if r.Call == chain.CallLookup {
		if a.lookups++; a.lookups > mostLookups {
			return chain.Result{}, virtual.ErrNoAnswer
		}
	}
	charge.AttemptID = a.id
	result, err := c.outcome(ctx, charge, r.Call == chain.CallCharge, a.pending)
	if err != nil {
		return chain.Result{}, fmt.Errorf("the world gives no outcome for attempt %d of invoice %s: %w; "+
			"check that it is running and follows docs/guides/gateway.md", charge.Attempt, charge.InvoiceID, err)
	}
	a.pending = a.pending || result.Status == gateway.Pending
	return r.Answer(result), nil
}

// outcome rides out faults in real time, so that they move nothing in virtual time and a run can be repeated.
func (c *caller) outcome(ctx context.Context, charge gateway.Charge, send, pending bool) (gateway.Result, error) {
	limited, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var first error
	for try := 0; try < mostTries && limited.Err() == nil; try++ {
		result, err := c.call(limited, charge, send)
		if err == nil && result.Status == gateway.NotFound && !pending {
			send = true
			result, err = c.call(limited, charge, send)
		}
		if err == nil {
			return result, nil
		}
		if first == nil {
			first = err
		}
		pause := 20 * time.Millisecond * (1<<try - 1)
		if refused, ok := errors.AsType[*gateway.RefusedError](err); ok {
			pause = max(pause, refused.RetryAfter)
		} else {
			send = false
		}
		_ = sleep.For(limited, pause) // the loop checks the context
	}
	if first == nil {
		first = limited.Err()
	}
	return gateway.Result{}, first
}

func (c *caller) call(ctx context.Context, charge gateway.Charge, send bool) (gateway.Result, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	if send {
		return c.world.Charge(ctx, charge)
	}
	return c.world.Lookup(ctx, charge)
}

// updateCard leaves faults to the state machine, which gives up after a few.
func (c *caller) updateCard(ctx context.Context, r chain.Request) chain.Result {
	result := r.Answer(gateway.Result{Status: gateway.NotFound})
	updater, ok := c.world.(gateway.CardUpdater)
	if !ok {
		return result
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	q := r.Charge
	method, found, err := updater.UpdateCard(ctx, gateway.CardQuery{
		CustomerID: q.CustomerID, SubscriptionID: q.SubscriptionID, InvoiceID: q.InvoiceID,
		PaymentMethodID: q.PaymentMethodID, Metadata: q.Metadata,
	})
	if err != nil {
		result.Status = chain.Unknown
	} else if found {
		result.Status, result.Method = gateway.Succeeded, &method
	}
	return result
}
