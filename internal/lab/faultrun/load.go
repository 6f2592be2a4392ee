package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/lab/faultrun/check"
)

const (
	delay       = 3 * time.Second
	maxAttempts = 4
)

// load is the payment service. It publishes failures, and stops some of them at about the time of an attempt.
type load struct {
	client *kgo.Client
	random *rand.Rand
	chains []check.Chain

	pending sync.WaitGroup
	mu      sync.Mutex
	err     error
}

// publishUpTo brings the number of failures up to n. chains has room for all of them.
func (l *load) publishUpTo(ctx context.Context, n int) {
	for i := len(l.chains); i < n; i++ {
		now := time.Now().Truncate(time.Millisecond)
		l.chains = append(l.chains, check.Chain{Invoice: fmt.Sprint("in_", i), Subscription: fmt.Sprint("sub_", i), FailedAt: now})
		c := &l.chains[i]
		c.Attempts = 1 + l.random.IntN(maxAttempts)
		script := slices.Repeat([]string{"insufficient_funds"}, c.Attempts)
		switch chance := l.random.IntN(10); {
		case chance < 7:
			c.End, script[c.Attempts-1] = "recovered:retry", "succeeded"
		case chance < 8:
			c.End, script[c.Attempts-1] = "stopped:hard_decline", "stolen_card"
		default:
			c.End, c.Attempts = "stopped:exhausted", maxAttempts
		}
		ids := fmt.Sprintf(`"customer_id":"cus_%d","subscription_id":%q,"invoice_id":%q`, i/3, c.Subscription, c.Invoice)
		failure := fmt.Sprintf(`{"event_id":"evt_%d","occurred_at":%q,%s,"payment_type":"renewal","amount":1900,"currency":"USD",`+
			`"decline":{"code":"insufficient_funds"},"payment_method":{"id":"pm_%[1]d"},"metadata":{"script":%[4]q}}`,
			i, now.Format(time.RFC3339Nano), ids, strings.Join(script, ","))
		l.after(ctx, 0, "payment.failed", func() string { return failure }, nil)

		later := time.Duration(l.random.Int64N(int64(maxAttempts * delay)))
		switch chance := l.random.IntN(100); {
		case chance < 5:
			l.after(ctx, later, "payment.failed", func() string { return failure }, nil)
		case chance < 25:
			c.Stop = []string{"subscription.cancelled", "payment.succeeded", "invoice.voided"}[chance%3]
			l.after(ctx, later, c.Stop, func() string {
				return fmt.Sprintf(`{"event_id":"evt_%d_stop","occurred_at":%q,%s}`, i, time.Now().Format(time.RFC3339Nano), ids)
			}, &c.StopAt)
		}
	}
}

// after publishes an event, with no key, and notes when Kafka had it.
func (l *load) after(ctx context.Context, wait time.Duration, topic string, value func() string, acknowledged *time.Time) {
	l.pending.Go(func() {
		pause(ctx, wait)
		err := l.client.ProduceSync(ctx, &kgo.Record{Topic: topic, Value: []byte(value())}).FirstErr()
		if acknowledged != nil {
			*acknowledged = time.Now()
		}
		if err != nil {
			l.mu.Lock()
			defer l.mu.Unlock()
			l.err = fmt.Errorf("publish to %s: %w", topic, err)
		}
	})
}

func (l *load) wait() error {
	l.pending.Wait()
	return l.err
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
