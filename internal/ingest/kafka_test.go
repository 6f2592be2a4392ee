package ingest_test

import (
	"context"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/recoup/recoup/internal/ingest"
	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/ingestsite"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

func TestPublishFailsWithoutAnAcknowledgement(t *testing.T) {
	cluster := testkit.Fake(t)
	sink := ingestsite.RunKafka(t, ingest.KafkaConfig{Options: []kgo.Opt{kgo.SeedBrokers(cluster.ListenAddrs()...)}, Layout: topics.Layout{Partitions: 1}})
	ctx, giveUp := context.WithCancel(t.Context())
	defer giveUp()
	cluster.ControlKey(int16(kmsg.Produce), func(kmsg.Request) (kmsg.Response, error, bool) {
		giveUp()
		return nil, nil, true // the batch has arrived, and is never answered
	})
	in := testkit.Must(schemas.DecodeInput(schemas.KindPaymentFailed, []byte(failure)))
	if err := sink.Publish(ctx, ingest.Batch{Events: ingest.One(in)}); err == nil {
		t.Error("the event counts as published")
	}
}
