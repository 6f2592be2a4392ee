// Command gateway is an example of the service that recoup calls to charge an invoice. It moves no money.
//
// This file is the part to copy, and its numbered rules are those of docs/guides/gateway.md. store.go stands in for
// your database, and provider.go for your payment provider.
package main

import (
	"crypto/subtle"
	"encoding/json"
	"flag"
	"log"
	"net"
	"net/http"
	"os"
	"time"
)

func main() {
	listen := flag.String("listen", "127.0.0.1:9000", "the address to serve on")
	dir := flag.String("data", "gateway-data", "the folder that stands in for a database")
	flag.Parse()
	token := os.Getenv("GATEWAY_TOKEN")
	if token == "" {
		log.Fatal("set GATEWAY_TOKEN to the gateway.token of recoup's configuration")
	}
	listener, err := net.Listen("tcp", *listen) //nolint:noctx // it serves until the process ends
	if err != nil {
		log.Fatal(err)
	}
	log.Printf("listening on http://%s", listener.Addr())
	server := &http.Server{Handler: newGateway(*dir).routes(token), ReadTimeout: 10 * time.Second}
	log.Fatal(server.Serve(listener))
}

// attempt is the body of POST /charges.
type attempt struct {
	ID              string `json:"attempt_id"`
	Number          int    `json:"attempt"`
	InvoiceID       string `json:"invoice_id"`
	Amount          int64  `json:"amount"`
	Currency        string `json:"currency"`
	PaymentMethodID string `json:"payment_method_id"`
}

// answer is what became of an attempt.
type answer struct {
	Status   string  `json:"status"`
	ChargeID string  `json:"charge_id,omitempty"`
	Decline  decline `json:"decline,omitzero"`
}

type decline struct {
	Code string `json:"code"`
}

type gateway struct {
	attempts table[attempt] // by attempt id
	answers  table[answer]  // by attempt id
	// closed has the answer for each invoice that is no longer owed: already_paid, or not_payable for one that was
	// voided or whose subscription was cancelled. Your billing system knows these; the example knows only its own captures.
	closed   table[answer]
	provider provider
}

func newGateway(dir string) *gateway {
	return &gateway{
		attempts: table[attempt]{dir, "attempts"},
		answers:  table[answer]{dir, "answers"},
		closed:   table[answer]{dir, "closed"},
		provider: provider{table[answer]{dir, "provider"}},
	}
}

func (g *gateway) routes(token string) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("POST /charges", g.charge)
	mux.HandleFunc("GET /charges/{id}", func(w http.ResponseWriter, r *http.Request) { g.lookUp(w, r.PathValue("id")) })
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// Rule 5: refuse before doing anything.
		if subtle.ConstantTimeCompare([]byte(r.Header.Get("Authorization")), []byte("Bearer "+token)) != 1 {
			http.Error(w, "wrong token", http.StatusUnauthorized)
			return
		}
		mux.ServeHTTP(w, r)
	})
}

func (g *gateway) charge(w http.ResponseWriter, r *http.Request) {
	var a attempt
	if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, 1<<20)).Decode(&a); err != nil || a.ID == "" || a.InvoiceID == "" {
		http.Error(w, "the body is not an attempt", http.StatusBadRequest)
		return
	}
	// Rule 6: check that the invoice is still owed.
	result, closed, err := g.closed.get(a.InvoiceID)
	if err != nil {
		fail(w, err)
		return
	}
	// Rule 1: record the attempt before moving money.
	first, err := g.attempts.insert(a.ID, a)
	if err != nil {
		fail(w, err)
		return
	}
	// Rule 2: a repeat moves no money, and gets the first request's answer.
	if !first {
		g.lookUp(w, a.ID)
		return
	}
	if !closed {
		if result, err = g.provider.charge(a); err != nil {
			fail(w, err)
			return
		}
	}
	g.settle(w, a, result)
}

func (g *gateway) lookUp(w http.ResponseWriter, id string) {
	a, seen, err := g.attempts.get(id)
	if err != nil {
		fail(w, err)
		return
	}
	// Rule 3: a 404 lets recoup send the attempt again, so it is only for one that was never recorded.
	if !seen {
		http.Error(w, "no such attempt", http.StatusNotFound)
		return
	}
	result, known, err := g.answers.get(id)
	if err == nil && !known {
		// The charge is under way, or its outcome was lost in a timeout or a crash.
		result, known, err = g.provider.find(id)
	}
	switch {
	case err != nil:
		fail(w, err)
	case !known:
		// recoup keeps asking, and calls an operator after an hour.
		http.Error(w, "no outcome yet", http.StatusConflict)
	default:
		g.settle(w, a, result)
	}
}

// settle stores an outcome and sends it. Doing so twice is harmless.
func (g *gateway) settle(w http.ResponseWriter, a attempt, result answer) {
	if result.Status == "succeeded" {
		if _, err := g.closed.insert(a.InvoiceID, answer{Status: "already_paid"}); err != nil {
			fail(w, err)
			return
		}
	}
	first, err := g.answers.insert(a.ID, result)
	if err != nil {
		fail(w, err)
		return
	}
	if first {
		log.Printf("%s attempt %d: %s", a.InvoiceID, a.Number, result.Status)
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(result) // if the reply is lost, recoup looks the attempt up
}

// fail keeps rule 4: a fault is never a decline. recoup takes a 500 as an unknown outcome, and looks the attempt up.
func fail(w http.ResponseWriter, err error) {
	log.Print(err)
	http.Error(w, "the outcome is unknown", http.StatusInternalServerError)
}
