package chain

import (
	"sync"
	"time"

	"github.com/recoup/recoup/classifier"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

// step is the handling of one input: the records that it has opened, and its effects so far.
type step struct {
	*Machine
	state State
	now   time.Time
	// released allows one gateway request.
	released bool
	// few is searched in turn, and nearly always has room for all. more takes the rest.
	few     [6]opened
	used    int
	more    map[Key]*opened
	saved   []*opened
	effects Effects
	// classified is the last answer of classify, which a step asks for many times.
	classified classified
}

type classified struct {
	policy  *policy.Policy
	decline *schemas.Decline
	method  *schemas.PaymentMethod
	result  classifier.Result
}

// steps are reused, since each is large and lives for a few microseconds.
var steps = sync.Pool{New: func() any { return new(step) }}

// opened is a step's own copy of a record.
type opened struct {
	Record
	saved bool
}

func (m *Machine) begin(state State, now time.Time) *step {
	// Milliseconds are what Avro keeps, so every encoding shows the same times.
	now = now.UTC().Truncate(time.Millisecond)
	s := steps.Get().(*step)
	s.Machine, s.state, s.now = m, state, now
	return s
}

// decoding is a State that can say when a record was made for this call, and so needs no copy.
type decoding interface {
	Decode(Key) (r Record, own bool)
}

// open returns the step's own copy of a record, which is empty if there was none.
func (s *step) open(key Key) *opened {
	for i := range s.used {
		if s.few[i].Key == key {
			return &s.few[i]
		}
	}
	if r := s.more[key]; r != nil {
		return r
	}
	r := s.place(key)
	own := false
	if state, ok := s.state.(decoding); ok {
		r.Record, own = state.Decode(key)
	} else {
		r.Record = s.state.Get(key)
	}
	r.Key = key
	switch key.Kind {
	case KindInvoice:
		if own && r.Invoice != nil {
			r.Invoice.upgrade()
		} else {
			r.Invoice = orZero(r.Invoice).clone()
		}
		r.Invoice.key, r.Invoice.wakeAt = key, r.WakeAt
	case KindSubscription:
		if own && r.Subscription != nil {
			r.Subscription.upgrade()
		} else {
			r.Subscription = orZero(r.Subscription).clone()
		}
	case KindCard:
		r.Card = orZero(r.Card).clone()
	case KindCustomer:
		r.Customer = new(orZero(r.Customer))
	}
	return r
}

func (s *step) place(key Key) *opened {
	if s.used < len(s.few) {
		s.used++
		return &s.few[s.used-1]
	}
	if s.more == nil {
		s.more = map[Key]*opened{}
	}
	s.more[key] = &opened{}
	return s.more[key]
}

func (s *step) invoice(customerID, id string) *invoice {
	return s.open(Key{customerID, KindInvoice, id}).Invoice
}

func (s *step) subscription(customerID, id string) *subscription {
	return s.open(Key{customerID, KindSubscription, id}).Subscription
}

// editSubscription is subscription for a caller that changes it.
func (s *step) editSubscription(customerID, id string) *subscription {
	s.save(Key{customerID, KindSubscription, id})
	return s.subscription(customerID, id)
}

func (s *step) save(key Key) {
	if r := s.open(key); !r.saved {
		r.saved = true
		s.saved = append(s.saved, r)
	}
}

// end is the last use of the step.
func (s *step) end() Effects {
	s.effects.Writes = make([]Record, 0, len(s.saved))
	for _, r := range s.saved {
		switch r.Key.Kind {
		case KindInvoice:
			r.Invoice.shed()
			r.WakeAt, r.ExpiresAt = r.Invoice.wakeAt, r.Invoice.expiry(s.now)
		case KindCard:
			r.ExpiresAt = r.Card.expiry(s.now)
		case KindSubscription, KindCustomer:
			// These never expire: a cancellation must be remembered, and a version never starts again.
		}
		s.effects.Writes = append(s.effects.Writes, r.Record)
	}
	effects := s.effects
	clear(s.saved)
	*s = step{saved: s.saved[:0]}
	steps.Put(s)
	return effects
}

// shed drops what a settled invoice will not need again. Most of the state is such invoices.
func (inv *invoice) shed() {
	if inv.Failure == nil || !inv.settled() || inv.Holds || inv.Attempt != nil {
		return
	}
	inv.Previous, inv.DeclinedAt, inv.Drift, inv.Late = time.Time{}, time.Time{}, 0, 0
	// A payment may be returned, and the gateway then needs the metadata again.
	if inv.Voided {
		inv.Failure = new(*inv.Failure)
		inv.Failure.Billing, inv.Failure.Metadata = nil, nil
	}
}

func (inv *invoice) expiry(now time.Time) time.Time {
	if inv.Open || inv.Holds || inv.Attempt != nil || len(inv.Held) > 0 || inv.Shadow != nil {
		return time.Time{}
	}
	if inv.Failure != nil && inv.paid() {
		return latest(now, inv.Seen.newest()).Add(recoveredMemory)
	}
	// Any failure that is forgotten must by then be too old to open a chain.
	return latest(now, inv.Seen.newest()).Add(memory)
}

func (s *step) policy(inv *invoice) *policy.Policy { return s.policies.For(inv.Failure) }

// classify is the verdict on the latest decline of the chain's method. Neither is ever changed in place.
func (s *step) classify(inv *invoice, p *policy.Policy) classifier.Result {
	if last, d, m := &s.classified, inv.decline(), inv.method(); last.policy != p || last.decline != d || last.method != m {
		*last = classified{p, d, m, p.Classify(d, m)}
	}
	return s.classified.result
}

// method is the payment method that the next attempt would use; nil leaves it to the gateway.
func (inv *invoice) method() *schemas.PaymentMethod { return inv.methodOr(inv.NewMethod) }

func (inv *invoice) methodOr(replacement *storedMethod) *schemas.PaymentMethod {
	if replacement != nil {
		return &replacement.PaymentMethod
	}
	return inv.Failure.PaymentMethod
}

// decline is the latest decline of the current method; nil if it has had none, or none was reported.
func (inv *invoice) decline() *schemas.Decline {
	if inv.Decline != nil || inv.NewMethod != nil {
		return inv.Decline
	}
	return inv.Failure.Decline
}

func orZero[T any](p *T) (value T) {
	if p != nil {
		value = *p
	}
	return value
}

func latest(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

func earliest(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}
