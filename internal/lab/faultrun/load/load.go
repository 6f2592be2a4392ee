// Package load plays the payment service. It publishes failures with scripts for the bank, and closes some of them at
// about the time of an attempt.
package load

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/lab"
	"github.com/recoup/recoup/internal/lab/faultrun/check"
)

const (
	// Delay is the wait before each attempt.
	Delay       = 3 * time.Second
	maxAttempts = 4
)

// Delays is the policy.delays that the scripts are written for.
func Delays() string { return "[" + strings.Repeat(Delay.String()+",", maxAttempts) + "]" }

// Load is one run's invoices.
type Load struct {
	client *kgo.Client
	prefix string
	random *rand.Rand
	chains []check.Chain

	pending sync.WaitGroup
	mu      sync.Mutex
	err     error
}

// New returns a load of at most this many failures, for the topics with this prefix.
func New(client *kgo.Client, prefix string, seed uint64, most int) *Load {
	// The list must never move, since publishers write into it.
	return &Load{client: client, prefix: prefix, random: rand.New(rand.NewPCG(seed, 1)), chains: make([]check.Chain, 0, most)}
}

// Published is the number of failures so far.
func (l *Load) Published() int { return len(l.chains) }

// PublishUpTo brings the number of failures up to n, or to the most that there may be.
func (l *Load) PublishUpTo(ctx context.Context, n int) {
	for i := len(l.chains); i < min(n, cap(l.chains)); i++ {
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

		later := time.Duration(l.random.Int64N(int64(maxAttempts * Delay)))
		switch chance := l.random.IntN(100); {
		case chance < 5:
			l.after(ctx, later, "payment.failed", func() string { return failure }, nil)
		case chance < 25:
			c.ClosedBy = []string{"subscription.cancelled", "payment.succeeded", "invoice.voided"}[chance%3]
			l.after(ctx, later, c.ClosedBy, func() string {
				return fmt.Sprintf(`{"event_id":"evt_%d_stop","occurred_at":%q,%s}`, i, time.Now().Format(time.RFC3339Nano), ids)
			}, &c.ClosedAt)
		}
	}
}

// after publishes an event, with no key, and notes when Kafka had it.
func (l *Load) after(ctx context.Context, wait time.Duration, topic string, value func() string, acknowledged *time.Time) {
	l.pending.Go(func() {
		lab.Sleep(ctx, wait)
		err := l.client.ProduceSync(ctx, &kgo.Record{Topic: l.prefix + topic, Value: []byte(value())}).FirstErr()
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

// Wait returns what was published, once Kafka has all of it.
func (l *Load) Wait() ([]check.Chain, error) {
	l.pending.Wait()
	return l.chains, l.err
}
