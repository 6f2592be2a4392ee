// Command bench measures real recoup processes on Apache Kafka, beside Kafka Streams and the broker's own ceiling.
// It needs Linux. Run it from the root of the repository, with nothing else running:
//
//	go run ./internal/lab/bench [-only throughput,latency]
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"log/slog"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/recoup/recoup/internal/kafka/embedded"
	"github.com/recoup/recoup/internal/lab"
)

var (
	only      = flag.String("only", "", "the benchmarks to run, separated by commas; all if empty")
	rounds    = flag.Int("rounds", 3, "how often each contender runs")
	scale     = flag.Float64("scale", 1, "multiplies every count, for a quick look")
	fakeOn    = flag.String("serve-kfake", "", "only run a kfake broker, and write its address to this `file`")
	benchmark = []struct {
		name string
		run  func(context.Context, *broker) error
	}{
		{"throughput", throughput}, {"mapped", mappedSource}, {"kfake", throughputOnFake}, {"latency", latency}, {"gateway", slowGateway},
		{"customer", oneCustomer}, {"sharing", sharing}, {"million", millionWaiting}, {"memory", memoryGrowth},
	}
)

func main() {
	if flag.Parse(); *fakeOn != "" {
		if err := serveFake(*fakeOn); err != nil {
			log.Fatal(err)
		}
		return
	}
	lab.Main(90*time.Minute, func(ctx context.Context, l *lab.Lab) error {
		chosen := strings.FieldsFunc(*only, func(r rune) bool { return r == ',' })
		ran := 0
		for _, b := range benchmark {
			if len(chosen) > 0 && !slices.Contains(chosen, b.name) {
				continue
			}
			// Each gets an empty cluster, so that none pays for cleaning up after the last.
			addrs, err := l.Kafka(ctx, "start")
			if err != nil {
				return err
			}
			fmt.Printf("\n== %s\n", b.name)
			if err := b.run(ctx, &broker{l, addrs}); err != nil {
				return fmt.Errorf("%s: %w", b.name, err)
			}
			if _, err := l.Kafka(ctx, "stop"); err != nil {
				return err
			}
			ran++
		}
		if ran < len(chosen) {
			return fmt.Errorf("-only names a benchmark that does not exist: %s", *only)
		}
		return nil
	})
}

func scaled(n int) int { return max(1, int(float64(n)**scale)) }

func serveFake(addressFile string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	fake, err := embedded.Start("", slog.Default())
	if err != nil {
		return err
	}
	defer fake.Close()
	if err := os.WriteFile(addressFile, []byte(fake.Addrs()[0]), 0o600); err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}

// samples is repeated measurements of one thing.
type samples []float64

func (s samples) quantile(q float64) float64 {
	return slices.Sorted(slices.Values(s))[int(q*float64(len(s)-1)+0.5)]
}

func (s samples) median() float64 { return s.quantile(0.5) }

func (s samples) String() string {
	return fmt.Sprintf("%.0f (%.0f to %.0f)", s.median(), slices.Min(s), slices.Max(s))
}
