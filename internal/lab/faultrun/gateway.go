package main

import (
	"encoding/json"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/recoup/recoup/internal/lab/faultrun/check"
)

// trouble is how the gateway mistreats about a third of its calls.
type trouble string

const (
	dropsReplies trouble = "the gateway drops replies"
	hangs        trouble = "the gateway hangs"
	failsAfter   trouble = "the gateway answers 500 after executing"
	failsBefore  trouble = "the gateway answers 500 before executing"
)

// bank is an HTTP gateway that keeps a ledger. It knows nothing of stops, and will capture an invoice any number
// of times: only its memory of idempotency keys, which it can lose, stands in the way.
type bank struct {
	mu     sync.Mutex
	ledger []check.Execution
	// outcomes answers look-ups, and keys answers repeated charges.
	outcomes, keys map[string]string
	running        map[string]bool
	trouble        trouble
	until          time.Time
	stats          bankStats
}

type bankStats struct{ charges, repeats, lookups, mistreated int }

func newBank() *bank {
	return &bank{outcomes: map[string]string{}, keys: map[string]string{}, running: map[string]bool{}}
}

func (b *bank) handler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("POST /charges", b.charge)
	mux.HandleFunc("GET /charges/{id}", b.lookup)
	return mux
}

func (b *bank) misbehave(t trouble, d time.Duration) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.trouble, b.until = t, time.Now().Add(d)
}

func (b *bank) forgetKeys() {
	b.mu.Lock()
	defer b.mu.Unlock()
	clear(b.keys)
}

func (b *bank) books() ([]check.Execution, bankStats) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.ledger), b.stats
}

// draw needs the lock.
func (b *bank) draw() trouble {
	if time.Now().After(b.until) || rand.IntN(3) > 0 {
		return ""
	}
	b.stats.mistreated++
	return b.trouble
}

type chargeBody struct {
	AttemptID string            `json:"attempt_id"`
	Attempt   int               `json:"attempt"`
	AttemptAt time.Time         `json:"attempt_at"`
	InvoiceID string            `json:"invoice_id"`
	Metadata  map[string]string `json:"metadata"`
}

func (b *bank) charge(w http.ResponseWriter, r *http.Request) {
	var c chargeBody
	if json.NewDecoder(r.Body).Decode(&c) != nil {
		w.WriteHeader(http.StatusBadRequest)
		return
	}
	key, arrived := r.Header.Get("Idempotency-Key"), time.Now()
	b.mu.Lock()
	b.stats.charges++
	t := b.draw()
	outcome, known := b.keys[key]
	busy := b.running[key]
	if known || busy {
		b.stats.repeats++
	} else if t != failsBefore {
		b.running[key] = true
	}
	b.mu.Unlock()

	if t == hangs {
		time.Sleep(gatewayTimeout + time.Second) // and it executes the charge when recoup has given up
	}
	if !known && !busy && t != failsBefore {
		script := strings.Split(c.Metadata["script"], ",")
		outcome = script[min(c.Attempt, len(script))-1]
		b.mu.Lock()
		b.ledger = append(b.ledger, check.Execution{
			Invoice: c.InvoiceID, AttemptID: c.AttemptID, Captured: outcome == "succeeded", DecidedAt: c.AttemptAt, ArrivedAt: arrived,
		})
		b.outcomes[key], b.keys[key] = outcome, outcome
		delete(b.running, key)
		b.mu.Unlock()
	}
	reply(w, t, outcome, busy)
}

func (b *bank) lookup(w http.ResponseWriter, r *http.Request) {
	b.mu.Lock()
	b.stats.lookups++
	t, outcome, busy := b.draw(), b.outcomes[r.PathValue("id")], b.running[r.PathValue("id")]
	b.mu.Unlock()
	if t == hangs {
		time.Sleep(gatewayTimeout + time.Second)
	}
	reply(w, t, outcome, busy)
}

func reply(w http.ResponseWriter, t trouble, outcome string, busy bool) {
	switch {
	case t == dropsReplies:
		panic(http.ErrAbortHandler) // net/http's way to close the connection unanswered
	case t == failsAfter || t == failsBefore:
		w.WriteHeader(http.StatusInternalServerError)
	case busy:
		w.WriteHeader(http.StatusConflict)
	case outcome == "":
		w.WriteHeader(http.StatusNotFound)
	case outcome == "succeeded":
		_, _ = w.Write([]byte(`{"status":"succeeded"}`))
	default:
		_, _ = w.Write([]byte(`{"status":"declined","decline":{"code":"` + outcome + `"}}`))
	}
}
