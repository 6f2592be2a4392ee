// Package api is the HTTP API under /v1/, and a client for it. docs/reference/api.openapi.yaml describes every route.
package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/recoup/recoup/internal/base/httpguard"
	"github.com/recoup/recoup/internal/notify/webhook"
	"github.com/recoup/recoup/internal/operate/control"
	"github.com/recoup/recoup/internal/operate/projection"
	"github.com/recoup/recoup/processor/policy"
)

const (
	requestTimeout = 25 * time.Second
	// readPatience is how long an answer waits for the projection before it says that it is behind.
	readPatience = time.Second
	// missPatience is the longer wait before saying that something does not exist.
	missPatience = 5 * time.Second
	// kafkaPatience bounds a read that goes straight to Kafka, which may connect to four distant brokers in turn.
	kafkaPatience = 15 * time.Second
)

// Config is what the API answers from.
type Config struct {
	Token      string
	Projection *projection.Projection
	Cluster    *control.Cluster
	Relay      webhook.Cluster
	Endpoints  []webhook.Endpoint
	Setup      Setup
	// Policies tell which stopped chains may still be collected.
	Policies []*policy.Policy
	// Now is business time.
	Now     func() time.Time
	Log     *slog.Logger
	Metrics prometheus.Registerer
}

// Setup is what this process's configuration says about charging.
type Setup struct {
	RetriesEnabled bool `json:"retries_enabled"`
	Sandbox        bool `json:"sandbox"`
	ShadowMode     bool `json:"shadow_mode"`
	// LiveFrom is when shadow mode ends, if that is set and still to come.
	LiveFrom time.Time `json:"live_from,omitzero"`
}

// At says how things stand at a time, since a process goes live without a restart.
func (s Setup) At(now time.Time) Setup {
	if now.Before(s.LiveFrom) {
		s.ShadowMode = true
	} else {
		s.LiveFrom = time.Time{}
	}
	return s
}

// Stamp starts every answer to a GET.
type Stamp struct {
	// Now is the service's clock, which the other times are to be compared with.
	Now time.Time `json:"now"`
	// Projection is nil if the answer came straight from Kafka.
	Projection *projection.Freshness `json:"projection,omitempty"`
}

type server struct {
	Config
	actions   *prometheus.CounterVec
	buckets   cache[[]control.Bucket]
	endpoints cache[[]webhook.Status]
}

// Handler serves /v1/.
func Handler(cfg Config) http.Handler {
	s := &server{Config: cfg, actions: promauto.With(cfg.Metrics).NewCounterVec(prometheus.CounterOpts{
		Name: "recoup_operator_actions_total", Help: "Operators' actions that the API handed to Kafka.",
	}, []string{"action"})}
	mux := http.NewServeMux()
	for _, r := range []route{
		get("/v1/overview", s.overview, "days"),
		get("/v1/buckets", s.listBuckets),
		get("/v1/chains", s.chains, "q", "state", "attention", "order", "shadow", "limit", "cursor"),
		get("/v1/invoices/{id}", s.invoice, "customer_id"),
		post("/v1/invoices/{id}/retry", s.retry, "customer_id"),
		post("/v1/invoices/{id}/stop", s.stop, "customer_id"),
		post("/v1/invoices/{id}/release", s.release, "customer_id"),
		get("/v1/holds", s.holds, "reason", "attention", "limit", "cursor"),
		get("/v1/subscriptions/{id}", s.subscription, "customer_id"),
		get("/v1/charging", s.charging),
		post("/v1/pause", s.pause),
		post("/v1/resume", s.resume),
		get("/v1/dead-letters", s.letters, "limit", "cursor"),
		get("/v1/dead-letters/{id}", s.letter),
		get("/v1/webhooks", s.listEndpoints),
		post("/v1/webhooks/{name}/enable", s.enable),
		get("/v1/deliveries", s.deliveries, "endpoint", "invoice_id", "customer_id", "failed", "limit", "cursor"),
	} {
		mux.Handle(r.path, r)
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		message := "there is no such route; docs/reference/api.md lists them"
		if r.URL.Path == "/v1/events" {
			message = "events are taken by POST, in a process with the ingest role"
		}
		httpguard.Error(w, http.StatusNotFound, message)
	})
	return httpguard.Guard(cfg.Token, mux)
}

func (s *server) now() time.Time { return s.Now().UTC().Truncate(time.Millisecond) }

// catchUp stamps an answer that is about to be read from the projection.
func (s *server) catchUp(ctx context.Context, patience time.Duration) Stamp {
	freshness := s.Projection.CatchUp(ctx, patience)
	return Stamp{s.now(), &freshness}
}

type route struct {
	method, path string
	parameters   []string
	status       int
	answer       func(*request) ([]byte, error)
}

func get[T any](path string, handle func(*request) (T, error), parameters ...string) route {
	return route{http.MethodGet, path, parameters, http.StatusOK, func(r *request) ([]byte, error) {
		answer, err := handle(r)
		if err != nil {
			return nil, err
		}
		return json.Marshal(answer)
	}}
}

// post answers 202: Kafka has the action, and some process will carry it out.
func post[T any](path string, handle func(*request) (T, error), parameters ...string) route {
	r := get(path, handle, parameters...)
	r.method, r.status = http.MethodPost, http.StatusAccepted
	return r
}

func (rt route) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	if r.Method != rt.method {
		w.Header().Set("Allow", rt.method)
		httpguard.Error(w, http.StatusMethodNotAllowed, "use "+rt.method)
		return
	}
	ctx, cancel := context.WithTimeout(r.Context(), requestTimeout)
	defer cancel()
	var body []byte
	req, err := newRequest(r.WithContext(ctx), rt.parameters)
	if err == nil {
		body, err = rt.answer(req)
	}
	status := rt.status
	if err != nil {
		refusal := refusalOf(err)
		status = refusal.Status
		body, _ = json.Marshal(refusal) // it holds only strings
	}
	if status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "2")
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_, _ = w.Write(append(body, '\n')) // if it fails the caller has gone
}

// Error is an answer other than success.
type Error struct {
	Status  int    `json:"-"`
	Message string `json:"error"`
	// Customers are some of those who have the id that was asked for, if several do.
	Customers []string `json:"customer_ids,omitempty"`
}

func (e *Error) Error() string { return e.Message }

func errorf(status int, format string, args ...any) error {
	return &Error{Status: status, Message: strings.ToValidUTF8(fmt.Sprintf(format, args...), "?")}
}

// refusalOf takes whatever is not the caller's fault for Kafka's or the disk's, which may pass.
func refusalOf(err error) *Error {
	if known, ok := errors.AsType[*Error](err); ok {
		return known
	}
	if shared, ok := errors.AsType[*projection.AmbiguousError](err); ok {
		return &Error{http.StatusConflict, shared.Error() + nameOne, shared.Customers}
	}
	if errors.Is(err, projection.ErrCursor) {
		return &Error{Status: http.StatusBadRequest, Message: err.Error()}
	}
	return &Error{Status: http.StatusServiceUnavailable, Message: err.Error()}
}

const nameOne = "; say whose you mean, with the parameter customer_id or the flag --customer"
