package doctor

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/base/money"
	"github.com/recoup/recoup/internal/ingest/mapping"
	"github.com/recoup/recoup/schemas"
)

// Sample is what became of a topic's latest records.
type Sample struct {
	Topic  string `json:"topic"`
	Source bool   `json:"source"`
	// Complete is false if something kept records from being read.
	Complete   bool                 `json:"complete"`
	Records    int                  `json:"records"`
	Kinds      map[schemas.Kind]int `json:"kinds,omitempty"`
	Rules      []RuleCount          `json:"rules,omitempty"`
	Unmatched  int                  `json:"unmatched"`
	Tombstones int                  `json:"tombstones"`
	Bad        int                  `json:"bad"`

	events []event
	bad    []badRecord
	hints  hints
	unread []unreadField
}

// RuleCount is how many events a source's rule made.
type RuleCount struct {
	Kind   schemas.Kind `json:"kind"`
	Events int          `json:"events"`
}

type event struct {
	schemas.Input
	record *kgo.Record
	rule   int
}

type badRecord struct {
	record *kgo.Record
	err    error
}

func (m *Sample) add(e event, err error) {
	switch m.Records++; {
	case errors.Is(err, mapping.ErrNoRule):
		m.Unmatched++
	case errors.Is(err, mapping.ErrTombstone):
		m.Tombstones++
	case err != nil:
		m.Bad, m.bad = m.Bad+1, append(m.bad, badRecord{e.record, err})
	default:
		if m.Kinds == nil {
			m.Kinds = map[schemas.Kind]int{}
		}
		m.Kinds[e.Kind()]++
		if m.events = append(m.events, e); m.Source {
			m.Rules[e.rule].Events++
		}
	}
}

// describe says what became of the records. parked says that a running recoup has dealt with the bad ones.
func (m *Sample) describe(s *section, parked bool) {
	if m.Records == 0 {
		if m.Source {
			s.add(Warning, "it has no records, so its rules were not tried", "check that this is the right topic, and run the doctor again when it has some")
		}
		return
	}
	var lines []string
	show := func(label string, wanted func(event) bool) {
		events := slices.DeleteFunc(slices.Clone(m.events), func(e event) bool { return !wanted(e) })
		lines = append(lines, fmt.Sprintf("%5d %s", len(events), label))
		slices.SortStableFunc(events, func(a, b event) int { return b.record.Timestamp.Compare(a.record.Timestamp) })
		for _, e := range events[:min(len(events), 2)] {
			lines = append(lines, "        "+e.summary())
		}
	}
	for i, rule := range m.Rules {
		show(fmt.Sprintf("%s, by map[%d]", rule.Kind, i), func(e event) bool { return e.rule == i })
	}
	if m.Source {
		lines = append(append(lines, fmt.Sprintf("%5d matched no rule", m.Unmatched)), m.hints.lines()...)
	} else {
		for _, kind := range slices.Sorted(maps.Keys(m.Kinds)) {
			show(string(kind), func(e event) bool { return e.Kind() == kind })
		}
	}
	if m.Tombstones > 0 {
		lines = append(lines, fmt.Sprintf("%5d were tombstones", m.Tombstones))
	}
	text := fmt.Sprintf("the latest %s gave %s", count(m.Records, "record"), count(len(m.events), "event"))
	if m.Unmatched > 0 && len(m.events)+m.Bad == 0 {
		s.add(Warning, text, "compare each rule's `when` with what the records hold; if the events are only rare, try a larger --sample", lines...)
	} else if len(m.events) == 0 {
		s.add(Note, text, "", lines...)
	} else {
		s.add(OK, text, "", lines...)
	}
	if m.Bad > 0 {
		m.describeBad(s, parked)
	}
}

