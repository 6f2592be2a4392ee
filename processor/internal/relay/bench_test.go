package relay_test

import (
	"context"
	"flag"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/processor"
)

var perSecond = flag.Int("rate", 2000, "events a second that BenchmarkHungEndpoint publishes")

// BenchmarkHungEndpoint publishes at a steady rate until one endpoint is 100,000 events behind, and then 10,000 more.
// It times each event from just before it is produced until the healthy endpoint has it.
func BenchmarkHungEndpoint(b *testing.B) {
	const behind, total, batch = 100_000, 110_000, 20
	if os.Getenv("RECOUP_TEST_BROKERS") == "" {
		b.Skip("set RECOUP_TEST_BROKERS: the log of a broker in this process would count as the relay's memory")
	}
	began := time.Now()
	sent, arrived := make([]time.Duration, total), make([]atomic.Int64, total)
	var count atomic.Int64
	hung := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		<-r.Context().Done()
	}))
	b.Cleanup(hung.Close)
	healthy := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		i, _ := strconv.Atoi(strings.Split(r.Header.Get("Webhook-Id"), "_")[1])
		if arrived[i].CompareAndSwap(0, int64(time.Since(began))) {
			count.Add(1)
		}
	}))
	b.Cleanup(healthy.Close)
	kafka := runRelay(b, processor.Webhook{Name: "hung", URL: hung.URL, Secret: secret}, processor.Webhook{Name: "healthy", URL: healthy.URL, Secret: secret})
	client, err := kgo.NewClient(kafka.ClientOptions()...)
	if err != nil {
		b.Fatal(err)
	}
	defer client.Close()

	heap := map[int]float64{}
	for i, start := 0, time.Now(); i < total; i++ {
		if i%batch == 0 {
			time.Sleep(time.Until(start.Add(time.Duration(i) * time.Second / time.Duration(*perSecond))))
		}
		if i > 0 && i%25_000 == 0 {
			runtime.GC()
			var stats runtime.MemStats
			runtime.ReadMemStats(&stats)
			heap[i] = float64(stats.HeapAlloc) / 1e6
		}
		sent[i] = time.Since(began)
		client.Produce(b.Context(), status(kafka.Names(), strconv.Itoa(i), 1, time.Now()), nil)
	}
	testkit.Eventually(b, "the healthy endpoint to have every event", func() bool { return count.Load() == total })

	p99 := func(from int) float64 {
		var took []time.Duration
		for i := from; i < total; i++ {
			took = append(took, time.Duration(arrived[i].Load())-sent[i])
		}
		slices.Sort(took)
		return took[len(took)*99/100].Seconds() * 1000
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(p99(0), "p99-ms")
	b.ReportMetric(p99(behind), "p99-ms-after-100k")
	for i, mb := range heap {
		b.ReportMetric(mb, "heap-MB-at-"+strconv.Itoa(i/1000)+"k")
	}
	if p99(behind) >= 1000 || heap[behind] > 1.25*heap[25_000] {
		b.Errorf("p99 is %.0f ms and the heap is %v MB; want under 1 s, and flat", p99(behind), heap)
	}
}

func runRelay(b *testing.B, endpoints ...processor.Webhook) processor.Kafka {
	kafka := processor.Kafka{Brokers: testkit.Brokers(b), TopicPrefix: testkit.Prefix(b)}
	p, err := processor.New(processor.Config{
		DataDir: b.TempDir(), Roles: []processor.Role{processor.Relay}, Kafka: kafka, Log: testkit.Logger(b),
		Delivery: processor.Delivery{Webhooks: endpoints},
	})
	if err != nil {
		b.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- p.Run(ctx) }()
	b.Cleanup(func() {
		stop()
		if err := <-done; err != nil {
			b.Error(err)
		}
	})
	testkit.Eventually(b, "the relay to be ready", func() bool { return p.Ready() == nil })
	return kafka
}
