package charger

import (
	"context"
	"sync"
	"time"

	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/internal/stage"
)

const (
	// tripAfter is how many calls in a row must fail.
	tripAfter                = 10
	firstPause, longestPause = time.Second, 15 * time.Second
	// longestHold bounds what one Retry-After does to other invoices. Its own attempt waits the whole time.
	longestHold = time.Minute
)

// breaker spares a failing gateway. Once tripped, it lets one call through after each pause, until one works.
// Callers wait rather than fail, so that an outage creates no more unknown outcomes than it must.
type breaker struct {
	stage.Env
	call chain.Call

	mu       sync.Mutex
	failures int
	pause    time.Duration
	// trialAt is when a tripped breaker lets the next call through; heldUntil is the gateway's own request.
	trialAt, heldUntil time.Time
}

func newBreaker(env stage.Env, call chain.Call) *breaker {
	env.Metrics.BreakerOpen.WithLabelValues(string(call)).Set(0)
	return &breaker{Env: env, call: call}
}

func (b *breaker) wait(ctx context.Context) error {
	for ctx.Err() == nil && !b.allow(time.Now()) {
		_ = stage.Sleep(ctx, 100*time.Millisecond)
	}
	return ctx.Err()
}

func (b *breaker) allow(now time.Time) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case now.Before(b.heldUntil):
		return false
	case b.failures < tripAfter:
		return true
	case now.Before(b.trialAt):
		return false
	}
	b.pause = min(2*b.pause, longestPause)
	b.trialAt = now.Add(b.pause)
	return true
}

func (b *breaker) record(worked bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if worked {
		if b.failures >= tripAfter {
			b.Log.Info("the gateway answers again", "call", b.call)
			b.Metrics.BreakerOpen.WithLabelValues(string(b.call)).Set(0)
		}
		b.failures = 0
	} else if b.failures++; b.failures == tripAfter {
		b.pause, b.trialAt = firstPause, time.Now().Add(firstPause)
		b.Log.Error("the gateway keeps failing; holding calls back until one works", "call", b.call)
		b.Metrics.BreakerOpen.WithLabelValues(string(b.call)).Set(1)
	}
}

func (b *breaker) hold(d time.Duration) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if until := time.Now().Add(min(d, longestHold)); until.After(b.heldUntil) {
		b.heldUntil = until
	}
}
