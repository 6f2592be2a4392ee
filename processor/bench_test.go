package processor_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/processor"
	"github.com/recoup/recoup/processor/gateway/sandbox"
	"github.com/recoup/recoup/processor/policy"
)

// BenchmarkRecovery is for profiling: with RECOUP_TEST_BROKERS set, the process is little but the pipeline.
// The figures to quote come from internal/lab/bench.
func BenchmarkRecovery(b *testing.B) {
	metrics := prometheus.NewRegistry()
	cfg := processor.Config{
		DataDir: b.TempDir(), Kafka: processor.Kafka{Brokers: testkit.Brokers(b), TopicPrefix: testkit.Prefix(b)},
		Gateway: sandbox.New(1), Log: testkit.Logger(b), Metrics: metrics,
		Policy: policy.Config{Enabled: true, Settings: policy.Settings{Delays: []time.Duration{time.Second}}},
	}
	p, err := processor.New(cfg)
	if err != nil {
		b.Fatal(err)
	}
	ctx, cancel := context.WithCancel(b.Context())
	done := make(chan error)
	go func() { done <- p.Run(ctx) }()
	defer func() {
		cancel()
		if err := <-done; err != nil {
			b.Error(err)
		}
	}()
	testkit.Eventually(b, "the processor", func() bool { return p.Ready() == nil })
	client, err := kgo.NewClient(cfg.Kafka.ClientOptions()...)
	if err != nil {
		b.Fatal(err)
	}
	defer client.Close()

	b.ReportAllocs()
	b.ResetTimer()
	for i := range b.N {
		client.Produce(ctx, &kgo.Record{Topic: cfg.Kafka.TopicPrefix + "payment.failed", Value: fmt.Appendf(nil,
			`{"event_id":"evt_%[1]x","occurred_at":%[2]q,"customer_id":"cus_%[1]x","subscription_id":"sub_%[1]x","invoice_id":"in_%[1]x",`+
				`"payment_type":"renewal","amount":1900,"currency":"USD","decline":{"code":"insufficient_funds","vocabulary":"stripe"},`+
				`"payment_method":{"id":"pm_%[1]x","type":"card","network":"visa","funding":"debit","country":"US","fingerprint":"fp_%[1]x"},`+
				`"billing":{"interval":"month","period_start":%[2]q},"timezone":"America/New_York","metadata":{"sandbox":"succeeded"}}`,
			uint64(i)*0x9E3779B97F4A7C15, time.Now().Format(time.RFC3339Nano))}, nil)
	}
	for statuses := 0.0; int(statuses) < 2*b.N; time.Sleep(50 * time.Millisecond) {
		families, _ := metrics.Gather()
		statuses = 0
		for _, family := range families {
			for _, m := range family.GetMetric() {
				if family.GetName() == "recoup_statuses_total" {
					statuses += m.GetCounter().GetValue()
				}
			}
		}
	}
	b.StopTimer()
}