// describeBad shows the first record of each reason, so that one common fault does not hide the others.
func (m *Sample) describeBad(s *section, parked bool) {
	const most = 8
	var lines []string
	reasons := tally{}
	for _, b := range m.bad {
		reasons[b.err.Error()]++
	}
	for _, b := range m.bad {
		if n := reasons[b.err.Error()]; n > 0 && len(lines) < most {
			line := fmt.Sprintf("%s: %v", place(b.record), b.err)
			if n > 1 {
				line += fmt.Sprintf(" (and %d more like it)", n-1)
			}
			lines = append(lines, line)
			delete(reasons, b.err.Error())
		}
	}
	if len(reasons) > 0 {
		lines = append(lines, "and "+count(len(reasons), "other reason"))
	}
	text := fmt.Sprintf("%d of %s would be parked", m.Bad, count(m.Records, "record"))
	switch {
	case parked:
		s.add(Warning, fmt.Sprintf("recoup has parked %d of %s", m.Bad, count(m.Records, "record")),
			"correct the producer, and see `recoup dlq list` for those that are still there", lines...)
	case m.Source:
		s.add(Fault, text, "correct that field's expression, or narrow the rule's `when` if these records are no such event; "+
			"docs/reference/mappings.md has the expressions", lines...)
	default:
		s.add(Fault, text, "correct the producer, as docs/reference/events.md says, or map its records under sources", lines...)
	}
}

func place(r *kgo.Record) string {
	return fmt.Sprintf("partition %d, offset %d", r.Partition, r.Offset)
}

// ids returns the invoice and the subscription that an event is about.
func (e event) ids() (invoice, subscription string) {
	switch {
	case e.Failed != nil:
		return e.Failed.InvoiceID, e.Failed.SubscriptionID
	case e.Succeeded != nil:
		return e.Succeeded.InvoiceID, e.Succeeded.SubscriptionID
	case e.Voided != nil:
		return e.Voided.InvoiceID, e.Voided.SubscriptionID
	case e.InvoiceUpdated != nil:
		return e.InvoiceUpdated.InvoiceID, e.InvoiceUpdated.SubscriptionID
	case e.Reversed != nil:
		return e.Reversed.InvoiceID, e.Reversed.SubscriptionID
	case e.Cancelled != nil:
		return "", e.Cancelled.SubscriptionID
	case e.Paused != nil:
		return "", e.Paused.SubscriptionID
	case e.Resumed != nil:
		return "", e.Resumed.SubscriptionID
	case e.MethodUpdated != nil:
		return "", e.MethodUpdated.SubscriptionID
	}
	return "", ""
}

// summary is an event as recoup understood it. It names its fields one by one, and so shows no contact or metadata.
func (e event) summary() string {
	envelope := e.Envelope()
	parts := []string{envelope.OccurredAt.UTC().Format(time.RFC3339)}
	say := func(label, value string) {
		if value != "" {
			parts = append(parts, label+" "+shown(value))
		}
	}
	invoice, subscription := e.ids()
	say("event", envelope.EventID)
	say("customer", envelope.CustomerID)
	say("subscription", subscription)
	say("invoice", invoice)
	switch {
	case e.Failed != nil:
		decline := cmp.Or(e.Failed.Decline, &schemas.Decline{})
		say(string(e.Failed.PaymentType)+" of", money.Format(e.Failed.Amount, e.Failed.Currency))
		say("decline", cmp.Or(decline.Code, decline.NetworkCode, "not given"))
		say("method", cmp.Or(e.Failed.PaymentMethod, &schemas.PaymentMethod{}).ID)
		say("collected by", e.Failed.CollectedBy)
	case e.Succeeded != nil && e.Succeeded.AmountRemaining > 0:
		say("leaves", fmt.Sprint(e.Succeeded.AmountRemaining, " minor units"))
	case e.InvoiceUpdated != nil:
		say("owes", fmt.Sprint(e.InvoiceUpdated.Amount, " minor units"))
	case e.Reversed != nil:
		say("cause", string(e.Reversed.Cause))
	case e.MethodUpdated != nil:
		say(string(e.MethodUpdated.Slot), e.MethodUpdated.PaymentMethod.ID)
	case e.MethodRemoved != nil:
		say("method", e.MethodRemoved.PaymentMethod.ID)
	}
	return strings.Join(parts, ", ")
}

// shown hides a value that may be an email address, as some customers' ids are.
func shown(value string) string {
	if strings.Contains(value, "@") && value != "@type" {
		return "(an address)"
	}
	return value
}

// tally counts words.
type tally map[string]int

// commonest lists the words from the most frequent down.
func (t tally) commonest() []string {
	return slices.SortedFunc(maps.Keys(t), func(a, b string) int { return cmp.Or(t[b]-t[a], strings.Compare(a, b)) })
}

// top lists the commonest words with their counts.
func (t tally) top(most int) string {
	words := t.commonest()
	for i, word := range words {
		words[i] = fmt.Sprintf("%s (%d)", shown(word), t[word])
	}
	return some(words, most)
}
