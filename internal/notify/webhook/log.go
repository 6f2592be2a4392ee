package webhook

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/topics"
)

// Outcome is what became of a delivery at one attempt.
type Outcome string

// The outcomes.
const (
	Delivered Outcome = "delivered"
	// Retrying failed, and is tried again at NextAttemptAt.
	Retrying Outcome = "retrying"
	// Exhausted failed for the last time. Only a replay sends it again.
	Exhausted Outcome = "exhausted"
	// Held was answered with 410, and is sent again when the endpoint is enabled. Or it is a notice whose debt is held.
	Held Outcome = "held"
	// Dropped was not sent: a notice that no longer holds, or an event that the filter or the source topic no longer has.
	Dropped Outcome = "dropped"
)

// Attempt is a record of the delivery log, in JSON. It holds neither the request's body nor the reply's.
type Attempt struct {
	Endpoint string `json:"endpoint"`
	Event
	At time.Time `json:"at"`
	// Number is from 1, and starts again with a replay.
	Number  int     `json:"attempt"`
	Replay  bool    `json:"replay,omitempty"`
	Outcome Outcome `json:"outcome"`
	// Status is the HTTP status, or zero if there was no answer.
	Status        int       `json:"status,omitempty"`
	Error         string    `json:"error,omitempty"`
	Millis        int64     `json:"duration_ms"`
	NextAttemptAt time.Time `json:"next_attempt_at,omitzero"`
}

// Record returns the log's record. Its key keeps one delivery's attempts in order.
func (a Attempt) Record(names topics.Names) (*kgo.Record, error) {
	value, err := json.Marshal(a)
	return &kgo.Record{Topic: names.Of(LogTopic), Key: []byte(a.Endpoint + "/" + a.EventID), Value: value}, err
}

// ParseAttempt reads a record of the delivery log.
func ParseAttempt(r *kgo.Record) (a Attempt, err error) {
	if err := json.Unmarshal(r.Value, &a); err != nil {
		return a, fmt.Errorf("read %s partition %d offset %d: %w", r.Topic, r.Partition, r.Offset, err)
	}
	return a, nil
}
