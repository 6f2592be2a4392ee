package relay

import (
	"context"
	"errors"
	"net/http"
	"sync"
	"time"

	"github.com/recoup/recoup/internal/base/sleep"
	"github.com/recoup/recoup/internal/kafka/txloop"
	"github.com/recoup/recoup/internal/notify/webhook"
)

// longestHush keeps one answer's Retry-After from holding up the endpoint's other deliveries for long.
const longestHush = 5 * time.Minute

// result is a job that has had its turn.
type result struct {
	*job
	webhook.Reply
	at time.Time
	// dropped is set if no request was made, for the reason in Failure.
	dropped bool
	// waits is set instead for a notice whose debt is held.
	waits bool
}

func (r result) gone() bool { return r.Status == http.StatusGone }

// dispatcher makes one assignment's requests, outside any transaction and without waiting for one.
type dispatcher struct {
	*endpoint
	lanes   lanes
	wake    func()
	workers sync.WaitGroup

	mu      sync.Mutex
	results []result
	running int
	// halts counts the answers of 410 that are not on the board yet.
	halts       int
	hushedUntil time.Time
}

// run starts requests until starting ends. Those in flight go on until calls ends.
func (d *dispatcher) run(starting, calls context.Context) {
	slots := make(chan struct{}, d.Concurrency)
	for starting.Err() == nil {
		if wait := d.blocked(); wait > 0 {
			_ = sleep.OrWake(starting, wait, d.changed) // the loop checks the context
			continue
		}
		select {
		case <-starting.Done():
			return
		case slots <- struct{}{}:
		}
		if d.limiter.Wait(starting) != nil || d.blocked() > 0 {
			<-slots
			continue
		}
		j := d.lanes.take()
		d.mu.Lock()
		d.running++
		d.mu.Unlock()
		d.workers.Go(func() {
			defer func() { <-slots }()
			r, err := d.attempt(calls, j)
			d.finish(r, err == nil)
			if r.Status == http.StatusTooManyRequests || r.Status == http.StatusBadGateway || r.Status == http.StatusGatewayTimeout {
				_ = sleep.For(starting, time.Second) // these mean "slow down", so the slot rests
			}
		})
	}
}

// blocked returns how long to wait before asking again, or zero if a request may start.
func (d *dispatcher) blocked() time.Duration {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.halts > 0 || !d.relay.informed() || d.health().Disabled != nil || !d.lanes.anyReady() {
		return txloop.Idle
	}
	if d.hushedUntil.IsZero() {
		return 0
	}
	return max(0, d.Clock.Until(d.hushedUntil))
}

// attempt fails only if ctx ends. The job is then left to the partition's next owner.
func (d *dispatcher) attempt(ctx context.Context, j *job) (result, error) {
	why := d.objection(j)
	if why == "" && j.Body == "" {
		if err := d.reload(ctx, &j.Delivery); errors.Is(err, errDeleted) {
			why = err.Error()
		} else if err != nil {
			return result{}, err
		} else if why = d.objection(j); why == "" && j.Body == "" { // a replay did not know until now what it is
			why = "the event is from shadow mode"
		}
	}
	if why != "" {
		return result{job: j, Reply: webhook.Reply{Failure: why}, at: d.Clock.Now(), dropped: true}, nil
	}
	if !j.ExpiresAt.IsZero() && d.relay.stops.Holds(j.Header) {
		return result{job: j, Reply: webhook.Reply{Failure: "the debt is held"}, at: d.Clock.Now(), waits: true}, nil
	}
	reply := d.sender.Send(ctx, j.EventID, []byte(j.Body), j.Traceparent)
	if reply.Status == 0 && ctx.Err() != nil {
		return result{}, ctx.Err()
	}
	d.metrics.seconds.WithLabelValues(d.Name).Observe(reply.Took.Seconds())
	return result{job: j, Reply: reply, at: d.Clock.Now()}, nil
}

// objection says why a job must not be sent, or nothing.
func (d *dispatcher) objection(j *job) string {
	switch isNotice := !j.ExpiresAt.IsZero(); {
	case !d.Wants(j.Type):
		return "the endpoint's filter does not include it"
	case isNotice && !d.Clock.Now().Before(j.ExpiresAt):
		return "the notice has expired"
	case isNotice && d.relay.stops.Covers(j.Header):
		return "the notice has been called off"
	}
	return ""
}

func (d *dispatcher) finish(r result, counts bool) {
	defer d.wake()
	defer d.nudge()
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.running--; !counts {
		return
	}
	d.results = append(d.results, r)
	if r.gone() {
		d.halts++
		d.lanes.putBack(r.job)
		return
	}
	until := r.at.Add(min(r.RetryAfter, longestHush))
	if (r.Status == http.StatusTooManyRequests || r.Status == http.StatusServiceUnavailable) && until.After(d.hushedUntil) {
		d.hushedUntil = until
	}
	d.lanes.release(r.job)
}

// collect takes the results so far. The caller must call resume once they are committed.
func (d *dispatcher) collect(share *txloop.Share) (results []result, resume func() error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	n, halts := share.TakeUpTo(len(d.results)), 0
	if results, d.results = d.results[:n], d.results[n:]; len(d.results) == 0 {
		d.results, halts = nil, d.halts // or the result that halted the starts might be among those left
	}
	return results, func() error {
		defer d.nudge()
		d.mu.Lock()
		defer d.mu.Unlock()
		d.halts -= halts
		return nil
	}
}

func (d *dispatcher) busy() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.running > 0 || len(d.results) > 0
}
