package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/kafka/embedded"
	"github.com/recoup/recoup/internal/lab"
)

const (
	// patience is how long to wait for what should come at once, on a busy machine.
	patience = time.Minute
	secret   = "whsec_c3VyZmFjZS1jaGVjay1zZWNyZXQ="
	failure  = `{"event_id": "evt_1", "occurred_at": %q, "customer_id": "cus_1", "subscription_id": "sub_1", "invoice_id": "in_1",
		"payment_type": "renewal", "amount": 1900, "currency": "USD", "decline": {"code": "insufficient_funds"},
		"contact": {"email": "payer@example.org"}}`
)

// listRunning starts the binary with every part switched on, sends it one failure, and lists what it shows.
func (t *tree) listRunning(ctx context.Context, s surface, binary string, earlier surface) error {
	broker, err := embedded.Start("", slog.New(slog.DiscardHandler))
	if err != nil {
		return err
	}
	defer broker.Close()
	hooks := newReceiver()
	server := httptest.NewServer(hooks)
	defer server.Close()

	p, err := t.start(binary, configuration(s, broker.Addrs()[0], server.URL))
	if err != nil {
		return err
	}
	defer p.Kill()
	waiting, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err := p.AwaitReady(waiting); err != nil {
		output, _ := os.ReadFile(filepath.Join(t.scratch, "recoup.log")) // it only adds to the error
		return fmt.Errorf("GET /readyz: %w\n%s", err, output)
	}
	client, err := kgo.NewClient(kgo.SeedBrokers(broker.Addrs()...), kgo.ConsumeTopics(outputTopics...))
	if err != nil {
		return err
	}
	defer client.Close()
	err = client.ProduceSync(waiting, &kgo.Record{
		Topic: "payment.failed", Value: fmt.Appendf(nil, failure, time.Now().Format(time.RFC3339)),
		Headers: []kgo.RecordHeader{{Key: "traceparent", Value: []byte("00-" + strings.Repeat("1", 32) + "-" + strings.Repeat("2", 16) + "-01")}},
	}).FirstErr()
	if err != nil {
		err = fmt.Errorf("write to payment.failed: %w", err)
	} else {
		err = errors.Join(hooks.list(ctx, s), t.listFingerprints(ctx, s, client))
	}
	return errors.Join(err, listTopics(ctx, s, client), listMetrics(s, p.Get(ctx, "/metrics")), t.listRoutes(ctx, s, p.URL, earlier))
}

func (t *tree) start(binary, config string) (*lab.Process, error) {
	address, err := lab.FreeAddress()
	if err != nil {
		return nil, err
	}
	path := filepath.Join(t.scratch, "recoup.yaml")
	config += fmt.Sprintf("listen: %s\ndata_dir: %q\n", address, filepath.Join(t.scratch, "data"))
	if err := os.WriteFile(path, []byte(config), 0o600); err != nil {
		return nil, err
	}
	p := (&lab.Lab{Dir: t.scratch}).Command("recoup", binary, "run", "--config", path)
	p.URL = "http://" + address
	return p, p.Start()
}

// configuration has an endpoint for each family of events, and every provider. All their URLs lead to the receiver.
func configuration(s surface, broker, receiver string) string {
	config := fmt.Sprintf("kafka: {brokers: [%q], partitions: 1}\n", broker) +
		"gateway: {type: sandbox}\npolicy: {enabled: true}\ndunning: {enabled: true}\nwebhooks:\n"
	for _, family := range families {
		config += fmt.Sprintf("  - {name: %s, events: [%[1]s.*], url: %q, secret: %s}\n", family, receiver+"/"+family, secret)
	}
	config += "providers:\n"
	for _, name := range providers(s) {
		config += "  " + name + ":\n"
		for key, value := range map[string]string{"secret": secret, "api_key": "sk_test_surface", "url": receiver} {
			if _, ok := s[setting]["providers."+name+"."+key]; ok {
				config += fmt.Sprintf("    %s: %q\n", key, value)
			}
		}
	}
	return config
}

var providerSecret = regexp.MustCompile(`^providers\.(\w+)\.secret$`)

func providers(s surface) (names []string) {
	for key := range s[setting] {
		if m := providerSecret.FindStringSubmatch(key); m != nil {
			names = append(names, m[1])
		}
	}
	return names
}

func listTopics(ctx context.Context, s surface, client *kgo.Client) error {
	topics, err := kadm.NewClient(client).ListTopics(ctx)
	for name := range topics {
		s.add(topic, name, "")
	}
	return err
}

// listMetrics reads /metrics. The Go runtime's and the process's belong to the library, so one of each stands for them.
func listMetrics(s surface, page string) error {
	parser := expfmt.NewTextParser(model.UTF8Validation)
	metrics, err := parser.TextToMetricFamilies(strings.NewReader(page))
	if err != nil {
		return fmt.Errorf("read /metrics: %w", err)
	}
	for name, family := range metrics {
		builtIn := strings.HasPrefix(name, "go_") || strings.HasPrefix(name, "process_")
		if builtIn && name != "go_goroutines" && name != "process_cpu_seconds_total" {
			continue
		}
		var labels []string
		for _, label := range family.GetMetric()[0].GetLabel() {
			labels = append(labels, label.GetName())
		}
		slices.Sort(labels)
		s.add(metric, name, fmt.Sprintf("%s{%s}", strings.ToLower(family.GetType().String()), strings.Join(labels, ",")))
	}
	return nil
}
