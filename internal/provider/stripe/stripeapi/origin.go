package stripeapi

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/stripe/stripe-go/v85"
)

const (
	// clockSkew is how far recoup's clock may be ahead of Stripe's.
	clockSkew = 15 * time.Minute
	// listingLag is the time after which an event that is not listed is taken not to exist. Stripe keeps 30 days'.
	listingLag = 10 * time.Minute
)

// searchEdges are seconds after a charge's creation. The event list is the whole account's, so start narrow.
var searchEdges = []Seconds{-2, 4, 20, 120}

// KeyOf returns the idempotency key of the call that made a charge; it is empty if there was none. A charge does not
// hold it, but the first event about the charge does.
func (c *Client) KeyOf(ctx context.Context, charge *Charge) (string, error) {
	var now time.Time
	for i, end := range searchEdges[1:] {
		params := &stripe.EventListParams{
			Types: expand("charge.failed", "charge.pending", "charge.succeeded"),
			CreatedRange: &stripe.RangeQueryParams{
				GreaterThan: int64(charge.Created + searchEdges[i]), LesserThanOrEqual: int64(charge.Created + end),
			},
		}
		events, err := list[Event](ctx, c, "/v1/events", params, &params.ListParams)
		if err != nil {
			return "", err
		}
		if key, found := earliestKey(events.value, charge.ID); found {
			return key, nil
		}
		now = events.at
	}
	if now.Sub(charge.Created.Time()) < listingLag {
		return "", fmt.Errorf("the event that says who made the charge %s is not in Stripe's list yet", charge.ID)
	}
	return "", nil
}

// earliestKey is given events newest first.
func earliestKey(events []Event, chargeID string) (key string, found bool) {
	for _, e := range events {
		var about Identity
		if json.Unmarshal(e.Data.Object, &about) != nil || about.ID != chargeID {
			continue
		}
		if found = true; e.Request.Key != "" {
			key = e.Request.Key
		}
	}
	return key, found
}

// ChargeUnder finds the invoice's charge that was made under a key, no earlier than since. It is nil if there is none.
func (c *Client) ChargeUnder(ctx context.Context, inv *Invoice, key string, since time.Time) (*Charge, error) {
	charges, err := c.Charges(ctx, inv)
	if err != nil {
		return nil, err
	}
	for _, charge := range charges {
		if charge.Created.Time().Before(since.Add(-clockSkew)) {
			break
		}
		switch made, err := c.KeyOf(ctx, &charge); {
		case err != nil:
			return nil, err
		case made == key:
			return &charge, nil
		}
	}
	return nil, nil
}
