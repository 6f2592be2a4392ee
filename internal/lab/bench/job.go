package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/lab"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

const oneSecondDelay = "policy: {enabled: true, delays: [1s]}\n"

type broker struct {
	lab   *lab.Lab
	addrs string
}

// job is one contender's run, under a topic prefix of its own.
type job struct {
	*broker
	prefix  string
	options []kgo.Opt
	client  *kgo.Client
	// sent is how many failures have been published. Each has the next number.
	sent int
	// customer returns the number of a failure's customer.
	customer func(n int) int
	// next returns the record that push publishes for a failure.
	next      func(time.Time) *kgo.Record
	processes []*lab.Process
}

var jobs atomic.Int32

// withJob runs fn, and then stops its processes and deletes its topics.
func (b *broker) withJob(ctx context.Context, fn func(*job) error) (err error) {
	j := &job{broker: b, prefix: fmt.Sprintf("b%d.", jobs.Add(1)), customer: func(n int) int { return n }}
	j.next = j.failure
	j.options = []kgo.Opt{kgo.SeedBrokers(b.addrs), kgo.MetadataMinAge(100 * time.Millisecond)}
	if j.client, err = kgo.NewClient(j.options...); err != nil {
		return err
	}
	defer j.client.Close()
	if err := fn(j); err != nil {
		return err
	}
	for _, p := range j.processes {
		p.Kill()
		err = cmp.Or(err, os.RemoveAll(p.DataDir))
	}
	admin := kadm.NewClient(j.client)
	existing, listErr := admin.ListTopics(ctx)
	_, deleteErr := admin.DeleteTopics(ctx, slices.DeleteFunc(existing.Names(), func(name string) bool { return !strings.HasPrefix(name, j.prefix) })...)
	time.Sleep(2 * time.Second) // the broker removes the files in the background
	return errors.Join(err, listErr, deleteErr)
}

// launch starts recoup with its defaults, but for config. The gateway is the sandbox unless config names one.
func (j *job) launch(ctx context.Context, config string, flags ...string) (*lab.Process, error) {
	if !strings.Contains(config, "gateway:") {
		config += "gateway: {type: sandbox}\n"
	}
	// Or the lookout would read a burst before its commit, and so before the clock starts.
	config += fmt.Sprintf("kafka: {brokers: [%s], topic_prefix: %s, ignore_open_transactions: true}\n", j.addrs, j.prefix)
	p, err := j.lab.Launch(ctx, fmt.Sprint(j.prefix, len(j.processes)), config, flags...)
	if err == nil {
		j.processes = append(j.processes, p)
	}
	return p, err
}

// failure returns the next failed renewal, with every field of the documented example.
func (j *job) failure(at time.Time) *kgo.Record {
	j.sent++
	// Real ids are in no order, and an ordered key would flatter the state stores.
	id, customer := scramble(j.sent), scramble(j.customer(j.sent))
	stamp := at.UTC().Format("2006-01-02T15:04:05.000Z")
	return &kgo.Record{Topic: j.prefix + "payment.failed", Key: fmt.Appendf(nil, "sub_%s", id), Value: fmt.Appendf(nil,
		`{"event_id":"evt_%[1]s","occurred_at":"%[2]s","customer_id":"cus_%[3]s","subscription_id":"sub_%[1]s","invoice_id":"in_%[1]s",`+
			`"invoice_created_at":"%[2]s","payment_type":"renewal","amount":1900,"currency":"USD",`+
			`"decline":{"code":"insufficient_funds","vocabulary":"stripe","network_code":"51"},`+
			`"payment_method":{"id":"pm_%[1]s","type":"card","network":"visa","funding":"debit","country":"US","fingerprint":"fp_%[1]s"},`+
			`"billing":{"interval":"month","interval_count":1,"period_start":"%[2]s","anchor":"2026-01-01T09:00:00Z"},`+
			`"collection":"automatic","timezone":"America/New_York","segment":"pro","metadata":{"sandbox":"succeeded"}}`,
		id, stamp, customer)}
}

func scramble(n int) string { return fmt.Sprintf("%016x", uint64(n)*0x9E3779B97F4A7C15) }

