package chain

import (
	"time"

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
	// records is searched while it is short, as it nearly always is. byKey takes over from there.
	records []*opened
	room    [2][fewRecords]*opened
	byKey   map[Key]*opened
	saved   []*opened
	effects Effects
}

const fewRecords = 6

// opened is a step's own copy of a record.
type opened struct {
	Record
	saved bool
}

func (m *Machine) begin(state State, now time.Time) *step {
	// Milliseconds are what Avro keeps, so every encoding shows the same times.
	now = now.UTC().Truncate(time.Millisecond)
	s := &step{Machine: m, state: state, now: now}
	s.records, s.saved = s.room[0][:0], s.room[1][:0]
	return s
}

// open returns the step's own copy of a record, which is empty if there was none.
func (s *step) open(key Key) *opened {
	for _, r := range s.records {
		if r.Key == key {
			return r
		}
	}
	if r := s.byKey[key]; r != nil {
		return r
	}
	r := &opened{Record: s.state.Get(key)}
	r.Key = key
	switch key.Kind {
	case KindInvoice:
		r.Invoice = orZero(r.Invoice).clone()
		r.Invoice.key, r.Invoice.wakeAt = key, r.WakeAt
	case KindSubscription:
		r.Subscription = orZero(r.Subscription).clone()
	case KindCard:
		r.Card = orZero(r.Card).clone()
	case KindCustomer:
		r.Customer = new(orZero(r.Customer))
	}
	switch {
	case len(s.records) < fewRecords:
		s.records = append(s.records, r)
	case s.byKey == nil:
		s.byKey = map[Key]*opened{key: r}
	default:
		s.byKey[key] = r
	}
	return r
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
			// These never expire: a cancellation is final, and a version never starts again.
		}
		s.effects.Writes = append(s.effects.Writes, r.Record)
	}
	return s.effects
}

// shed drops what a settled invoice will not need again. Most of the state is such invoices.
func (inv *invoice) shed() {
	if inv.Failure == nil || !inv.settled() || inv.Holds || inv.Attempt != nil {
		return
	}
	inv.Failure = new(*inv.Failure)
	inv.Failure.Billing, inv.Failure.Metadata = nil, nil
	inv.Previous, inv.DeclinedAt, inv.Drift = time.Time{}, time.Time{}, 0
}

func (inv *invoice) expiry(now time.Time) time.Time {
	if inv.Open || inv.Holds || inv.Attempt != nil {
		return time.Time{}
	}
	// Any failure that is forgotten must by then be too old to open a chain.
	return latest(now, inv.Seen.newest()).Add(memory)
}

func (s *step) policy(inv *invoice) *policy.Policy { return s.policies.For(inv.Failure) }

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

func (inv *invoice) settled() bool { return inv.Voided || inv.Paid != nil || inv.Capture != nil }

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
