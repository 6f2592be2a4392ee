// Package gatewayserver serves any gateway by the HTTP protocol in docs/guides/gateway.md, for tests and simulated worlds.
package gatewayserver

import (
	"encoding/json"
	"errors"
	"math"
	"net/http"
	"strconv"
	"sync"

	"github.com/recoup/recoup/internal/base/recent"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/schemas"
)

const remembered = 50_000

// Handler serves g, and asks for no credentials. A look-up carries only the attempt's id, so the handler keeps the
// latest charges to give g in full; for an older one, g gets the id alone.
func Handler(g gateway.Gateway) http.Handler {
	s := &server{gateway: g, charges: recent.New[string, gateway.Charge](remembered)}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /charges", s.charge)
	mux.HandleFunc("GET /charges/{id}", s.lookup)
	if updater, ok := g.(gateway.CardUpdater); ok {
		mux.HandleFunc("POST /card-updates", func(w http.ResponseWriter, r *http.Request) { updateCard(updater, w, r) })
	}
	return mux
}

type server struct {
	gateway gateway.Gateway

	mu      sync.Mutex
	charges *recent.Map[string, gateway.Charge]
}

func (s *server) charge(w http.ResponseWriter, r *http.Request) {
	var c gateway.Charge
	if !read(w, r, &c) {
		return
	}
	if c.AttemptID == "" || r.Header.Get("Idempotency-Key") != c.AttemptID {
		http.Error(w, "Idempotency-Key must be the attempt_id", http.StatusBadRequest)
		return
	}
	c.Traceparent = r.Header.Get("Traceparent")
	s.mu.Lock()
	s.charges.Put(c.AttemptID, c)
	s.mu.Unlock()
	result, err := s.gateway.Charge(r.Context(), c)
	write(w, result, err)
}

func (s *server) lookup(w http.ResponseWriter, r *http.Request) {
	id := r.PathValue("id")
	s.mu.Lock()
	c, _ := s.charges.Get(id)
	s.mu.Unlock()
	c.AttemptID, c.Traceparent = id, r.Header.Get("Traceparent")
	result, err := s.gateway.Lookup(r.Context(), c)
	if err == nil && result.Status == gateway.NotFound {
		http.Error(w, "no such attempt", http.StatusNotFound)
		return
	}
	write(w, result, err)
}

func updateCard(updater gateway.CardUpdater, w http.ResponseWriter, r *http.Request) {
	var q gateway.CardQuery
	if !read(w, r, &q) {
		return
	}
	method, found, err := updater.UpdateCard(r.Context(), q)
	answer := struct {
		Status string                 `json:"status"`
		Method *schemas.PaymentMethod `json:"payment_method,omitempty"`
	}{Status: "none"}
	if found {
		answer.Status, answer.Method = "updated", &method
	}
	write(w, answer, err)
}

func read(w http.ResponseWriter, r *http.Request, into any) bool {
	err := json.NewDecoder(http.MaxBytesReader(w, r.Body, schemas.MaxRecordBytes)).Decode(into)
	if err != nil {
		http.Error(w, "the body must be the protocol's JSON", http.StatusBadRequest)
	}
	return err == nil
}

func write(w http.ResponseWriter, answer any, err error) {
	refused, isRefused := errors.AsType[*gateway.RefusedError](err)
	switch {
	case isRefused:
		if refused.RetryAfter > 0 {
			w.Header().Set("Retry-After", strconv.Itoa(int(math.Ceil(refused.RetryAfter.Seconds()))))
		}
		http.Error(w, "not executed", http.StatusTooManyRequests)
	case err != nil:
		http.Error(w, "the outcome is unknown", http.StatusBadGateway)
	default:
		w.Header().Set("Content-Type", "application/json")
		// If the write fails the caller has gone, and will look the attempt up.
		_ = json.NewEncoder(w).Encode(answer)
	}
}
