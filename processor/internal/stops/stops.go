// Package stops is the format of dunning.stops, by which dunning calls off or holds notices that the relay has yet to deliver.
package stops

import (
	"encoding/json"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/base/recent"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// Topic is the name before any prefix.
const Topic = "dunning.stops"

// Spec keeps a stop for longer than any notice is good.
func Spec(names topics.Names) topics.Spec {
	return topics.Spec{Name: names.Of(Topic), Partitions: 1, Retention: 3 * 24 * time.Hour}
}

// Stop is about one invoice, and replaces its earlier ones.
//
// An earlier release wrote stops with no times, some of them about a subscription. Those call off every notice from
// before their record but that of the recovery.
type Stop struct {
	CustomerID     string `json:"customer_id"`
	SubscriptionID string `json:"subscription_id,omitempty"`
	InvoiceID      string `json:"invoice_id,omitempty"`
	// The notices that occurred up to Through are called off, and the others up to HeldThrough wait.
	Through     *time.Time `json:"through,omitempty"`
	HeldThrough time.Time  `json:"held_through,omitzero"`
}

// Record returns the stop as a record of its topic.
func (s Stop) Record(names topics.Names) *kgo.Record {
	value, _ := json.Marshal(s) // strings and the clock's times always encode
	return &kgo.Record{Topic: names.Of(Topic), Value: value}
}

type subject struct{ customer, subscription, invoice string }

type reach struct {
	through, heldThrough time.Time
	sparesThanks         bool
}

// Set remembers the latest stops. It is safe for concurrent use.
type Set struct {
	mu     sync.Mutex
	latest *recent.Map[subject, reach]
}

// NewSet returns an empty Set.
func NewSet() *Set { return &Set{latest: recent.New[subject, reach](100_000)} }

// Add takes a record of the topic.
func (s *Set) Add(r *kgo.Record) {
	var stop Stop
	if json.Unmarshal(r.Value, &stop) != nil {
		return
	}
	to := reach{through: r.Timestamp, sparesThanks: true}
	if stop.Through != nil {
		to = reach{through: *stop.Through, heldThrough: stop.HeldThrough}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.latest.Put(subject{stop.CustomerID, stop.SubscriptionID, stop.InvoiceID}, to)
}

// Covers reports whether a notice has been called off.
func (s *Set) Covers(notice schemas.Header) bool {
	covers := func(about subject) bool {
		to, ok := s.get(about)
		return ok && !notice.OccurredAt.After(to.through) && (!to.sparesThanks || notice.Type != schemas.NoticeRecovered)
	}
	return covers(subject{customer: notice.CustomerID, invoice: notice.InvoiceID}) ||
		covers(subject{customer: notice.CustomerID, subscription: notice.SubscriptionID})
}

// Holds reports whether a notice must wait for its debt's release.
func (s *Set) Holds(notice schemas.Header) bool {
	to, ok := s.get(subject{customer: notice.CustomerID, invoice: notice.InvoiceID})
	return ok && !notice.OccurredAt.After(to.heldThrough)
}

func (s *Set) get(about subject) (reach, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.latest.Get(about)
}
