package processor_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sync/errgroup"

	"github.com/recoup/recoup/processor"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// wallet is a gateway of your own. A real one keeps its attempts in a database.
type wallet struct {
	mu       sync.Mutex
	balance  int64
	attempts map[string]gateway.Result
}

// Charge moves money at most once for an attempt's id.
func (w *wallet) Charge(_ context.Context, c gateway.Charge) (gateway.Result, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if earlier, ok := w.attempts[c.AttemptID]; ok {
		return earlier, nil
	}
	result := gateway.Result{Status: gateway.Declined, Decline: &schemas.Decline{Code: "insufficient_funds"}}
	if w.balance >= c.Amount {
		w.balance -= c.Amount
		result = gateway.Result{Status: gateway.Succeeded}
	}
	w.attempts[c.AttemptID] = result
	return result, nil
}

// Lookup answers NotFound only for an attempt that never arrived, since recoup then sends it again.
func (w *wallet) Lookup(_ context.Context, c gateway.Charge) (gateway.Result, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if result, ok := w.attempts[c.AttemptID]; ok {
		return result, nil
	}
	return gateway.Result{Status: gateway.NotFound}, nil
}

// This program runs the pipeline with its own gateway, reports a failed renewal, and follows the subscription's status.
func Example() {
	if err := recoverOneRenewal(); err != nil {
		log.Fatal(err)
	}
	// Output:
	// sub_1 is on_hold
	// sub_1 is active
	// the wallet has 3100 left
}

func recoverOneRenewal() error {
	broker, err := kfake.NewCluster(kfake.NumBrokers(1)) // in place of your Kafka
	if err != nil {
		return err
	}
	defer broker.Close()
	dir, err := os.MkdirTemp("", "recoup")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)

	money := &wallet{balance: 5000, attempts: map[string]gateway.Result{}}
	p, err := processor.New(processor.Config{
		DataDir: dir,
		Kafka:   processor.Kafka{Brokers: broker.ListenAddrs(), Partitions: 1},
		Gateway: money,
		Policy:  policy.Config{Enabled: true, Settings: policy.Settings{Delays: []time.Duration{time.Second}}},
		Log:     slog.New(slog.DiscardHandler),
	})
	if err != nil {
		return err
	}
	ctx, stop := context.WithTimeout(context.Background(), 2*time.Minute)
	defer stop()
	if _, err := p.CreateTopics(ctx); err != nil { // Run would too, but the failure is published at once
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return p.Run(ctx) })
	group.Go(func() error { defer stop(); return failAndFollow(ctx, broker.ListenAddrs()) })
	if err := group.Wait(); err != nil {
		return err
	}
	fmt.Println("the wallet has", money.balance, "left")
	return nil
}

// failAndFollow is your billing system's part.
func failAndFollow(ctx context.Context, brokers []string) error {
	client, err := kgo.NewClient(kgo.SeedBrokers(brokers...), kgo.ConsumeTopics(topics.Status), kgo.FetchIsolationLevel(kgo.ReadCommitted()))
	if err != nil {
		return err
	}
	defer client.Close()
	failure, err := schemas.EncodeInput(schemas.Input{Failed: &schemas.PaymentFailed{
		Envelope:       schemas.Envelope{EventID: "evt_1", OccurredAt: time.Now(), CustomerID: "cus_1"},
		SubscriptionID: "sub_1", InvoiceID: "in_1", PaymentType: schemas.PaymentRenewal, Amount: 1900, Currency: "USD",
		Decline: &schemas.Decline{Code: "insufficient_funds"},
	}}, schemas.Avro)
	if err != nil {
		return err
	}
	if err := client.ProduceSync(ctx, &kgo.Record{Topic: string(schemas.KindPaymentFailed), Value: failure}).FirstErr(); err != nil {
		return err
	}
	for {
		fetches := client.PollFetches(ctx)
		if err := fetches.Err(); err != nil {
			return err
		}
		for record := range fetches.RecordsAll() {
			event, err := schemas.DecodeOutput(record.Value)
			if err != nil {
				return err
			}
			if fmt.Println(event.Status.SubscriptionID, "is", event.Status.Status); event.Status.Status == schemas.StatusActive {
				return nil
			}
		}
	}
}
