package processor_test

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/internal/record/deadletter"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// refusal returns the error with which a process stops by itself.
func refusal(r *rig.Rig) error {
	r.T.Helper()
	cfg := r.Config
	cfg.DataDir = cmp.Or(cfg.DataDir, r.T.TempDir())
	ctx, cancel := context.WithTimeout(r.T.Context(), time.Minute)
	defer cancel()
	err := processor.Run(ctx, cfg)
	if err == nil {
		r.T.Fatal("the process ran on")
	}
	return err
}

func wantMentions(t *testing.T, err error, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			t.Errorf("%q does not mention %q", err, word)
		}
	}
}

func TestABucketThatForgetsTooSoonIsRefused(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	bucket := r.Name(topics.DelayPrefix + "168h")
	week := map[string]*string{"retention.ms": new("604800000")} // Kafka's default, and the bucket's own delay
	_, err := r.Admin.CreateTopic(t.Context(), 1, 1, week, bucket)
	r.Must(err)
	wantMentions(t, refusal(r), bucket, "kafka-configs", "retention.ms=1814400000")
}

func TestAChangedPartitionCountIsRefusedUntilItIsAccepted(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	p := r.Run()
	for i := range 20 {
		r.Fail(r.Failure(fmt.Sprint(i), "succeeded"))
	}
	r.AwaitApplied()
	p.Stop()
	_, err := r.Admin.UpdatePartitions(t.Context(), 5, r.Name(topics.Inbox), r.Name(topics.State))
	r.Must(err)
	testkit.Eventually(t, "the new partitions", func() bool {
		details, err := r.Admin.ListTopics(t.Context())
		return err == nil && len(details[r.Name(topics.Inbox)].Partitions)+len(details[r.Name(topics.State)].Partitions) == 10
	})
	wantMentions(t, refusal(r), r.Name(topics.Inbox), "5 partitions", "ignore_added_partitions")

	r.Config.Kafka.IgnoreAddedPartitions = true
	r.Run()
	for i := range 20 {
		r.Cancel(fmt.Sprint(i))
	}
	r.AwaitCount(schemas.RecoveryStopped, 20)
}

func TestPartitionsAddedUnderARunningServiceAreLeftUnused(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Config.Kafka.Options = append(r.Config.Kafka.Options, kgo.MetadataMaxAge(300*time.Millisecond))
	r.Run()
	r.Fail(r.Failure("1", "succeeded"))
	r.AwaitApplied()
	_, err := r.Admin.UpdatePartitions(t.Context(), 5, r.Name(topics.Inbox))
	r.Must(err)
	testkit.Eventually(t, "the decider to be given the new partitions", func() bool {
		groups, err := r.Admin.DescribeGroups(t.Context(), r.Name("recoup.decider"))
		return err == nil && len(groups.AssignedPartitions()[r.Name(topics.Inbox)]) == 5
	})
	r.Clock.Advance(12 * time.Hour)
	r.Await("1", schemas.RecoveryRecovered)
}

func TestTwoProcessesCannotShareAFolder(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Config.DataDir = r.Run().DataDir
	wantMentions(t, refusal(r), "its own folder")
}

func TestStateFromANewerReleaseStopsTheProcess(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Run(processor.Charger).Stop()
	key := wire.StateKey(chain.Key{Customer: "cus_1", Kind: chain.KindInvoice, ID: "in_1"})
	r.Produce(&kgo.Record{Topic: r.Name(topics.State), Key: key, Value: bytes.Repeat([]byte{4}, 40)})
	if err := refusal(r); !errors.Is(err, wire.ErrNewer) {
		t.Errorf("stopped with %v", err)
	}
}

func TestTheSweepWakesChainsWhoseWakeUpsWereDeleted(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	p := r.Run()
	bucket := topics.DelayPrefix + "12h"
	r.Fail(r.Failure("early", "succeeded"))
	r.AwaitApplied()
	r.Clock.Advance(12 * time.Hour)
	r.Await("early", schemas.RecoveryRecovered)
	lost := r.Failure("lost", "succeeded")
	lost.CustomerID = "cus_early" // the same partition, where the group has an offset
	r.Fail(lost)
	r.AwaitApplied()
	p.Stop()
	ends, err := r.Admin.ListEndOffsets(t.Context(), r.Name(bucket))
	r.Must(err)
	_, err = r.Admin.DeleteRecords(t.Context(), ends.Offsets())
	r.Must(err)

	p = r.Run()
	if p.Metric("recoup_lost_offsets_total") == 0 {
		t.Error("no alarm for the deleted records")
	}
	testkit.Eventually(t, "the first sweep", func() bool { return p.Metric("recoup_waiting_chains") == 1 })
	r.Clock.Advance(12*time.Hour + time.Minute)
	r.Await("lost", schemas.RecoveryRecovered)
	wantCharges(r, "lost", 1)
}

