package rules

import (
	"slices"
	"time"

	"github.com/recoup/recoup/processor/chain"
)

// withStanding returns a subscription's case after a cancellation or a resumption.
func (c Case) withStanding(f Fact) Case {
	if c.CancelledAt = c.cancelledAt(); f.Kind == closed {
		c.Closed, c.CancelledAt = true, latest(c.CancelledAt, f.At)
	} else if i, found := slices.BinarySearchFunc(c.Resumptions, f.At, time.Time.Compare); !found {
		c.Resumptions = slices.Insert(slices.Clone(c.Resumptions), i, f.At)
		c.Resumptions = c.Resumptions[max(0, len(c.Resumptions)-mostListed):]
	}
	return c
}

func (c Case) cancelledAt() time.Time {
	if c.Closed && c.CancelledAt.IsZero() {
		return c.ForgetAt.Add(-Memory) // an earlier release kept only when it heard
	}
	return c.CancelledAt
}

// ends reports whether a subscription's cancellation covers an invoice. It does unless the invoice was made after it,
// and first failed after a resumption.
func (c Case) ends(invoice Case) bool {
	cancelledAt, failedAt := c.cancelledAt(), earliest(invoice.FirstFailedAt, invoice.Failure.At)
	// If all three are of one instant, the order of arrival decides.
	old := earliest(invoice.CreatedAt, failedAt).Before(cancelledAt) || invoice.Cancelled && failedAt.Equal(cancelledAt)
	return c.Closed && (old || !slices.ContainsFunc(c.Resumptions, func(at time.Time) bool {
		return !at.Before(cancelledAt) && !at.After(failedAt)
	}))
}

// cancelled reports whether every subscription that an invoice bills has been. If only some are, the decider holds the debt.
func cancelled(cases Cases, customerID string, c Case) bool {
	if c.Failure.SubscriptionID == "" {
		return false
	}
	for _, id := range with(c.Subscriptions, c.Failure.SubscriptionID) {
		sub := cases.Open(chain.Key{Customer: customerID, Kind: chain.KindSubscription, ID: id})
		// A cancellation may be forgotten before an invoice that was reopened.
		if !sub.ends(c) && (sub.Closed || !c.Cancelled || c.ReturnedAt.IsZero()) {
			return false
		}
	}
	return true
}
