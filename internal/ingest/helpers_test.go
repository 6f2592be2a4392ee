package ingest

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/provider/stripe/stripefake"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

// secret is "a key for these tests". Stripe and Paddle use the text; Dodo, what it decodes to.
const secret = "whsec_YSBrZXkgZm9yIHRoZXNlIHRlc3Rz"

var start = time.Date(2027, 3, 1, 9, 0, 0, 0, time.UTC)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type memorySink struct {
	events []schemas.Input
	notes  map[string][][]byte
	err    error
}

func (m *memorySink) Publish(_ context.Context, events []schemas.Input, _ string) error {
	if m.err == nil {
		m.events = append(m.events, events...)
	}
	return m.err
}

func (m *memorySink) Note(_ context.Context, key string, note []byte) ([][]byte, error) {
	if m.notes == nil {
		m.notes = map[string][][]byte{}
	}
	m.notes[key] = append(m.notes[key], note)
	return m.notes[key], m.err
}

// site is the ingest routes, with a fake Stripe behind them.
type site struct {
	t      *testing.T
	clock  *testkit.Clock
	stripe *stripefake.Stripe
	url    string
	sink   memorySink
	mux    *http.ServeMux
	log    bytes.Buffer
}

func newSite(t *testing.T) *site {
	s := &site{t: t, clock: testkit.NewClock(start)}
	s.stripe = stripefake.New(s.clock.Now)
	server := httptest.NewServer(s.stripe)
	t.Cleanup(server.Close)
	s.url = server.URL
	s.serve(&s.sink, "")
	t.Cleanup(func() {
		for _, private := range []string{secret, "sk_test", stripefake.ClientSecret, "@example.com"} {
			if strings.Contains(s.log.String(), private) {
				t.Errorf("%s is in the log:\n%s", private, &s.log)
			}
		}
	})
	return s
}

func (s *site) serve(sink Sink, token string) {
	s.mux = http.NewServeMux()
	Register(s.mux, Config{
		Token: token, Sink: sink, Now: s.clock.Now, Log: slog.New(slog.NewTextHandler(&s.log, nil)),
		Providers: []Provider{must(Stripe(secret, stripefake.Key, s.url)), must(Dodo(secret)), must(Paddle(secret))},
	})
}

func mac(key, text string) []byte {
	h := hmac.New(sha256.New, []byte(key))
	h.Write([]byte(text))
	return h.Sum(nil)
}

// sign signs with each key in turn, by the providers' own descriptions.
func sign(provider, body string, at time.Time, keys ...string) http.Header {
	h, stamp := http.Header{}, fmt.Sprint(at.Unix())
	id := fmt.Sprintf("msg_%x", sha256.Sum256([]byte(body)))
	stripe, paddle, dodo := "t="+stamp, "ts="+stamp, ""
	for _, key := range keys {
		raw, _ := base64.StdEncoding.DecodeString(strings.TrimPrefix(key, "whsec_"))
		stripe += fmt.Sprintf(",v1=%x", mac(key, stamp+"."+body))
		paddle += fmt.Sprintf(";h1=%x", mac(key, stamp+":"+body))
		dodo += " v1," + base64.StdEncoding.EncodeToString(mac(string(raw), id+"."+stamp+"."+body))
	}
	switch provider {
	case "stripe":
		h.Set("Stripe-Signature", stripe+",v0=00")
	case "paddle":
		h.Set("Paddle-Signature", paddle)
	default:
		h.Set("Webhook-Id", id)
		h.Set("Webhook-Timestamp", stamp)
		h.Set("Webhook-Signature", strings.TrimSpace(dodo))
	}
	return h
}

func (s *site) post(path, body string, header http.Header) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(http.MethodPost, "http://localhost"+path, strings.NewReader(body)), httptest.NewRecorder()
	if header != nil {
		r.Header = header
	}
	s.mux.ServeHTTP(w, r)
	return w
}

func (s *site) hook(provider, body string) *httptest.ResponseRecorder {
	return s.post("/ingest/"+provider, body, sign(provider, body, s.clock.Now(), secret))
}

