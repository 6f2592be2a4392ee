// Package stops is the format of dunning.stops, by which dunning calls off notices that the relay has yet to deliver.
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

// Stop is about one invoice or one subscription.
type Stop struct {
	CustomerID     string `json:"customer_id"`
	SubscriptionID string `json:"subscription_id,omitempty"`
	InvoiceID      string `json:"invoice_id,omitempty"`
}

func (s Stop) encode() []byte {
	value, _ := json.Marshal(s) // strings always encode
	return value
}

// Record returns the stop as a record of its topic.
func (s Stop) Record(names topics.Names) *kgo.Record {
	return &kgo.Record{Topic: names.Of(Topic), Value: s.encode()}
}

// Set remembers the latest stops. It is safe for concurrent use.
type Set struct {
	mu     sync.Mutex
	latest *recent.Map[string, struct{}]
}

// NewSet returns an empty Set.
func NewSet() *Set { return &Set{latest: recent.New[string, struct{}](100_000)} }

// Add takes a record of the topic.
func (s *Set) Add(r *kgo.Record) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.latest.Put(string(r.Value), struct{}{})
}

// Covers reports whether a notice has been called off. That of the recovery never is.
func (s *Set) Covers(notice schemas.Header) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, settled := s.latest.Get(string(Stop{CustomerID: notice.CustomerID, InvoiceID: notice.InvoiceID}.encode()))
	_, cancelled := s.latest.Get(string(Stop{CustomerID: notice.CustomerID, SubscriptionID: notice.SubscriptionID}.encode()))
	return (settled || cancelled) && notice.Type != schemas.NoticeRecovered
}
