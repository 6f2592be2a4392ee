// Package virtual runs the real state machine in virtual time, with no broker.
package virtual

import (
	"container/heap"
	"context"
	"errors"
	"time"

	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

// World answers a request, made at now, in no time.
type World func(ctx context.Context, request chain.Request, now time.Time) (chain.Result, error)

// ErrNoAnswer from a World leaves a request unanswered for good, and so its chain open.
var ErrNoAnswer = errors.New("no answer")

// Run applies each input at its occurred_at, and goes on until no chain waits for anything.
// observe is given the effects of every step.
func Run(ctx context.Context, policies *policy.Set, inputs []schemas.Input, world World, observe func(chain.Effects) error) error {
	r := &run{machine: chain.New(policies, 30*time.Second).After(chain.Handover{}), state: chain.Memory{}, world: world, observe: observe}
	for i := range inputs {
		r.schedule(inputs[i].Envelope().OccurredAt, chain.Input{Event: &inputs[i]})
	}
	for len(r.agenda) > 0 {
		if err := ctx.Err(); err != nil {
			return err
		}
		next := heap.Pop(&r.agenda).(entry)
		if err := r.carryOut(ctx, r.machine.Apply(r.state, next.input, next.at), next.at); err != nil {
			return err
		}
	}
	return nil
}

// AlwaysDeclining is a world in which every attempt meets the same decline, and no card has newer details.
func AlwaysDeclining(decline *schemas.Decline) World {
	return func(_ context.Context, request chain.Request, _ time.Time) (chain.Result, error) {
		if request.Call == chain.CallUpdateCard {
			return request.Answer(gateway.Result{Status: gateway.NotFound}), nil
		}
		return request.Answer(gateway.Result{Status: gateway.Declined, Decline: decline}), nil
	}
}

type run struct {
	machine *chain.Machine
	state   chain.Memory
	world   World
	observe func(chain.Effects) error
	agenda  agenda
	serial  int
}

func (r *run) schedule(at time.Time, in chain.Input) {
	r.serial++
	heap.Push(&r.agenda, entry{at, r.serial, in})
}

func (r *run) carryOut(ctx context.Context, effects chain.Effects, now time.Time) error {
	r.state.Write(effects.Writes)
	if err := r.observe(effects); err != nil {
		return err
	}
	for _, w := range effects.Wakes {
		// The machine's clock shows whole milliseconds, as the buckets' does.
		r.schedule(w.At.Add(time.Millisecond-1).Truncate(time.Millisecond), chain.Input{Wake: &w})
	}
	for _, request := range effects.Requests {
		result, err := r.world(ctx, request, now)
		if errors.Is(err, ErrNoAnswer) {
			continue
		} else if err != nil {
			return err
		}
		r.schedule(now, chain.Input{Result: &result})
	}
	for _, w := range effects.Ready {
		if err := r.carryOut(ctx, r.machine.Release(r.state, w, now), now); err != nil {
			return err
		}
	}
	return nil
}

type entry struct {
	at     time.Time
	serial int
	input  chain.Input
}

// agenda is a heap: earliest first, and then first come.
type agenda []entry

func (a agenda) Len() int      { return len(a) }
func (a agenda) Swap(i, j int) { a[i], a[j] = a[j], a[i] }
func (a *agenda) Push(e any)   { *a = append(*a, e.(entry)) }

func (a agenda) Less(i, j int) bool {
	if !a[i].at.Equal(a[j].at) {
		return a[i].at.Before(a[j].at)
	}
	return a[i].serial < a[j].serial
}

func (a *agenda) Pop() any {
	last := (*a)[len(*a)-1]
	*a = (*a)[:len(*a)-1]
	return last
}
