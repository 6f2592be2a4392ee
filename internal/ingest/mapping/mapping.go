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

// FailureDigest changes with whatever decides which invoices a source shows to have failed. It is empty if it shows none.
func (s Set) FailureDigest(topic string) (digest string) {
	h := sha256.New()
	for _, rule := range s.byTopic[topic].Map {
		// An earlier rule takes records from a later one.
		if fmt.Fprintf(h, "%q\n", rule.When); rule.Kind == schemas.KindPaymentFailed {
			fmt.Fprintf(h, "%q\n", rule.ids())
			digest = hex.EncodeToString(h.Sum(nil)[:6])
		}
	}
	return digest
}

func (r Rule) ids() map[string]string {
	return map[string]string{"customer_id": r.Fields["customer_id"], "invoice_id": r.Fields["invoice_id"]}
}
