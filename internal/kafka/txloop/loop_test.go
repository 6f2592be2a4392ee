package txloop_test

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/kafka/txloop"
	"github.com/recoup/recoup/internal/lab/testkit"
)

type stepFunc func(*txloop.Tx)

func (f stepFunc) Step(tx *txloop.Tx) (time.Duration, error) { f(tx); return txloop.Idle, nil }
func (stepFunc) Close()                                      {}

// The stalled step consumes nothing, as a sweep does, so no offset of its own would give it away.
func TestAStepThatOutlivesItsAssignmentCommitsNothing(t *testing.T) {
	options := []kgo.Opt{kgo.SeedBrokers(testkit.Brokers(t)...), kgo.HeartbeatInterval(100 * time.Millisecond)}
	prefix := testkit.Prefix(t)
	in, out := prefix+"in", prefix+"out"
	client, err := kgo.NewClient(options...)
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	if _, err := kadm.NewClient(client).CreateTopics(t.Context(), 2, 1, nil, in, out); err != nil {
		t.Fatal(err)
	}
	var running sync.WaitGroup
	defer running.Wait()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	start := func(instance string, step stepFunc) *txloop.Loop {
		loop := txloop.New(txloop.Config{
			Group: prefix + "group", Instance: instance, Topics: []string{in}, Options: options, Log: testkit.Logger(t),
			Open: func(context.Context, *txloop.Assignment) (txloop.Stage, error) { return step, nil },
		})
		running.Go(func() { _ = loop.Run(ctx) })
		return loop
	}

	var steps atomic.Int32
	var staleCommitted, freshCommitted atomic.Bool
	resume := make(chan struct{})
	start("stalls", func(tx *txloop.Tx) {
		value, committed := "fresh", &freshCommitted
		switch steps.Add(1) {
		case 1:
			value, committed = "stale", &staleCommitted
			select {
			case <-resume:
			case <-ctx.Done():
			}
		case 2:
		default:
			return
		}
		tx.Produce(&kgo.Record{Topic: out, Value: []byte(value)})
		tx.AfterCommit(func() error { committed.Store(true); return nil })
	})
	testkit.Eventually(t, "the stall", func() bool { return steps.Load() == 1 })
	testkit.Eventually(t, "the rebalance", start("joins", func(*txloop.Tx) {}).Ready)
	close(resume)
	testkit.Eventually(t, "the next assignment's commit", freshCommitted.Load)

	var values []string
	err = kafkaio.ScanAll(t.Context(), options, out, func(r *kgo.Record) error {
		values = append(values, string(r.Value))
		return nil
	})
	if err != nil || staleCommitted.Load() || len(values) != 1 || values[0] != "fresh" {
		t.Errorf("committed %v (%v)", values, err)
	}
}
