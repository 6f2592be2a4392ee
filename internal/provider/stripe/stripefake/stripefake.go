// Package stripefake is a Stripe with state, for what stripe-mock cannot show: declines, idempotency and events.
//
// The name "x" stands for the customer cus_x, who has the card pm_x, the subscription sub_x and its invoice in_x.
package stripefake

import (
	"fmt"
	"slices"
	"sync"
	"time"
)

// Key is the only API key that the fake accepts.
const Key = "sk_test_fake0123456789"

// ClientSecret is in every intent and every decline, as at Stripe. It must reach no log and no topic.
const ClientSecret = "pi_secret_neverlogged"

// The outcomes of a try, other than a decline code.
const (
	Succeeds = "succeeded"
	// Needs3DS fails without making a charge.
	Needs3DS = "3ds"
	// Debit stays under way until Settle.
	Debit = "debit"
)

// Fault is something that goes wrong with one call to pay.
type Fault string

// The faults. The 500s are stored under the key; the others are not.
const (
	ErrorBefore Fault = "500 before the try"
	ErrorAfter  Fault = "500 after the try"
	DropBefore  Fault = "connection lost before the try"
	DropAfter   Fault = "connection lost after the try"
	LockTimeout Fault = "lock_timeout"
	RateLimit   Fault = "rate_limit"
	KeyInUse    Fault = "idempotency_key_in_use"
	ProxyPage   Fault = "a proxy's 502"
)

// Account is one customer. A test sets its exported fields through Edit.
type Account struct {
	// Script has the outcome of each try that the API asks for; the last one repeats.
	Script []string
	Faults []Fault

	Owed                   int64
	Currency               string
	Status                 string
	Reason                 string
	SubscriptionStatus     string
	Paused, Deleted, Sent  bool
	OneOff                 bool
	Network, NetworkAdvice string
	// The defaults name payment methods; any may be empty.
	SubscriptionDefault, CustomerDefault string
	// Detached is a method that the customer no longer has.
	Detached string
	// RetriesOn gives the invoice a next_payment_attempt. With Automations, webhooks leave that out.
	RetriesOn, Automations bool

	name     string
	created  int64
	attempts int
	intent   string
	// lastError is the code of the intent's last_payment_error.
	lastError string
	charges   []*charge
	pays      int
}

type charge struct {
	id, status, code, method string
	created                  int64
	debit                    bool
}

// Stripe is an http.Handler.
type Stripe struct {
	now func() time.Time

	mu       sync.Mutex
	accounts map[string]*Account
	events   []event
	// listed is how many events the API shows; negative is all.
	listed int
	keys   map[string]stored
	serial int
	hook   func(method, path string) (status int)
}

// New returns an account with no customers.
func New(now func() time.Time) *Stripe {
	return &Stripe{now: now, accounts: map[string]*Account{}, keys: map[string]stored{}, listed: -1}
}

// Add makes a customer with an open renewal of USD 19.00 that nobody has tried yet.
func (s *Stripe) Add(name string, script ...string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.accounts[name] = &Account{
		Script: script, Owed: 1900, Currency: "usd", Status: "open", Reason: "subscription_cycle", SubscriptionStatus: "past_due",
		Network: "visa", CustomerDefault: "pm_" + name, name: name, created: s.now().Unix(), intent: "requires_payment_method",
	}
}

// Edit changes an account, with no event.
func (s *Stripe) Edit(name string, edit func(*Account)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	edit(s.accounts[name])
}

// Collect is a try that Stripe makes by itself.
func (s *Stripe) Collect(name, outcome string) {
	s.Edit(name, func(a *Account) {
		a.attempts++
		s.try(a, a.method(), outcome, request{})
	})
}

// PayElsewhere is a try that another program asks for.
func (s *Stripe) PayElsewhere(name, outcome string) {
	s.Edit(name, func(a *Account) { s.try(a, a.method(), outcome, request{s.id("req"), s.id("someone")}) })
}

// Settle ends the debit that is under way.
func (s *Stripe) Settle(name, outcome string) {
	s.Edit(name, func(a *Account) { s.finish(a, a.charges[len(a.charges)-1], outcome, request{}) })
}

// Cancel ends the subscription, and leaves its invoice open.
func (s *Stripe) Cancel(name string) {
	s.Edit(name, func(a *Account) {
		a.SubscriptionStatus = "canceled"
		s.emit("customer.subscription.deleted", request{}, func(Shape) object { return a.subscription(nil) })
	})
}

// Prune forgets every idempotency key, as Stripe does after a day.
func (s *Stripe) Prune() {
	s.mu.Lock()
	defer s.mu.Unlock()
	clear(s.keys)
}

// LagEvents keeps new events out of the API's list for as long as lag is set.
func (s *Stripe) LagEvents(lag bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.listed = -1; lag {
		s.listed = len(s.events)
	}
}

// Before runs hook ahead of every call. If it returns a status other than zero, that is the answer.
func (s *Stripe) Before(hook func(method, path string) (status int)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.hook = hook
}

// Ledger returns how often pay was called for an invoice, replays included, and the status of each of its charges.
func (s *Stripe) Ledger(name string) (pays int, charges []string) {
	s.Edit(name, func(a *Account) {
		pays = a.pays
		for _, c := range a.charges {
			charges = append(charges, c.status)
		}
	})
	return pays, charges
}

func (s *Stripe) id(prefix string) string {
	s.serial++
	return fmt.Sprintf("%s_%06d", prefix, s.serial)
}

func (a *Account) method() string {
	if a.SubscriptionDefault != "" {
		return a.SubscriptionDefault
	}
	return a.CustomerDefault
}

func (a *Account) next() string {
	outcome := a.Script[0]
	if len(a.Script) > 1 {
		a.Script = slices.Clone(a.Script[1:])
	}
	return outcome
}

// try returns the charge, if it made one.
func (s *Stripe) try(a *Account, method, outcome string, by request) *charge {
	switch {
	case method == "":
		s.emit("invoice.payment_failed", by, a.webhookInvoice)
		return nil
	case outcome == Needs3DS:
		a.intent, a.lastError = "requires_action", ""
		s.emit("invoice.payment_failed", by, a.webhookInvoice)
		s.emit("invoice.payment_action_required", by, a.webhookInvoice)
		return nil
	}
	c := &charge{id: s.id("ch"), status: "pending", method: method, created: s.now().Unix(), debit: outcome == Debit}
	a.charges = append(a.charges, c)
	if c.debit {
		a.intent, a.lastError = "processing", ""
		s.emit("charge.pending", by, func(Shape) object { return a.charge(c) })
	} else {
		s.finish(a, c, outcome, by)
	}
	return c
}

func (s *Stripe) finish(a *Account, c *charge, outcome string, by request) {
	kind := "invoice.paid"
	if outcome == Succeeds {
		c.status, a.intent, a.lastError, a.Status, a.Owed = "succeeded", "succeeded", "", "paid", 0
	} else {
		c.status, c.code, a.intent, a.lastError = "failed", outcome, "requires_payment_method", outcome
		kind = "invoice.payment_failed"
	}
	s.emit("charge."+c.status, by, func(Shape) object { return a.charge(c) })
	s.emit(kind, by, a.webhookInvoice)
}