func TestSettledStateExpiresAndUnpaidStateDoesNot(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	p := r.Run()
	unpaid := r.Failure("unpaid", "")
	unpaid.Decline.Code = "do_not_honor"
	r.Fail(r.Failure("paid", "succeeded"), unpaid)
	r.Clock.Advance(12 * time.Hour)
	r.Await("paid", schemas.RecoveryRecovered)
	p.Stop()
	r.Clock.Advance(131 * day) // a recovered invoice is kept while its payment can be disputed
	r.Run()

	var live []string
	testkit.Eventually(t, "the tombstones", func() bool {
		keys := map[string]bool{}
		for _, record := range r.Records(topics.State) {
			key, err := wire.ParseStateKey(record.Key)
			r.Must(err)
			keys[key.ID] = record.Value != nil
		}
		maps.DeleteFunc(keys, func(_ string, exists bool) bool { return !exists })
		live = slices.Sorted(maps.Keys(keys))
		return len(live) <= 3
	})
	if want := []string{"in_unpaid", "sub_paid", "sub_unpaid"}; !slices.Equal(live, want) {
		t.Errorf("the state holds %v, want %v", live, want)
	}
	r.Pay("unpaid")
	r.Await("unpaid", schemas.RecoveryRecovered)
	r.WantStatuses("unpaid", schemas.StatusOnHold, schemas.StatusActive)
}

func TestLosingEveryOffsetRepeatsNothing(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	p := r.Run()
	r.Fail(r.Failure("won", "succeeded"), r.Failure("open", "insufficient_funds,succeeded"), r.Failure("gone", "succeeded"))
	r.AwaitApplied()
	r.Cancel("gone")
	r.Clock.Advance(12 * time.Hour)
	r.Await("won", schemas.RecoveryRecovered)
	r.Await("open", schemas.RecoveryAttemptFailed)
	p.Stop()
	events := len(r.Records(topics.Events))
	deleted, err := r.Admin.DeleteGroups(t.Context(),
		r.Name("recoup.intake"), r.Name("recoup.decider"), r.Name("recoup.buckets"), r.Name("recoup.charger"))
	r.Must(cmp.Or(err, deleted.Error()))

	r.Run()
	r.AwaitConsumed("recoup.charger", topics.Requests)
	r.AwaitConsumed("recoup.buckets", topics.DelayPrefix+"12h")
	r.AwaitApplied()
	if now := len(r.Records(topics.Events)); now != events || lookups(r) != 2 {
		t.Errorf("the replay made %d events and %d look-ups, want 0 and 2", now-events, lookups(r))
	}
	r.Clock.Advance(day)
	r.Await("open", schemas.RecoveryRecovered)
	wantCharges(r, "won", 1)
	wantCharges(r, "open", 2)
	r.WantStatuses("won", schemas.StatusOnHold, schemas.StatusActive)
	r.WantStatuses("gone", schemas.StatusOnHold, schemas.StatusCancelled)
}

