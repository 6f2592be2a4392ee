package dodo

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/recoup/recoup/internal/ingest"
	"github.com/recoup/recoup/schemas"
)

// holdDelay is how far apart in time a failed renewal and its hold may be.
const holdDelay = time.Hour

// note is one of three facts about a subscription. None says enough alone: a failure does not say that it is a
// renewal's, and neither a hold nor a return to active names an invoice.
type note struct {
	Failure *schemas.PaymentFailed `json:"failure,omitempty"`
	// Retry marks the failure of one of Dodo's own retries, which only renewals get.
	Retry    bool      `json:"retry,omitempty"`
	HeldAt   time.Time `json:"held_at,omitzero"`
	OnDemand bool      `json:"on_demand,omitempty"`
	ActiveAt time.Time `json:"active_at,omitzero"`
}

// join stores a note before it reads the others, so of two that arrive together at least one sees both.
func join(ctx context.Context, keep ingest.NoteFunc, subscriptionID string, news note) ([]schemas.Input, error) {
	if subscriptionID == "" {
		return nil, ingest.Malformed(errors.New("data.subscription_id: is required"))
	}
	text, err := json.Marshal(news)
	if err != nil {
		return nil, ingest.Malformed(err)
	}
	texts, err := keep(ctx, subscriptionID, text)
	if err != nil {
		return nil, err
	}
	notes := make([]note, len(texts))
	for i, text := range texts {
		if json.Unmarshal(text, &notes[i]) != nil {
			return nil, fmt.Errorf("a note about %s in %s is not JSON; only recoup may write there", subscriptionID, ingest.NotesTopic("dodo"))
		}
	}
	return conclude(notes, news), nil
}

// conclude returns the events that follow from the notes and that news has a part in.
func conclude(notes []note, news note) (events []schemas.Input) {
	done := map[string]bool{}
	for _, n := range notes {
		f := n.Failure
		if f == nil || done[f.EventID] {
			continue
		}
		done[f.EventID] = true
		if f.PaymentType = n.paymentType(notes); f.PaymentType == "" {
			continue // a first payment's, unless its hold is still to come
		}
		isNews := news.holds(f) || news.Failure != nil && news.Failure.EventID == f.EventID
		// Paying with a new card can make a new invoice, so the old one is settled only by this.
		if at := activeAfter(notes, f.OccurredAt); !at.IsZero() && (isNews || at.Equal(news.ActiveAt)) {
			events = append(events, schemas.Input{Succeeded: &schemas.PaymentSucceeded{
				Envelope:       schemas.Envelope{EventID: f.InvoiceID + ":active", OccurredAt: at, CustomerID: f.CustomerID},
				SubscriptionID: f.SubscriptionID, InvoiceID: f.InvoiceID, MayBeEcho: true,
			}})
		}
		if isNews {
			events = append(events, schemas.Input{Failed: f})
		}
	}
	return events
}

func (n note) holds(f *schemas.PaymentFailed) bool {
	return !n.HeldAt.IsZero() && n.HeldAt.Sub(f.OccurredAt).Abs() <= holdDelay
}

func (n note) paymentType(notes []note) schemas.PaymentType {
	if n.Retry {
		return schemas.PaymentRenewal
	}
	for _, other := range notes {
		if other.holds(n.Failure) && other.OnDemand {
			return schemas.PaymentOnDemand
		} else if other.holds(n.Failure) {
			return schemas.PaymentRenewal
		}
	}
	return ""
}

func activeAfter(notes []note, failedAt time.Time) (first time.Time) {
	for _, n := range notes {
		if n.ActiveAt.After(failedAt) && (first.IsZero() || n.ActiveAt.Before(first)) {
			first = n.ActiveAt
		}
	}
	return first
}