// burst publishes n records in one transaction, and returns the moment when they all became visible.
// So the publishing takes no CPU from the contender.
func (j *job) burst(ctx context.Context, n int, next func(time.Time) *kgo.Record) (time.Time, error) {
	producer, err := kgo.NewClient(append(slices.Clip(j.options), kgo.TransactionalID(j.prefix+"producer"), kgo.TransactionTimeout(5*time.Minute))...)
	if err != nil {
		return time.Time{}, err
	}
	defer producer.Close()
	if err := producer.BeginTransaction(); err != nil {
		return time.Time{}, err
	}
	promise := kgo.AbortingFirstErrPromise(producer)
	for range n {
		producer.Produce(ctx, next(time.Now()), promise.Promise())
	}
	err = cmp.Or(producer.Flush(ctx), promise.Err(), producer.EndTransaction(ctx, kgo.TryCommit))
	return time.Now(), err
}

var errDone = errors.New("done")

// follow passes each status that is published from now on to each, until it returns true. wait waits for that.
func (j *job) follow(ctx context.Context, each func(*kgo.Record) (done bool)) (wait func() error, err error) {
	topic := j.prefix + topics.Status
	spans, err := kafkaio.Spans(ctx, j.options, topic)
	if err != nil {
		return nil, err
	}
	for id, span := range spans {
		spans[id] = kafkaio.Span{Start: span.End, End: kafkaio.Endless}
	}
	result := make(chan error, 1)
	go func() {
		ctx, cancel := context.WithTimeout(ctx, 15*time.Minute)
		defer cancel()
		result <- kafkaio.Scan(ctx, j.options, topic, spans, func(records []*kgo.Record) error {
			if slices.ContainsFunc(records, each) {
				return errDone
			}
			return nil
		})
	}()
	return func() error {
		if err := <-result; !errors.Is(err, errDone) {
			return fmt.Errorf("wait for the statuses: %w", err)
		}
		return nil
	}, nil
}

// is spares the contender the CPU that decoding would take. verify decodes afterwards.
func is(r *kgo.Record, status schemas.Status) bool {
	return bytes.Contains(r.Value, []byte("subscription."+status))
}

// push publishes n failures at once, and returns how long it took for all their subscriptions to reach a status.
func (j *job) push(ctx context.Context, n int, status schemas.Status) (time.Duration, error) {
	left := n
	wait, err := j.follow(ctx, func(r *kgo.Record) bool {
		if is(r, status) {
			left--
		}
		return left == 0
	})
	if err != nil {
		return 0, err
	}
	began, err := j.burst(ctx, n, j.next)
	if err == nil {
		err = wait()
	}
	return time.Since(began), err
}

// verify requires that every failure has its two events, once and in order, on each output topic.
func (j *job) verify(ctx context.Context) error {
	statuses := []schemas.EventType{"subscription.on_hold", "subscription.active"}
	for topic, want := range map[string][]schemas.EventType{
		topics.Status: statuses, topics.StatusLatest: statuses, topics.Events: {schemas.RecoveryStarted, schemas.RecoveryRecovered},
	} {
		seen, total := map[string]int{}, 0
		err := kafkaio.ScanAll(ctx, j.options, j.prefix+topic, func(r *kgo.Record) error {
			out, err := schemas.DecodeOutput(r.Value)
			if err != nil {
				return err
			}
			h := out.Header()
			n := seen[h.SubscriptionID]
			if n == len(want) || h.Type != want[n] || string(r.Key) != h.SubscriptionID || r.Value[0] == '{' ||
				h.Type == statuses[1] && out.Status.NextBillingAt.IsZero() {
				return fmt.Errorf("record %d of %s is wrong: %+v", n+1, h.SubscriptionID, h)
			}
			seen[h.SubscriptionID]++
			total++
			return nil
		})
		if err == nil && (len(seen) != j.sent || total != 2*j.sent) {
			err = fmt.Errorf("%d failures gave %d records for %d subscriptions", j.sent, total, len(seen))
		}
		if err != nil {
			return fmt.Errorf("check %s: %w", topic, err)
		}
	}
	return nil
}
