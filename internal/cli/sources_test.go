package cli_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/config"
	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/schemas"
)

func TestASourcesDeadLettersAreRedrivenAsEventsAndKeepTheirPlace(t *testing.T) {
	r := rig.New(t)
	topic, k := r.Name("shop"), r.Config.Kafka
	testkit.Must(r.Admin.CreateTopic(t.Context(), 1, 1, nil, topic))
	withAmount := func(amount string) *shell {
		s := newShell(t, fmt.Sprintf("kafka: {brokers: [%s], topic_prefix: %s, partitions: 2}\n"+
			"sources: [{topic: %s, map: [{when: has(value.total), kind: payment.failed, fields: {amount: '%s'}}, {when: has(value.void), kind: invoice.voided}]}]",
			strings.Join(k.Brokers, ","), k.TopicPrefix, topic, amount))
		r.Config.Sources = testkit.Must(config.Load(s.config, nil)).Sources
		return s
	}
	fail := func(name string) {
		r.Produce(&kgo.Record{Topic: topic, Value: []byte(`{"page":"/"}`)}, &kgo.Record{Topic: topic, Value: fmt.Appendf(nil,
			`{"event_id":1,"occurred_at":%d,"customer_id":%q,"invoice_id":"in_%[2]s","subscription_id":%[2]q,"payment_type":"renewal","total":19.99,"currency":"USD"}`,
			r.Clock.Now().Unix(), name)})
	}
	s := withAmount("value.total")
	r.Config.Kafka.StartAt = "now"
	fail("before")
	r.Run()
	fail("after")
	r.AwaitConsumed(wire.IntakeGroup, "shop")
	s.want(1, "dlq redrive --all", "sent 0", "amount", "minor(")

	s = withAmount("minor(value.total, value.currency)")
	if out := s.want(0, "tail "+topic, `"type":"payment.failed"`, `"amount":1999`); strings.Count(out, "\n") != 2 {
		t.Errorf("the source's events are %s", out)
	}
	s.want(0, "dlq redrive --all", "sent 2")
	r.Await("after", schemas.RecoveryStarted)
	r.AwaitApplied()
	if history := r.History("before"); len(history) > 0 {
		t.Errorf("a failure from before kafka.start_at gave %v", history)
	}
	if n := len(r.Records("shop")); n != 4 {
		t.Errorf("the source has %d records, of which 4 are its owner's", n)
	}
}
