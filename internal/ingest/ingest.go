// Package ingest turns HTTP requests into records of the input topics: providers' webhooks, and recoup's own events.
//
// It answers 2xx only once Kafka has them. Every translation gives the same event id for the same fact, so a
// sender may repeat any request.
package ingest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"golang.org/x/time/rate"

	"github.com/recoup/recoup/internal/base/httpguard"
	"github.com/recoup/recoup/internal/record/nearmiss"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

const (
	maxWebhookBytes = 1 << 20
	// patience bounds a whole request, with its look-ups.
	patience = 20 * time.Second
	// ownSource names the route of recoup's own events.
	ownSource = "events"
)

// Batch is the events of one request.
type Batch struct {
	Events []schemas.Input
	// OneTopic sends them all to recovery.inputs, also the kinds that have a topic of their own.
	OneTopic bool
	// Traceparent may be empty.
	Traceparent string
}

func hasOwnTopic(in schemas.Input) bool { return slices.Contains(schemas.Kinds(), in.Kind()) }

// Sink is where events are kept.
type Sink interface {
	// Publish returns nil only once every event is durable. With a topics.UnusableError, none was written.
	Publish(ctx context.Context, batch Batch) error
	// Note adds a provider's note about a key, and returns all that key's notes in the order they were added.
	Note(ctx context.Context, provider, key string, note []byte) ([][]byte, error)
}

// Config says which routes to serve.
type Config struct {
	// Token guards /v1/events. The providers' routes are guarded by their signatures.
	Token string
	// Providers are served at /ingest/NAME.
	Providers map[string]Provider
	Sink      Sink
	// Now is the wall clock, for the age of signatures and of events.
	Now     func() time.Time
	Log     *slog.Logger
	Metrics prometheus.Registerer
}

// Register adds the routes.
func Register(mux *http.ServeMux, cfg Config) {
	requests := promauto.With(cfg.Metrics).NewCounterVec(prometheus.CounterOpts{
		Name: "recoup_ingest_requests_total", Help: "Requests to the ingest routes, by source and HTTP status.",
	}, []string{"source", "code"})
	nearMisses := nearmiss.NewReporter(nearmiss.Counter(cfg.Metrics), cfg.Log)
	newRoute := func(source string, limit int64, read reader) *route {
		return &route{
			source: source, limit: limit, read: read, sink: cfg.Sink, log: cfg.Log, requests: requests,
			now: cfg.Now, nearMisses: nearMisses, warnings: rate.NewLimiter(rate.Every(10*time.Second), 5),
		}
	}
	mux.Handle("POST /v1/events", httpguard.Guard(cfg.Token, newRoute(ownSource, maxEventsBytes, readEvents)))
	for name, p := range cfg.Providers {
		mux.Handle("POST /ingest/"+name, newRoute(name, maxWebhookBytes, cfg.webhookReader(name, p)))
	}
}

// fault is the sender's. Any other error is answered with 503, so that the request is sent again.
type fault struct {
	status int
	error
}

// Malformed marks an error as the sender's fault.
func Malformed(err error) error { return fault{http.StatusBadRequest, err} }

type reader func(r *http.Request, body []byte) (Batch, error)

type route struct {
	source     string
	limit      int64
	read       reader
	sink       Sink
	log        *slog.Logger
	requests   *prometheus.CounterVec
	now        func() time.Time
	nearMisses *nearmiss.Reporter
	// warnings keeps strangers, who can reach a webhook's route, from filling the log.
	warnings *rate.Limiter
}

func (rt *route) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	result, err := rt.accept(w, r)
	status := http.StatusOK
	if f, ok := errors.AsType[fault](err); ok {
		status = f.status
	} else if err != nil {
		status = http.StatusServiceUnavailable
		w.Header().Set("Retry-After", "5")
	}
	rt.requests.WithLabelValues(rt.source, strconv.Itoa(status)).Inc()
	if err != nil {
		if rt.warnings.Allow() {
			rt.log.Warn("an ingest request was not accepted", "source", rt.source, "status", status, "cause", err)
		}
		httpguard.Error(w, status, err.Error())
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(result) // the sender may have gone
}

func (rt *route) accept(w http.ResponseWriter, r *http.Request) (answer, error) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, rt.limit))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return answer{}, fault{http.StatusRequestEntityTooLarge, fmt.Errorf("the body is larger than %d MiB", rt.limit>>20)}
	} else if err != nil {
		return answer{}, Malformed(errors.New("the body is cut short"))
	}
	// A sender that stops waiting is no reason to drop a cancellation.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), patience)
	defer cancel()
	batch, err := rt.read(r.WithContext(ctx), body)
	if err != nil || len(batch.Events) == 0 {
		return answer{}, err
	}
	batch.Traceparent = r.Header.Get("Traceparent")
	err = rt.sink.Publish(ctx, batch)
	// A provider cannot be told to send less. Refusing would hold back its other events, and in time disable the endpoint.
	if unusable, ok := errors.AsType[*topics.UnusableError](err); ok && rt.source != ownSource {
		if rt.warnings.Allow() {
			rt.log.Warn("passed over a provider's event that needs "+unusable.Topic, "source", rt.source, "cause", unusable.Text)
		}
		batch.Events = slices.DeleteFunc(batch.Events, func(in schemas.Input) bool { return !hasOwnTopic(in) })
		err = rt.sink.Publish(ctx, batch)
	}
	if err != nil {
		return answer{}, err
	}
	return answer{Accepted: len(batch.Events), Warnings: rt.reportNearMisses(batch.Events)}, nil
}
