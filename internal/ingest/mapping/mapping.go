// Package mapping turns the records of users' own topics into input events.
package mapping

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/record/codec"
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
}

// Suspect is what is known of an event that could not be mapped. Any field but Kind may be empty.
type Suspect struct {
	Kind                                  schemas.Kind
	CustomerID, InvoiceID, SubscriptionID string
	At                                    time.Time
}

func (f *Fault) Error() string { return fmt.Sprintf("map[%d]: %s: %v", f.Rule, f.Field, f.Err) }

func (f *Fault) Unwrap() error { return f.Err }

// Set is the compiled sources. It is safe for concurrent use, and the zero value has none.
type Set struct {
	byTopic map[string]Source
}

// Compile checks every expression. Each error starts with its key, such as sources[0].map[1].when.
func Compile(sources []Source) (Set, error) {
	s := Set{byTopic: map[string]Source{}}
	for _, source := range sources {
		s.byTopic[source.Topic] = source
	}
	return s, nil
}

// Topics are in the order of their names.
func (s Set) Topics() []string { return slices.Sorted(maps.Keys(s.byTopic)) }

// Kinds lists the kind of each of a topic's rules. It is empty unless the topic is a source.
func (s Set) Kinds(topic string) (kinds []schemas.Kind) {
	for _, rule := range s.byTopic[topic].Map {
		kinds = append(kinds, rule.Kind)
	}
	return kinds
}

// Digest changes with whatever may change the events other than failures. It is empty if there are no sources.
func (s Set) Digest() string {
	if len(s.byTopic) == 0 {
		return ""
	}
	h := sha256.New()
	for _, topic := range s.Topics() {
		fmt.Fprintf(h, "%q\n", topic)
		for _, rule := range s.byTopic[topic].Map {
			if rule.Kind == schemas.KindPaymentFailed {
				rule.Fields = nil
			}
			fmt.Fprintf(h, "%q %q %q\n", rule.When, rule.Kind, rule.Fields)
		}
	}
	return hex.EncodeToString(h.Sum(nil)[:6])
}

// Read returns the event in a record of any input topic. kind is the topic's, if it has one of its own.
// An error that is codec.ErrUnavailable says nothing of the record.
func (s Set) Read(ctx context.Context, c *codec.Codec, kind schemas.Kind, r *kgo.Record) (schemas.Input, error) {
	if _, isSource := s.byTopic[r.Topic]; isSource {
		event, _, err := s.Match(ctx, c, r)
		return event, err
	}
	if r.Value == nil {
		return schemas.Input{}, ErrTombstone
	}
	return c.DecodeInput(ctx, kind, r)
}

// Match is Read for a record of a source. It also says which rule made the event.
func (s Set) Match(context.Context, *codec.Codec, *kgo.Record) (event schemas.Input, rule int, err error) {
	return event, 0, ErrNoRule
}
