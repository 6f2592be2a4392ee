package webhook

import (
	"encoding/json"
	"strings"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/topics"
)

// Condition is one side of an endpoint's health. Each has its own key on webhook.health, so that a process that
// reports a failure cannot overwrite the news that the endpoint is disabled.
type Condition string

// The conditions.
const (
	// Failing holds from a failed request until the next one that succeeds.
	Failing Condition = "failing"
	// Disabled holds until an operator enables the endpoint.
	Disabled Condition = "disabled"
)

// Spell says since when, and why, a condition holds.
type Spell struct {
	Since  time.Time `json:"since"`
	Reason string    `json:"reason"`
}

// Health is an endpoint's conditions. One that does not hold is nil.
type Health struct {
	Failing  *Spell `json:"failing,omitempty"`
	Disabled *Spell `json:"disabled,omitempty"`
}

// State is "disabled", "failing" or "healthy".
func (h Health) State() string {
	switch {
	case h.Disabled != nil:
		return string(Disabled)
	case h.Failing != nil:
		return string(Failing)
	}
	return "healthy"
}

// Record returns the record that starts the condition, or ends it if spell is nil.
func (c Condition) Record(names topics.Names, endpoint string, spell *Spell) (r *kgo.Record, err error) {
	r = &kgo.Record{Topic: names.Of(HealthTopic), Key: []byte(c.key(endpoint))}
	if spell != nil {
		r.Value, err = json.Marshal(spell)
	}
	return r, err
}

func (c Condition) key(endpoint string) string { return endpoint + "/" + string(c) }

// Board is the health of every endpoint, as far as webhook.health has been applied. Its zero value is ready, and it
// is safe for concurrent use.
type Board struct {
	mu     sync.Mutex
	latest map[string]posting
}

type posting struct {
	offset int64
	spell  *Spell
}

// Apply takes a committed record of webhook.health, in any order, and returns the endpoint that it is about.
func (b *Board) Apply(r *kgo.Record) (endpoint string) {
	key, p := string(r.Key), posting{offset: r.Offset}
	if r.Value != nil && json.Unmarshal(r.Value, &p.spell) != nil {
		p.spell = &Spell{Since: r.Timestamp, Reason: "its record on " + r.Topic + " cannot be read"}
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.latest == nil {
		b.latest = map[string]posting{}
	}
	if p.offset >= b.latest[key].offset {
		b.latest[key] = p
	}
	endpoint, _, _ = strings.Cut(key, "/")
	return endpoint
}

// Health returns one endpoint's.
func (b *Board) Health(endpoint string) Health {
	b.mu.Lock()
	defer b.mu.Unlock()
	return Health{Failing: b.latest[Failing.key(endpoint)].spell, Disabled: b.latest[Disabled.key(endpoint)].spell}
}
