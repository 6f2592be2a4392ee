// Package ingestsite serves the ingest routes in a test, and holds the checks that every provider must pass.
package ingestsite

import (
	"bytes"
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/ingest"
	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/schemas"
)

// Secret is "a key for these tests". Some providers sign with the text, and others with what it decodes to.
const Secret = "whsec_YSBrZXkgZm9yIHRoZXNlIHRlc3Rz"

// Start is the time at which a site's clock starts.
var Start = time.Date(2027, 3, 1, 9, 0, 0, 0, time.UTC)

// Minute returns the time n minutes after Start, in RFC 3339.
func Minute(n int) string { return Start.Add(time.Duration(n) * time.Minute).Format(time.RFC3339) }

// Sink is an ingest.Sink in memory.
type Sink struct {
	Events []schemas.Input
	// Err makes every call fail.
	Err   error
	notes map[string][][]byte
}

// Publish implements ingest.Sink.
func (m *Sink) Publish(_ context.Context, batch ingest.Batch) error {
	if m.Err == nil {
		m.Events = append(m.Events, batch.Events...)
	}
	return m.Err
}

// Note implements ingest.Sink.
func (m *Sink) Note(_ context.Context, _, key string, note []byte) ([][]byte, error) {
	if m.notes == nil {
		m.notes = map[string][][]byte{}
	}
	m.notes[key] = append(m.notes[key], note)
	return m.notes[key], m.Err
}

// Provider is a provider that has been given Secret, and the way in which its webhooks are signed.
type Provider struct {
	Name     string
	Webhooks ingest.Provider
	// Sign signs with each key in turn. Write it from the provider's own description, not with the code under test.
	Sign func(body string, at time.Time, keys ...string) http.Header
}

// Site is the ingest routes.
type Site struct {
	Clock *testkit.Clock
	Sink  Sink

	t        *testing.T
	provider Provider
	mux      *http.ServeMux
	log      bytes.Buffer
}

// New serves recoup's own route and, unless it is zero, the provider's. The test fails if the log ever holds Secret,
// an address at example.com, or any of private.
func New(t *testing.T, clock *testkit.Clock, p Provider, private ...string) *Site {
	s := &Site{t: t, Clock: clock, provider: p}
	s.Serve(&s.Sink, "")
	t.Cleanup(func() {
		for _, private := range append(private, Secret, "@example.com") {
			if strings.Contains(s.log.String(), private) {
				t.Errorf("%s is in the log:\n%s", private, &s.log)
			}
		}
	})
	return s
}

// Providers is the site's provider, as ingest is given it.
func (s *Site) Providers() map[string]ingest.Provider {
	if s.provider.Webhooks == nil {
		return nil
	}
	return map[string]ingest.Provider{s.provider.Name: s.provider.Webhooks}
}

// Serve replaces the sink and the API's token.
func (s *Site) Serve(sink ingest.Sink, token string) {
	s.mux = http.NewServeMux()
	ingest.Register(s.mux, ingest.Config{
		Token: token, Sink: sink, Now: s.Clock.Now, Log: slog.New(slog.NewTextHandler(&s.log, nil)), Providers: s.Providers(),
	})
}

// Post makes a request.
func (s *Site) Post(path, body string, header http.Header) *httptest.ResponseRecorder {
	r := httptest.NewRequestWithContext(s.t.Context(), http.MethodPost, "http://localhost"+path, strings.NewReader(body))
	if header != nil {
		r.Header = header
	}
	w := httptest.NewRecorder()
	s.mux.ServeHTTP(w, r)
	return w
}

// Hook sends a signed webhook.
func (s *Site) Hook(body string) *httptest.ResponseRecorder {
	return s.Post("/ingest/"+s.provider.Name, body, s.provider.Sign(body, s.Clock.Now(), Secret))
}

// Deliver returns the events that the webhooks give.
func (s *Site) Deliver(bodies ...string) []schemas.Input {
	s.t.Helper()
	s.Sink.Events = nil
	for _, body := range bodies {
		if w := s.Hook(body); w.Code != http.StatusOK {
			s.t.Fatalf("got %d %s for %s", w.Code, w.Body, body)
		}
	}
	return s.Sink.Events
}

// Want compares events with their JSON, each after its topic.
func Want(t *testing.T, events []schemas.Input, lines ...string) {
	t.Helper()
	var got []string
	for _, in := range events {
		got = append(got, string(in.Kind())+" "+string(testkit.Must(schemas.EncodeInput(in, schemas.JSON))))
	}
	for i := range lines {
		lines[i] = strings.NewReplacer("\n", "", "\t", "").Replace(lines[i])
	}
	if !slices.Equal(got, lines) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(lines, "\n"))
	}
}

// RunKafka runs the real sink until the test ends, and waits until it has its topics.
func RunKafka(t *testing.T, cfg ingest.KafkaConfig) *ingest.Kafka {
	sink := testkit.Must(ingest.NewKafka(cfg))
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
