package ingest_test

import (
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/ingest"
	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/ingestsite"
	"github.com/recoup/recoup/internal/record/nearmiss"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

const pause = `{"type":"subscription.paused",` + common + `}`

// pauseAndCancel is a provider whose every webhook gives those two events.
type pauseAndCancel struct{}

func (pauseAndCancel) Verify(http.Header, []byte, time.Time) error { return nil }

func (pauseAndCancel) Translate(context.Context, ingest.Delivery) ([]schemas.Input, error) {
	return []schemas.Input{testkit.Must(schemas.DecodeAnyInput([]byte(pause))), testkit.Must(schemas.DecodeAnyInput([]byte(cancel)))}, nil
}

// onKafka returns a site with the real sink, and a way to read a topic's values.
func onKafka(t *testing.T, names topics.Names) (*ingestsite.Site, func(topic string) string) {
	options := []kgo.Opt{kgo.SeedBrokers(testkit.Fake(t, kfake.SeedTopics(1, "theirs."+topics.Inputs)).ListenAddrs()...)}
	s := ingestsite.New(t, testkit.NewClock(ingestsite.Start), ingestsite.Provider{Name: "p", Webhooks: pauseAndCancel{}})
	s.Serve(ingestsite.RunKafka(t, ingest.KafkaConfig{Options: options, Names: names, Layout: topics.Layout{Partitions: 1}}), "")
	return s, func(topic string) (values string) {
		err := kafkaio.ScanAll(t.Context(), options, names.Of(topic), func(r *kgo.Record) error {
			values += string(r.Value)
			return nil
		})
		return testkit.Must(values, err)
	}
}

func TestEachKindGoesToItsOwnTopicUnlessOneIsAskedFor(t *testing.T) {
	s, values := onKafka(t, topics.Names{})
	for _, c := range []struct {
		query, body string
		status      int
	}{
		{"", pause + cancel, 200},
		{"?topic=subscription.paused", "{" + common + "}", 200},
		{"?topic=recovery.inputs", cancel, 200},
		{"?topic=recovery.inputs", failure, 400},
		{"?topic=subscription.cancelled", pause, 400},
	} {
		if w := s.Post("/v1/events"+c.query, c.body, nil); w.Code != c.status {
			t.Errorf("%s %s: got %d %s", c.query, c.body, w.Code, w.Body)
		}
	}
	if all, own := values(topics.Inputs), values("subscription.cancelled"); all != pause+pause+cancel || own != "{"+common+"}" {
		t.Errorf("got %s and %s", all, own)
	}
}

func TestWithoutTheOneTopicOnlyAProviderIsLetThrough(t *testing.T) {
	s, values := onKafka(t, topics.Names{Prefix: "theirs.", Inputs: map[schemas.Kind]string{schemas.KindPaymentFailed: "theirs." + topics.Inputs}})
	if w := s.Post("/v1/events", cancel+pause, nil); w.Code != 503 || !strings.Contains(w.Body.String(), "topic theirs.recovery.inputs: ") {
		t.Errorf("got %d %s", w.Code, w.Body)
	}
	if w := s.Post("/ingest/p", "", nil); w.Body.String() != `{"accepted":1}`+"\n" {
		t.Errorf("got %d %s", w.Code, w.Body)
	}
	if all, own := values(topics.Inputs), values("subscription.cancelled"); all != "" || own != "{"+common+"}" {
		t.Errorf("got %s and %s", all, own)
	}
}

func TestNearMissesAreAnsweredAndCountedOnce(t *testing.T) {
	var log testkit.Buffer
	mux, registry := http.NewServeMux(), prometheus.NewRegistry()
	nearmiss.Counter(registry) // as the pipeline has, in the same process
	ingest.Register(mux, ingest.Config{
		Sink: &ingestsite.Sink{}, Now: testkit.NewClock(ingestsite.Start).Now, Log: slog.New(slog.NewTextHandler(&log, nil)), Metrics: registry,
	})
	flat := strings.Replace(failure, "{", `{"decline_code":"stolen_card",`, 1)
	body := failure + flat + strings.Replace(flat, "usd", "XYZ", 1)
	w := httptest.NewRecorder()
	mux.ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), http.MethodPost, "http://localhost/v1/events", strings.NewReader(body)))
	for _, want := range []string{`{"accepted":3,`, `"flat_decline","first_event":2,"events":2,"advice":"a field`, `"unknown_currency","first_event":3,"events":1,`} {
		if !strings.Contains(w.Body.String(), want) {
			t.Errorf("%s is not in %s", want, w.Body)
		}
	}
	// The currency is still in the record, for intake to count.
	var counted []float64
	for _, family := range testkit.Must(registry.Gather()) {
		for _, m := range family.GetMetric() {
			if family.GetName() == "recoup_near_misses_total" {
				counted = append(counted, m.GetCounter().GetValue())
			}
		}
	}
	if len(counted) != 1 || counted[0] != 2 || strings.Count(log.String(), "near_miss=flat_decline") != 1 {
		t.Errorf("counted %v, and logged %s", counted, &log)
	}
}
