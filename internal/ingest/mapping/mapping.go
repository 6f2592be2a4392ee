// Package mapping turns the records of users' own topics into input events.
package mapping

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/recoup/recoup/schemas"
)

// Source is a topic of the user's own, and how to read it.
type Source struct {
	// Topic takes no prefix.
	Topic string `yaml:"topic"`
	// Map is tried in order, and the first rule that matches wins.
	Map []Rule `yaml:"map"`
}

// Rule makes one kind of event of some records.
type Rule struct {
	// When is a condition in CEL. Without one, every record matches.
	When string       `yaml:"when"`
	Kind schemas.Kind `yaml:"kind"`
	// Fields has an expression in CEL for each of the event's fields. With none, the payload has recoup's own names.
	Fields map[string]string `yaml:"fields"`
}

// The reasons for which a record is passed over. Neither is a fault.
var (
	ErrNoRule    = errors.New("no rule matches the record")
	ErrTombstone = errors.New("the record is a tombstone")
)

// PassedOver reports whether an error of Read's only says that the record is no event.
func PassedOver(err error) bool { return errors.Is(err, ErrNoRule) || errors.Is(err, ErrTombstone) }

// Fault is why a record that a rule matches, or may match, did not become an event. It quotes no value, so it may be logged.
type Fault struct {
	// Rule counts from 0.
	Rule int
	// Field is "when" if the condition could not be judged, and empty if the record could not be read at all.
	Field string
	Err   error
	// Suspects are the events that the record may be, each with the ids that could still be mapped.
	Suspects []Suspect

	// ownTopic says that the record is in an envelope on one of recoup's own topics, where there are no rules.
	ownTopic bool
}

// Suspect is what is known of an event that could not be mapped. Any field but Kind may be empty.
type Suspect struct {
	Kind                                  schemas.Kind
	CustomerID, InvoiceID, SubscriptionID string
	At                                    time.Time
}

func (f *Fault) Error() string {
	text := f.Err.Error()
	if f.Field != "" {
		text = f.Field + ": " + text
	}
	if f.ownTopic {
		return text
	}
	return fmt.Sprintf("map[%d]: %s", f.Rule, text)
}

func (f *Fault) Unwrap() error { return f.Err }

// Set is the compiled sources. It is safe for concurrent use, and the zero value has none.
type Set struct {
	byTopic map[string]Source
	rules   map[string][]*rule
}

// Topics are in the order of their names.
func (s Set) Topics() []string { return slices.Sorted(maps.Keys(s.byTopic)) }

// Has reports whether a topic is a source.
func (s Set) Has(topic string) bool { return s.byTopic[topic].Topic != "" }

// Kinds lists the kind of each of a topic's rules. It is empty unless the topic is a source.
func (s Set) Kinds(topic string) (kinds []schemas.Kind) {
	for _, rule := range s.byTopic[topic].Map {
		kinds = append(kinds, rule.Kind)
	}
	return kinds
}

// Digest changes with whatever may change the events, but for a failure's fields other than its ids. It is empty if there are no sources.
func (s Set) Digest() string {
	if len(s.byTopic) == 0 {
		return ""
	}
	h := sha256.New()
	for _, topic := range s.Topics() {
		fmt.Fprintf(h, "%q\n", topic)
		for _, rule := range s.byTopic[topic].Map {
			if rule.Kind == schemas.KindPaymentFailed {
				rule.Fields = rule.ids()
			}
			fmt.Fprintf(h, "%q %q %q\n", rule.When, rule.Kind, rule.Fields)
		}
	}
	return hex.EncodeToString(h.Sum(nil)[:6])
}

// Reach says, in digests, which invoices a source's rules show to have failed.
type Reach struct {
	// Takes has each rule for failures, and Yields each earlier rule that may take records from one.
	Takes  []string `json:"takes,omitempty"`
	Yields []string `json:"yields,omitempty"`
}

// Reach is empty if a topic has no rule for failures.
func (s Set) Reach(topic string) (reach Reach) {
	digest := func(parts ...string) string { return fmt.Sprintf("%.6x", sha256.Sum256(fmt.Appendf(nil, "%q", parts))) }
	rules := s.byTopic[topic].Map
	for i, rule := range rules {
		if rule.Kind != schemas.KindPaymentFailed {
			continue
		}
		reach.Takes = append(reach.Takes, digest(rule.When, fmt.Sprintf("%q", rule.ids())))
		for _, earlier := range rules[:i] {
			reach.Yields = append(reach.Yields, digest(rule.When, earlier.When))
		}
	}
	return reach
}

// Exceeds reports whether these rules may find a failure that the earlier ones did not.
func (r Reach) Exceeds(earlier Reach) bool {
	return !within(r.Takes, earlier.Takes) || !within(earlier.Yields, r.Yields)
}

func within(some, all []string) bool {
	return !slices.ContainsFunc(some, func(one string) bool { return !slices.Contains(all, one) })
}

func (r Rule) ids() map[string]string {
	return map[string]string{"customer_id": r.Fields["customer_id"], "invoice_id": r.Fields["invoice_id"]}
}
