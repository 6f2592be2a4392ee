package delaybuckets_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/delaybuckets"
	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/lab/testkit"
)

const week = 168 * time.Hour

type fixture struct {
	*testing.T
	prefix  string
	options []kgo.Opt
	client  *kgo.Client
	clock   *testkit.Clock
	buckets *delaybuckets.Buckets
}

func setUp(t *testing.T) *fixture {
	t.Parallel()
	f := &fixture{T: t, clock: testkit.NewClock(time.Date(2027, 3, 1, 0, 0, 0, 0, time.UTC))}
	f.options = []kgo.Opt{
		kgo.SeedBrokers(testkit.Brokers(t)...), kgo.HeartbeatInterval(100 * time.Millisecond), kgo.MetadataMinAge(50 * time.Millisecond),
	}
	f.prefix = testkit.Prefix(t)
	f.buckets = delaybuckets.New(f.prefix+"delay.", week)
	var err error
	f.client, err = kgo.NewClient(f.options...)
	f.must(err)
	t.Cleanup(f.client.Close)
	names := []string{f.prefix + "target"}
	for _, bucket := range f.buckets.List() {
		names = append(names, bucket.Topic)
	}
	_, err = kadm.NewClient(f.client).CreateTopics(t.Context(), 2, 1, nil, names...)
	f.must(err)
	testkit.Eventually(t, "the topics", func() bool {
		_, err := kafkaio.ListEnds(t.Context(), kadm.NewClient(f.client), names...)
		return err == nil
	})
	return f
}

func (f *fixture) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) run(instance string) (stop func()) {
	mover, err := f.buckets.NewMover(f.Context(), delaybuckets.MoverConfig{
		Options: f.options, Group: f.prefix + "movers", Instance: instance, Clock: f.clock, Log: testkit.Logger(f),
	})
	f.must(err)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := mover.Run(ctx); err != nil {
			f.Error(err)
		}
	}()
	stop = func() { cancel(); <-done }
	f.Cleanup(stop)
	testkit.Eventually(f, "the mover", mover.Ready)
	return stop
}

func (f *fixture) park(name string, n int, wait time.Duration, now time.Time) {
	var records []*kgo.Record
	for i := range n {
		records = append(records, f.buckets.Park(&kgo.Record{Topic: f.prefix + "target", Key: fmt.Append(nil, name, i)}, now.Add(wait), now))
	}
	f.must(f.client.ProduceSync(f.Context(), records...).FirstErr())
}

// wantArrived waits for n records, and checks that there are no more and that none came twice.
func (f *fixture) wantArrived(n int) {
	f.Helper()
	var keys map[string]bool
	var count int
	testkit.Eventually(f, fmt.Sprint(n, " records"), func() bool {
		keys, count = map[string]bool{}, 0
		f.must(kafkaio.ScanAll(f.Context(), f.options, f.prefix+"target", func(r *kgo.Record) error {
			keys[string(r.Key)] = true
			count++
			return nil
		}))
		return count >= n
	})
	if count != n || len(keys) != n {
		f.Fatalf("%d records with %d keys have arrived, want %d", count, len(keys), n)
	}
}

func TestPausedPartitionsMoveAwayAndComeBack(t *testing.T) {
	const batch = 4500 // enough to pause both partitions
	f := setUp(t)
	f.park("early", 10, week, f.clock.Now())
	f.clock.Advance(time.Hour)
	f.park("middle", batch, week, f.clock.Now())
	f.clock.Advance(time.Hour)
	f.park("late", batch, week, f.clock.Now())
	stopFirst := f.run("first")
	for range 3 {
		f.run("second")()
	}
	f.wantArrived(0)

	// Only the head of what was fetched is due, so the committed offset must stop short of the rest.
	f.clock.Advance(week - 2*time.Hour)
	f.wantArrived(10)
	stopSecond := f.run("second")
	stopFirst()
	f.wantArrived(10)

	// These fall due while the partitions are on the move.
	f.clock.Advance(time.Hour)
	f.run("first")
	stopSecond()
	f.wantArrived(10 + batch)
	f.clock.Advance(time.Hour)
	f.wantArrived(10 + 2*batch)
}

func TestAMoverThatLostItsTransactionalIDForwardsOnce(t *testing.T) {
	f := setUp(t)
	f.run("only")
	f.park("a", 1, week, f.clock.Now())
	// To the mover, a new epoch is as final as the expiry of its id.
	usurper, err := kgo.NewClient(append(f.options, kgo.TransactionalID(f.prefix+"movers.only"))...)
	f.must(err)
	defer usurper.Close()
	_, _, err = usurper.ProducerID(t.Context())
	f.must(err)
	f.clock.Advance(week)
	f.wantArrived(1)
}

func TestABucketThatIsNoLongerConfiguredIsDrained(t *testing.T) {
	f := setUp(t)
	f.park("a", 3, week, f.clock.Now())
	f.buckets = delaybuckets.New(f.prefix + "delay.")
	f.run("only")
	f.clock.Advance(week)
	f.wantArrived(3)
}

func TestStrayRecordsDoNotHoldUpABucket(t *testing.T) {
	f := setUp(t)
	f.must(f.client.ProduceSync(t.Context(), &kgo.Record{Topic: f.prefix + "delay.1m", Key: []byte("a0")}).FirstErr())
	f.park("a", 1, time.Minute, f.clock.Now().Add(24*time.Hour)) // from a host whose clock is a day ahead
	orphan := f.buckets.Park(&kgo.Record{Topic: f.prefix + "deleted", Key: []byte("a0")}, f.clock.Now().Add(time.Minute), f.clock.Now())
	f.must(f.client.ProduceSync(t.Context(), orphan).FirstErr())
	f.park("a", 1, time.Minute, f.clock.Now())
	f.run("only")
	f.clock.Advance(time.Minute)
	f.wantArrived(1)
	if spans, err := kafkaio.Spans(t.Context(), f.options, f.prefix+"delay.15m"); err != nil || spans[0].End+spans[1].End == 0 {
		t.Errorf("the record for a missing topic was not kept (%v)", err)
	}
}