func TestBadRecordsAreParkedOnceAndTheRestFlows(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	p := r.Run()
	good := func(name string) *kgo.Record { return r.Record(schemas.Input{Failed: r.Failure(name, "succeeded")}) }
	avro, err := schemas.EncodeInput(schemas.Input{Failed: r.Failure("avro", "succeeded")}, schemas.Avro)
	r.Must(err)
	huge := make([]byte, 1<<20-200) // random, so that it is at the broker's limit however it is compressed
	_, _ = rand.NewChaCha8([32]byte{}).Read(huge)
	bad := [][]byte{
		append([]byte{0xC4}, avro[1:]...), avro[:len(avro)/2], nil, huge,
		bytes.Replace(good("amount").Value, []byte("1900"), []byte("19.00"), 1),
	}
	topic := r.Name("payment.failed")
	records := []*kgo.Record{good("first")}
	for _, value := range bad {
		records = append(records, &kgo.Record{Topic: topic, Key: []byte("key"), Value: value})
	}
	records = append(records, &kgo.Record{Topic: topic, Value: avro}, good("last"))
	producer, err := kgo.NewClient(append(r.Config.Kafka.ClientOptions(),
		kgo.ProducerBatchMaxBytes(1<<20), kgo.RecordPartitioner(kgo.ManualPartitioner()))...)
	r.Must(err)
	defer producer.Close()
	r.Must(producer.ProduceSync(t.Context(), records...).FirstErr())

	r.AwaitCount(schemas.RecoveryStarted, 3)
	p.Stop()
	r.Run()
	r.AwaitApplied()
	letters := r.Records(topics.DeadLetters)
	if len(letters) != len(bad) {
		t.Fatalf("%d dead letters, want %d", len(letters), len(bad))
	}
	for i, record := range letters {
		l := deadletter.Parse(record)
		if !bytes.Equal(record.Value, bad[i]) || string(record.Key) != "key" || l.Topic != topic || l.Offset != int64(i+1) || l.Error == "" {
			t.Errorf("dead letter %d is %+v", i, l)
		}
	}
	if reason := deadletter.Parse(letters[4]).Error; !strings.Contains(reason, "amount") {
		t.Errorf("%q does not name the field", reason)
	}
}

func TestProducersNeedNotAgreeOnPartitions(t *testing.T) {
	t.Parallel()
	const chains = 20
	r := rig.New(t)
	_, err := r.Admin.CreateTopic(t.Context(), 7, 1, nil, r.Name("subscription.cancelled"))
	r.Must(err)
	r.Run()
	librdkafka, err := kgo.NewClient(append(r.Config.Kafka.ClientOptions(), kgo.RecordPartitioner(
		kgo.StickyKeyPartitioner(func(key []byte, n int) int { return int(crc32.ChecksumIEEE(key) % uint32(n)) })))...)
	r.Must(err)
	defer librdkafka.Close()
	var failures, cancellations []*kgo.Record
	for i := range chains {
		f := r.Failure(fmt.Sprint(i), "succeeded")
		failure := r.Record(schemas.Input{Failed: f})
		cancel := r.Record(schemas.Input{Cancelled: &schemas.SubscriptionCancelled{Envelope: r.Envelope(fmt.Sprint(i)), SubscriptionID: f.SubscriptionID}})
		failure.Key, cancel.Key = []byte(f.SubscriptionID), []byte(f.SubscriptionID)
		failures, cancellations = append(failures, failure), append(cancellations, cancel)
	}
	r.Produce(failures...) // murmur2
	r.AwaitApplied()
	r.Must(librdkafka.ProduceSync(t.Context(), cancellations...).FirstErr())
	r.Clock.Advance(12 * time.Hour)
	r.AwaitCount(schemas.RecoveryStopped, chains)
	if calls := r.Gateway.Calls(); len(calls) > 0 {
		t.Errorf("charged after a cancellation: %+v", calls)
	}
}

func TestProcessesComeAndGoWhileChainsRun(t *testing.T) {
	t.Parallel()
	const chains = 60
	r := rig.New(t)
	r.Config.Kafka.Partitions = 4
	first := r.Run()
	var failures []*schemas.PaymentFailed
	for i := range chains {
		failures = append(failures, r.Failure(fmt.Sprint(i), "insufficient_funds,insufficient_funds,succeeded"))
	}
	r.Fail(failures...)
	r.AwaitApplied()

	r.Clock.Advance(12 * time.Hour)
	second := r.Run()
	r.AwaitCount(schemas.RecoveryAttemptFailed, chains)
	r.Clock.Advance(day)
	first.Stop()
	r.AwaitCount(schemas.RecoveryAttemptFailed, 2*chains)
	r.Clock.Advance(2 * day)
	r.Config.DataDir = first.DataDir // its copy of the state is now out of date
	r.Run()
	second.Stop()
	r.AwaitCount(schemas.RecoveryRecovered, chains)

	statuses := r.Statuses()
	for i := range chains {
		if got := statuses[fmt.Sprint("sub_", i)]; len(got) != 2 || got[1].Status != schemas.StatusActive {
			t.Errorf("sub_%d had %d statuses", i, len(got))
		}
		wantCharges(r, fmt.Sprint(i), 3)
	}
}
