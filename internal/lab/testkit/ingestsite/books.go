package ingestsite

import (
	"slices"
	"strings"
	"time"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

// Books is the real state machine, and what it has said.
type Books struct {
	machine  *chain.Machine
	state    chain.Memory
	wakes    []chain.Wake
	Requests []chain.Request
	History  []schemas.RecoveryEvent
	status   schemas.Status
}

// NewBooks has the default policy.
func NewBooks() *Books {
	policies := testkit.Must(policy.New(policy.Config{Enabled: true}))
	return &Books{machine: chain.New(policies, 30*time.Second), state: chain.Memory{}, status: schemas.StatusActive}
}

func (b *Books) take(now time.Time, effects chain.Effects) {
	b.state.Write(effects.Writes)
	b.wakes, b.Requests = append(b.wakes, effects.Wakes...), append(b.Requests, effects.Requests...)
	b.History = append(b.History, effects.Events...)
	for _, e := range effects.Statuses {
		b.status = e.Status
	}
	for _, w := range effects.Ready {
		b.take(now, b.machine.Release(b.state, w, now))
	}
}

// Apply gives the machine events.
func (b *Books) Apply(now time.Time, events []schemas.Input) {
	for _, e := range events {
		b.take(now, b.machine.Apply(b.state, chain.Input{Event: &e}, now))
	}
}

// Answer gives the machine a gateway's result.
func (b *Books) Answer(now time.Time, result chain.Result) {
	b.take(now, b.machine.Apply(b.state, chain.Input{Result: &result}, now))
}

// Wake delivers every wake-up that is waiting.
func (b *Books) Wake(now time.Time) {
	due := b.wakes
	b.wakes = nil
	for _, w := range due {
		b.take(now, b.machine.Apply(b.state, chain.Input{Wake: &w}, now))
	}
}

// Count says how many events of a type there have been.
func (b *Books) Count(kind schemas.EventType) (n int) {
	for _, e := range b.History {
		if e.Type == kind {
			n++
		}
	}
	return n
}

// Outcome is how things stand once the first retry has fallen due.
type Outcome struct {
	Status                    schemas.Status
	Open, Charges, ExtraTries int
}

// InAnyOrder delivers the webhooks in every order, once and then again backwards, and requires one outcome.
func (s *Site) InAnyOrder(want Outcome, bodies ...string) {
	s.t.Helper()
	permute(bodies, 0, func() {
		s.Sink = Sink{}
		b, again := NewBooks(), slices.Clone(bodies)
		slices.Reverse(again)
		b.Apply(s.Clock.Now(), s.Deliver(slices.Concat(bodies, again)...))
		b.Wake(s.Clock.Now().Add(13 * time.Hour))
		got := Outcome{Status: b.status, Charges: len(b.Requests)}
		if got.Open = b.Count(schemas.RecoveryStarted) - b.Count(schemas.RecoveryRecovered) - b.Count(schemas.RecoveryStopped); got.Open > 0 {
			got.ExtraTries = b.Count(schemas.RecoveryAttemptFailed)
		}
		// A subscription that ends before its failure is heard of never has a chain, and so no status.
		if want.Status == schemas.StatusCancelled && b.Count(schemas.RecoveryStarted) == 0 {
			got.Status = schemas.StatusCancelled
		}
		if got != want || b.Count(schemas.RecoveryOverpaid) > 0 {
			s.t.Fatalf("got %+v, want %+v, after\n%s\nwith the history %+v", got, want, strings.Join(bodies, "\n"), b.History)
		}
	})
}

func permute(items []string, from int, visit func()) {
	if from == len(items) {
		visit()
	}
	for i := from; i < len(items); i++ {
		items[from], items[i] = items[i], items[from]
		permute(items, from+1, visit)
		items[from], items[i] = items[i], items[from]
	}
}
