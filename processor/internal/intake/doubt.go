package intake

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/ingest/mapping"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/internal/stage"
	"github.com/recoup/recoup/schemas"
)

// Doubts returns what to hold for a record that is parked for a reason. kind is that of its topic.
//
// A doubt with no customer is for whoever has its invoice or subscription. One with only a customer is for all their debts.
func Doubts(kind schemas.Kind, r *kgo.Record, reason error) []chain.Doubt {
	all, _ := doubts(kind, r, reason, false)
	return all
}

// doubts also reports whether the record may be a closing event whose chains are not known. With needsCustomer, the
// other ids do not show whose they are.
func doubts(topic schemas.Kind, r *kgo.Record, reason error, needsCustomer bool) (all []chain.Doubt, unplaced bool) {
	for _, s := range suspects(topic, r, reason) {
		c, kind := s.clues, s.kind
		if kind == schemas.KindSubscriptionResumed || kind == schemas.KindContactUpdated {
			continue // it cannot end, lower or redirect a charge
		}
		d := chain.Doubt{Kind: kind, At: c.at, Record: fmt.Sprintf("%s/%d@%d", r.Topic, r.Partition, r.Offset)}
		// A failure's own time is how its corrected copy is known, so nothing may stand in for it.
		if d.At.IsZero() && kind != schemas.KindPaymentFailed && plausible(r.Timestamp) {
			d.At = r.Timestamp.UTC().Truncate(time.Millisecond)
		}
		found := c.narrowest(d)
		if len(found) == 0 && kind != schemas.KindPaymentFailed {
			found, unplaced = c.guess(d), unplaced || !aboutMethod(kind)
		}
		unplaced = unplaced || (c.guessed || needsCustomer && len(c.customers) == 0) && (kind == "" || stage.Closes(kind))
		all = append(all, found...)
	}
	return all, unplaced
}

// suspect is a kind of event that a record may be. The empty kind is any.
type suspect struct {
	kind  schemas.Kind
	clues *clues
}

// suspects goes by what a mapping could still make of the record, and otherwise by its bytes.
func suspects(topic schemas.Kind, r *kgo.Record, reason error) (all []suspect) {
	raw := readClues(topic, r, reason)
	if fault, ok := errors.AsType[*mapping.Fault](reason); ok && len(fault.Suspects) > 0 {
		for _, s := range fault.Suspects {
			all = append(all, suspect{s.Kind, mappedClues(s, *raw)})
		}
		return all
	}
	for _, kind := range raw.kinds(topic, reason) {
		all = append(all, suspect{kind, raw})
	}
	return all
}

// kinds lists what the record may be.
func (c *clues) kinds(topic schemas.Kind, reason error) (kinds []schemas.Kind) {
	if wrong, ok := errors.AsType[*schemas.WrongKindError](reason); ok && !stage.Closes(wrong.Named) && stage.Closes(topic) {
		return nil // it says plainly that it closes nothing
	}
	if topic != "" {
		kinds = append(kinds, topic)
	}
	for _, word := range c.types {
		if kind := schemas.Kind(word); slices.Contains(schemas.AllKinds(), kind) && !slices.Contains(kinds, kind) {
			kinds = append(kinds, kind)
		}
	}
	if len(kinds) == 0 {
		return []schemas.Kind{""}
	}
	return kinds
}

func aboutSubscription(kind schemas.Kind) bool {
	return kind == schemas.KindSubscriptionCancelled || kind == schemas.KindSubscriptionPaused
}

func aboutInvoice(kind schemas.Kind) bool {
	return kind == schemas.KindPaymentSucceeded || kind == schemas.KindInvoiceVoided ||
		kind == schemas.KindInvoiceUpdated || kind == schemas.KindPaymentReversed
}

func aboutMethod(kind schemas.Kind) bool {
	return kind == schemas.KindPaymentMethodUpdated || kind == schemas.KindPaymentMethodRemoved
}

// narrowest gives d to the fewest debts that cover all that the record's ids may mean.
func (c *clues) narrowest(d chain.Doubt) []chain.Doubt {
	if len(c.customers) == 1 {
		d.CustomerID = c.customers[0]
	} else if len(c.customers) == 0 && !slices.Contains(c.invoices, c.key) && !slices.Contains(c.subscriptions, c.key) {
		d.CustomerID = c.key
	}
	invoices, subscriptions, customers := ofInvoices(d, c.invoices), ofSubscriptions(d, c.subscriptions), ofCustomers(d, c.customers)
	switch {
	case d.Kind == schemas.KindPaymentFailed:
		return invoices
	case aboutSubscription(d.Kind):
		return firstOf(subscriptions, append(customers, invoices...))
	case aboutMethod(d.Kind) && !c.subscriptionSlot:
		return firstOf(customers, subscriptions)
	case d.Kind == "" && slices.ContainsFunc(c.types, func(word string) bool { return strings.Contains(word, "subscription") }):
		return firstOf(append(invoices, subscriptions...), customers)
	}
	return firstOf(invoices, subscriptions, customers)
}

// guess tries the key, and the texts of a record whose layout is not known, as ids. A wrong guess matches nothing.
func (c *clues) guess(d chain.Doubt) (all []chain.Doubt) {
	if key := []string{cmp.Or(c.key, c.guessKey)}; key[0] != "" {
		all = slices.Concat(ofInvoices(d, key), ofSubscriptions(d, key), ofCustomers(d, key))
	}
	if aboutInvoice(d.Kind) {
		all = append(all, ofInvoices(d, c.texts)...)
	} else if aboutSubscription(d.Kind) {
		all = append(all, ofSubscriptions(d, c.texts)...)
	}
	return all
}

func ofInvoices(d chain.Doubt, ids []string) (all []chain.Doubt) {
	for _, d.InvoiceID = range ids {
		all = append(all, d)
	}
	return all
}

func ofSubscriptions(d chain.Doubt, ids []string) (all []chain.Doubt) {
	for _, d.SubscriptionID = range ids {
		all = append(all, d)
	}
	return all
}

func ofCustomers(d chain.Doubt, ids []string) (all []chain.Doubt) {
	for _, d.CustomerID = range ids {
		all = append(all, d)
	}
	return all
}

func firstOf(lists ...[]chain.Doubt) []chain.Doubt {
	for _, list := range lists {
		if len(list) > 0 {
			return list
		}
	}
	return nil
}
