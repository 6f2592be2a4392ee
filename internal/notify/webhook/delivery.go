package webhook

import (
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// Event names an event and says where its record is.
type Event struct {
	schemas.Header
	Source Source `json:"source"`
}

// Source is a place in a topic.
type Source struct {
	Topic     string `json:"topic"`
	Partition int32  `json:"partition"`
	Offset    int64  `json:"offset"`
}

// NewEvent describes the event that r holds.
func NewEvent(h schemas.Header, r *kgo.Record) Event {
	return Event{h, Source{r.Topic, r.Partition, r.Offset}}
}

// Delivery is an event on its way to an endpoint, and a record of that endpoint's queue.
type Delivery struct {
	Event
	// Made counts the attempts so far. A replay starts again from zero.
	Made   int  `json:"made,omitempty"`
	Replay bool `json:"replay,omitempty"`
	// Body is what to send. If it is empty, the event is read again from its source.
	Body        string `json:"body,omitempty"`
	Traceparent string `json:"traceparent,omitempty"`
	// ExpiresAt is set for a dunning notice, and only for one.
	ExpiresAt time.Time `json:"expires_at,omitzero"`
}

// Record addresses the delivery to an endpoint's queue. A notice's body stays behind, because it holds contact
// details; so does a large one, because the delay buckets are read in small fetches.
func (d Delivery) Record(names topics.Names, endpoint string) (*kgo.Record, error) {
	if !d.ExpiresAt.IsZero() || len(d.Body) > 8<<10 {
		d.Body = ""
	}
	value, err := wire.Encode(&d)
	return &kgo.Record{Topic: names.Of(QueueTopic(endpoint)), Key: []byte(d.Key()), Value: value}, err
}
