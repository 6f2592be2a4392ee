// Package rig runs the real pipeline in a test, in simulated business time, against a gateway that keeps a ledger.
package rig

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/processor"
	"github.com/recoup/recoup/processor/policy"
)

// Start is where every rig's clock starts.
var Start = time.Date(2027, 3, 1, 9, 0, 0, 0, time.UTC)

// Rig is one deployment: its topics, its clock and its gateway.
type Rig struct {
	T *testing.T
	// Config is what the next process starts with. A test may change it.
	Config  processor.Config
	Clock   *testkit.Clock
	Gateway *Gateway
	Client  *kgo.Client
	Admin   *kadm.Client

	mu        sync.Mutex
	followers map[string]*follower
}

// New returns a rig on the test brokers, with retries on. No process runs yet.
func New(t *testing.T) *Rig { return On(t, testkit.Brokers(t)) }

// On is New for a cluster of the test's own.
func On(t *testing.T, brokers []string) *Rig {
	t.Helper()
	r := &Rig{T: t, Clock: testkit.NewClock(Start), Gateway: NewGateway(), followers: map[string]*follower{}}
	r.Config = processor.Config{
		Kafka: processor.Kafka{
			Brokers: brokers, TopicPrefix: testkit.Prefix(t), Partitions: 2,
			Options: []kgo.Opt{kgo.HeartbeatInterval(250 * time.Millisecond)},
		},
		Gateway: r.Gateway, Policy: policy.Config{Enabled: true}, Clock: r.Clock, Log: testkit.Logger(t),
	}
	client, err := kgo.NewClient(r.Config.Kafka.ClientOptions()...)
	r.Must(err)
	t.Cleanup(client.Close)
	r.Client, r.Admin = client, kadm.NewClient(client)
	return r
}

// Must ends the test on an error.
func (r *Rig) Must(err error) {
	r.T.Helper()
	if err != nil {
		r.T.Fatal(err)
	}
}

// Name returns a topic's or group's name with the rig's prefix.
func (r *Rig) Name(name string) string { return r.Config.Kafka.Names().Of(name) }

// Process is one running Processor.
type Process struct {
	*processor.Processor
	DataDir string
	// Stop stops it cleanly, and fails the test if it had failed. It is also called when the test ends.
	Stop func()

	t       *testing.T
	metrics *prometheus.Registry
}

// Run starts a process and waits until it is ready. It gets a new data folder unless Config names one.
func (r *Rig) Run(roles ...processor.Role) *Process {
	r.T.Helper()
	cfg, registry := r.Config, prometheus.NewRegistry()
	cfg.Roles, cfg.Metrics = roles, registry
	if cfg.DataDir == "" {
		cfg.DataDir = r.T.TempDir()
	}
	p, err := processor.New(cfg)
	r.Must(err)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := p.Run(ctx); err != nil {
			r.T.Errorf("the processor failed: %v", err)
		}
	}()
	stop := func() { cancel(); <-done }
	r.T.Cleanup(stop)
	testkit.Eventually(r.T, "the processor to be ready", func() bool {
		select {
		case <-done:
			r.T.FailNow()
		default:
		}
		return p.Ready() == nil
	})
	return &Process{Processor: p, DataDir: cfg.DataDir, Stop: stop, t: r.T, metrics: registry}
}

// Metric sums a counter or gauge over all its labels.
func (p *Process) Metric(name string) (sum float64) {
	families, err := p.metrics.Gather()
	if err != nil {
		p.t.Fatal(err)
	}
	for _, family := range families {
		if family.GetName() == name {
			for _, m := range family.GetMetric() {
				sum += m.GetCounter().GetValue() + m.GetGauge().GetValue()
			}
		}
	}
	return sum
}
