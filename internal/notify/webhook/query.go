package webhook

import (
	"cmp"
	"context"
	"slices"
	"time"
)

// Query picks attempts from the delivery log. Zero values pick all.
type Query struct {
	Endpoints []string
	// ID is that of an event, an invoice, a subscription or a customer.
	ID string
	// Failed leaves out the attempts that delivered.
	Failed bool
	// Since is on the wall clock. It bounds how much of the log is read.
	Since time.Time
	// Limit keeps only so many of the latest.
	Limit int
}

func (q Query) matches(a Attempt) bool {
	return (len(q.Endpoints) == 0 || slices.Contains(q.Endpoints, a.Endpoint)) &&
		(q.ID == "" || slices.Contains([]string{a.EventID, a.InvoiceID, a.SubscriptionID, a.CustomerID}, q.ID)) &&
		(!q.Failed || a.Outcome != Delivered)
}

// Attempts returns what the query picks, oldest first.
func (c Cluster) Attempts(ctx context.Context, q Query) ([]Attempt, error) {
	var attempts []Attempt
	keepLatest := func() {
		slices.SortStableFunc(attempts, func(a, b Attempt) int { return cmp.Or(a.At.Compare(b.At), cmp.Compare(a.Endpoint, b.Endpoint)) })
		if q.Limit > 0 {
			attempts = slices.Delete(attempts, 0, max(0, len(attempts)-q.Limit))
		}
	}
	err := c.Log(ctx, q.Since, func(a Attempt) error {
		if q.matches(a) {
			attempts = append(attempts, a)
		}
		if q.Limit > 0 && len(attempts)/2 > q.Limit {
			keepLatest()
		}
		return nil
	})
	keepLatest()
	return attempts, err
}
