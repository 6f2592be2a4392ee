package ingest

import (
	"context"
	"net/http"
	"slices"
	"sync"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

func runSink(t *testing.T, cfg KafkaConfig) *Kafka {
	sink := must(NewKafka(cfg))
	var running sync.WaitGroup
	running.Go(func() {
		if err := sink.Run(t.Context()); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(running.Wait)
	testkit.Eventually(t, "the sink to create its topics", func() bool { return sink.Ready() == nil })
	return sink
}

func TestTwoProcessesJoinDodosEventsThroughKafka(t *testing.T) {
	cfg := KafkaConfig{
		Options: []kgo.Opt{kgo.SeedBrokers(testkit.Brokers(t)...)}, Names: topics.Names{Prefix: testkit.Prefix(t)},
		Layout: topics.Layout{Partitions: 1}, Notes: true,
	}
	for _, body := range []string{dodoSubscription("on_hold", 0), dodoPayment("failed", "pay_1", 0, 0)} {
		s := newSite(t)
		s.serve(runSink(t, cfg), "")
		testkit.Eventually(t, "the webhook to be accepted", func() bool { return s.hook("dodo", body).Code == http.StatusOK })
	}
	var got []string
	err := kafkaio.ScanAll(t.Context(), cfg.Options, cfg.Names.Input(schemas.KindPaymentFailed), func(r *kgo.Record) error {
		got = append(got, string(r.Key)+" "+must(schemas.DecodeInput(schemas.KindPaymentFailed, r.Value)).Failed.InvoiceID)
		return nil
	})
	if err != nil || !slices.Equal(slices.Compact(got), []string{"cus_x inv_x"}) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestPublishFailsWithoutAnAcknowledgement(t *testing.T) {
	cluster := testkit.Fake(t)
	sink := runSink(t, KafkaConfig{Options: []kgo.Opt{kgo.SeedBrokers(cluster.ListenAddrs()...)}, Layout: topics.Layout{Partitions: 1}})
	ctx, giveUp := context.WithCancel(t.Context())
	defer giveUp()
	cluster.ControlKey(int16(kmsg.Produce), func(kmsg.Request) (kmsg.Response, error, bool) {
		giveUp()
		return nil, nil, true // the batch has arrived, and is never answered
	})
	in := must(schemas.DecodeInput(schemas.KindPaymentFailed, []byte(failure)))
	if err := sink.Publish(ctx, one(in), ""); err == nil {
		t.Error("the event counts as published")
	}
}
