package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/schemas"
)

// approver is an HTTP gateway that approves every charge after a pause, and notes when each arrived.
type approver struct {
	pause    time.Duration
	mu       sync.Mutex
	arrivals map[string]time.Time
}

func (a *approver) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var charge gateway.Charge
	if json.NewDecoder(r.Body).Decode(&charge) != nil {
		time.Sleep(a.pause)
		w.WriteHeader(http.StatusNotFound) // a look-up, which has no body
		return
	}
	a.mu.Lock()
	a.arrivals[charge.SubscriptionID] = time.Now()
	a.mu.Unlock()
	time.Sleep(a.pause)
	_, _ = w.Write([]byte(`{"status":"succeeded"}`))
}

// withApprover runs fn against one recoup process that charges through HTTP.
func (b *broker) withApprover(ctx context.Context, pause time.Duration, concurrency int, fn func(*job, *approver) error) error {
	a := &approver{pause: pause, arrivals: map[string]time.Time{}}
	server := httptest.NewServer(a)
	defer server.Close()
	return b.withJob(ctx, func(j *job) error {
		_, err := j.launch(ctx, fmt.Sprintf("%sgateway: {type: http, url: %q, concurrency: %d}\n", oneSecondDelay, server.URL, concurrency))
		if err == nil {
			err = fn(j, a)
		}
		return cmp.Or(err, j.verify(ctx))
	})
}

func latency(ctx context.Context, b *broker) error {
	return b.withApprover(ctx, 0, 64, func(j *job, a *approver) error {
		var held, late samples
		for round := range *rounds + 1 {
			toHold, lateness, err := steadyLoad(ctx, j, a, scaled(20_000))
			if err != nil {
				return err
			}
			if round > 0 { // the first warms the broker up
				held, late = append(held, toHold.quantile(0.99)), append(late, lateness.quantile(0.99))
			}
		}
		fmt.Printf("at 1,000 failures a second: p99 to on_hold %v ms; p99 lateness at the gateway %v ms\n", held, late)
		return nil
	})
}

// steadyLoad publishes a failure each millisecond, with a payment of another invoice after every tenth, so that the
// catch-up barrier has work to do. It returns times in milliseconds, from when each failure should have been sent.
func steadyLoad(ctx context.Context, j *job, a *approver, n int) (toHold, lateness samples, err error) {
	heldAt, left := map[string]time.Time{}, n
	wait, err := j.follow(ctx, func(r *kgo.Record) bool {
		if is(r, schemas.StatusOnHold) {
			heldAt[string(r.Key)] = time.Now()
		} else {
			left--
		}
		return left == 0
	})
	if err != nil {
		return nil, nil, err
	}
	sentAt, began, promise := map[string]time.Time{}, time.Now().Add(time.Second).Truncate(time.Millisecond), kgo.AbortingFirstErrPromise(j.client)
	for i := range n {
		at := began.Add(time.Duration(i) * time.Millisecond)
		time.Sleep(time.Until(at))
		r := j.failure(at)
		sentAt[string(r.Key)] = at
		if i%10 == 0 {
			paid := strings.NewReplacer(`"in_`, `"paid_`, `"evt_`, `"paid_`).Replace(string(r.Value))
			j.client.Produce(ctx, &kgo.Record{Topic: j.prefix + "payment.succeeded", Value: []byte(paid)}, promise.Promise())
		}
		j.client.Produce(ctx, r, promise.Promise())
	}
	if err := cmp.Or(promise.Err(), wait()); err != nil {
		return nil, nil, err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	for id, at := range sentAt {
		toHold = append(toHold, heldAt[id].Sub(at).Seconds()*1000)
		lateness = append(lateness, a.arrivals[id].Sub(at.Add(time.Second)).Seconds()*1000)
	}
	return toHold, lateness, nil
}

func slowGateway(ctx context.Context, b *broker) error {
	const pause, concurrency = 200 * time.Millisecond, 512
	return b.withApprover(ctx, pause, concurrency, func(j *job, a *approver) error {
		var calls, whole samples
		n := scaled(50_000)
		share := func(took time.Duration) float64 {
			return 100 * float64(n) / concurrency * pause.Seconds() / took.Seconds()
		}
		for range *rounds {
			took, err := j.push(ctx, n, schemas.StatusActive)
			if err != nil {
				return err
			}
			a.mu.Lock()
			arrivals := slices.SortedFunc(maps.Values(a.arrivals), time.Time.Compare)
			clear(a.arrivals)
			a.mu.Unlock()
			calls, whole = append(calls, share(arrivals[len(arrivals)-1].Add(pause).Sub(arrivals[0]))), append(whole, share(took))
		}
		fmt.Printf("of the calls that the gateway allows: %v%% from the first call to the last answer, "+
			"%v%% from the burst to the last active\n", calls, whole)
		return nil
	})
}
