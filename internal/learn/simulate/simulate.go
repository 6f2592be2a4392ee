// Package simulate runs failures through the real policy and state machine, in virtual time, against a world that
// says how each attempt ends.
package simulate

import (
	"context"

	"golang.org/x/sync/errgroup"

	"github.com/recoup/recoup/internal/analytics/lift"
	"github.com/recoup/recoup/internal/learn/virtual"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

// Simulation is some failures and a world, on which any number of policies can be run.
type Simulation struct {
	Failures []*schemas.PaymentFailed
	World    gateway.Gateway
	// Seed goes into the attempts' ids, from which a world may draw its luck.
	Seed uint64
	// Concurrency is how many customers are run at once. It does not change the result.
	Concurrency int
	// Progress, if set, is told of each number of failures that is done.
	Progress func(failures int64)
}

// Outcome sums up one policy's run.
type Outcome struct {
	lift.Sample
	Attempts int64
	// Open counts the chains that are held or have an attempt that the world never settled, and Ignored the failures with no chain.
	Open, Ignored int64
	// Disabled counts the chains that stopped because retries are switched off.
	Disabled int64
}

// customer is one customer's failures, which share cards and so run together.
type customer struct {
	inputs []schemas.Input
	// salt is the customer's id if an earlier customer has one of the same invoice ids.
	salt   string
	events []schemas.RecoveryEvent
	done   chan struct{}
}

// Run passes the events to emit, if it is set: customer by customer, in the order of their first failures.
func (s *Simulation) Run(ctx context.Context, policies *policy.Set, emit func(*schemas.RecoveryEvent) error) (*Outcome, error) {
	const ahead = 256 // customers that may be finished while an earlier one is not
	customers := byCustomer(s.Failures)
	all, ctx := errgroup.WithContext(ctx)
	todo, inOrder := make(chan *customer, ahead), make(chan *customer, ahead)
	all.Go(func() error {
		defer close(todo)
		defer close(inOrder)
		for i, c := range customers {
			customers[i] = nil // its events are freed once they have been passed on
			for _, queue := range []chan *customer{inOrder, todo} {
				select {
				case queue <- c:
				case <-ctx.Done():
					return ctx.Err()
				}
			}
		}
		return nil
	})
	for range max(s.Concurrency, 1) {
		all.Go(func() error {
			for c := range todo {
				if err := s.runCustomer(ctx, policies, c); err != nil {
					return err
				}
				close(c.done)
			}
			return nil
		})
	}
	outcome := &Outcome{}
	all.Go(func() error {
		for c := range inOrder {
			select {
			case <-c.done:
			case <-ctx.Done():
				return ctx.Err()
			}
			outcome.add(c.events)
			for i := 0; emit != nil && i < len(c.events); i++ {
				if err := emit(&c.events[i]); err != nil {
					return err
				}
			}
			if s.Progress != nil {
				s.Progress(int64(len(c.inputs)))
			}
		}
		return nil
	})
	return outcome, all.Wait()
}

func byCustomer(failures []*schemas.PaymentFailed) (customers []*customer) {
	byID, byInvoice := map[string]*customer{}, map[string]*customer{}
	for _, f := range failures {
		c := byID[f.CustomerID]
		if c == nil {
			c = &customer{done: make(chan struct{})}
			customers, byID[f.CustomerID] = append(customers, c), c
		}
		c.inputs = append(c.inputs, schemas.Input{Failed: f})
		if first := byInvoice[f.InvoiceID]; first == nil {
			byInvoice[f.InvoiceID] = c
		} else if first != c {
			c.salt = f.CustomerID
		}
	}
	return customers
}

func (s *Simulation) runCustomer(ctx context.Context, policies *policy.Set, c *customer) error {
	caller := &caller{world: s.World, seed: s.Seed, salt: c.salt, attempts: map[string]*attempt{}}
	return virtual.Run(ctx, policies, c.inputs, caller.answer, func(effects chain.Effects) error {
		for _, e := range effects.Events {
			if a := caller.attempts[e.AttemptID]; a != nil {
				e.AttemptID = a.id
			}
			c.events = append(c.events, e)
		}
		return nil
	})
}

// add counts all of one customer's events.
func (o *Outcome) add(events []schemas.RecoveryEvent) {
	type state struct {
		attempts          int
		closed, recovered bool
	}
	chains := map[string]state{}
	for i := range events {
		e := &events[i]
		if e.Type == schemas.RecoveryIgnored {
			o.Ignored++
			continue
		}
		c := chains[e.InvoiceID]
		c.attempts = max(c.attempts, e.AttemptsMade)
		c.recovered = c.recovered || e.Type == schemas.RecoveryRecovered
		c.closed = c.closed || c.recovered || e.Type == schemas.RecoveryStopped
		chains[e.InvoiceID] = c
		if e.Reason == schemas.ReasonRetriesDisabled {
			o.Disabled++
		}
	}
	for _, c := range chains {
		o.Add(events[0].CustomerID, c.recovered)
		o.Attempts += int64(c.attempts)
		if !c.closed {
			o.Open++
		}
	}
}