// deliver returns the events that the webhooks give.
func (s *site) deliver(provider string, bodies ...string) []schemas.Input {
	s.t.Helper()
	s.sink.events = nil
	for _, body := range bodies {
		if w := s.hook(provider, body); w.Code != http.StatusOK {
			s.t.Fatalf("got %d %s for %s", w.Code, w.Body, body)
		}
	}
	return s.sink.events
}

// want compares events with their JSON, each after its topic.
func want(t *testing.T, events []schemas.Input, lines ...string) {
	t.Helper()
	var got []string
	for _, in := range events {
		got = append(got, string(in.Kind())+" "+string(must(schemas.EncodeInput(in, schemas.JSON))))
	}
	for i := range lines {
		lines[i] = strings.NewReplacer("\n", "", "\t", "").Replace(lines[i])
	}
	if !slices.Equal(got, lines) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(lines, "\n"))
	}
}

// books is the real state machine, and what it has said.
type books struct {
	machine  *chain.Machine
	state    chain.Memory
	wakes    []chain.Wake
	requests []chain.Request
	history  []schemas.RecoveryEvent
	status   schemas.Status
}

func newBooks() *books {
	policies := must(policy.New(policy.Config{Enabled: true}))
	return &books{machine: chain.New(policies, 30*time.Second), state: chain.Memory{}, status: schemas.StatusActive}
}

func (b *books) take(now time.Time, effects chain.Effects) {
	b.state.Write(effects.Writes)
	b.wakes, b.requests = append(b.wakes, effects.Wakes...), append(b.requests, effects.Requests...)
	b.history = append(b.history, effects.Events...)
	for _, e := range effects.Statuses {
		b.status = e.Status
	}
	for _, w := range effects.Ready {
		b.take(now, b.machine.Release(b.state, w, now))
	}
}

func (b *books) apply(now time.Time, events []schemas.Input) {
	for _, e := range events {
		b.take(now, b.machine.Apply(b.state, chain.Input{Event: &e}, now))
	}
}

func (b *books) wake(now time.Time) {
	due := b.wakes
	b.wakes = nil
	for _, w := range due {
		b.take(now, b.machine.Apply(b.state, chain.Input{Wake: &w}, now))
	}
}

func (b *books) count(kind schemas.EventType) (n int) {
	for _, e := range b.history {
		if e.Type == kind {
			n++
		}
	}
	return n
}

// outcome is how things stand once the first retry has fallen due.
type outcome struct {
	status                    schemas.Status
	open, charges, extraTries int
}

// inAnyOrder delivers the webhooks in every order, once and then again backwards, and requires one outcome.
func (s *site) inAnyOrder(provider string, want outcome, bodies ...string) {
	s.t.Helper()
	permute(bodies, 0, func() {
		s.sink = memorySink{}
		b, again := newBooks(), slices.Clone(bodies)
		slices.Reverse(again)
		b.apply(s.clock.Now(), s.deliver(provider, slices.Concat(bodies, again)...))
		b.wake(s.clock.Now().Add(13 * time.Hour))
		got := outcome{status: b.status, charges: len(b.requests)}
		if got.open = b.count(schemas.RecoveryStarted) - b.count(schemas.RecoveryRecovered) - b.count(schemas.RecoveryStopped); got.open > 0 {
			got.extraTries = b.count(schemas.RecoveryAttemptFailed)
		}
		// A subscription that ends before its failure is heard of never has a chain, and so no status.
		if want.status == schemas.StatusCancelled && b.count(schemas.RecoveryStarted) == 0 {
			got.status = schemas.StatusCancelled
		}
		if got != want || b.count(schemas.RecoveryOverpaid) > 0 {
			s.t.Fatalf("got %+v, want %+v, after\n%s\nwith the history %+v", got, want, strings.Join(bodies, "\n"), b.history)
		}
	})
}

func permute(items []string, from int, visit func()) {
	if from == len(items) {
		visit()
	}
	for i := from; i < len(items); i++ {
		items[from], items[i] = items[i], items[from]
		permute(items, from+1, visit)
		items[from], items[i] = items[i], items[from]
	}
}
