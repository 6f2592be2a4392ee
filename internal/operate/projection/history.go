package projection

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"slices"

	"github.com/recoup/recoup/schemas"
)

// The ways in which an id fails to name one thing.
var (
	ErrNotFound  = errors.New("not found")
	ErrAmbiguous = errors.New("several customers have this id; add the parameter customer_id")
)

// Invoice is a chain with its history.
type Invoice struct {
	Chain Chain `json:"chain"`
	// Timeline has the oldest event first.
	Timeline []*schemas.RecoveryEvent `json:"timeline"`
	// Subscription is the latest status of the invoice's subscription, if it has one.
	Subscription *schemas.StatusEvent `json:"subscription,omitempty"`
}

// Subscription is a subscription's statuses and chains, the latest first. Of each it holds at most historyLimit.
type Subscription struct {
	SubscriptionID string                 `json:"subscription_id"`
	CustomerID     string                 `json:"customer_id"`
	Status         schemas.Status         `json:"status,omitempty"`
	Statuses       []*schemas.StatusEvent `json:"statuses"`
	Chains         []Chain                `json:"chains"`
}

const historyLimit = 200

// Invoice returns one invoice. customer may be empty.
func (p *Projection) Invoice(ctx context.Context, id, customer string) (inv Invoice, err error) {
	err = p.read(ctx, func(tx *sql.Tx) error {
		chains, err := ownedChains(ctx, tx, "invoice", id, customer)
		if err != nil {
			return err
		}
		inv.Chain = chains[0]
		outputs, err := readOutputs(ctx, tx, inv.Chain.CustomerID, `SELECT value FROM events WHERE invoice = ?`, id)
		for _, out := range outputs {
			inv.Timeline = append(inv.Timeline, out.Recovery)
		}
		if err != nil {
			return err
		}
		statuses, err := readStatuses(ctx, tx, inv.Chain.SubscriptionID, inv.Chain.CustomerID)
		if len(statuses) > 0 {
			inv.Subscription = statuses[0]
		}
		return err
	})
	slices.SortStableFunc(inv.Timeline, func(a, b *schemas.RecoveryEvent) int {
		return cmp.Or(a.OccurredAt.Compare(b.OccurredAt), cmp.Compare(a.Sequence, b.Sequence))
	})
	return inv, err
}

// Subscription returns one subscription. customer may be empty.
func (p *Projection) Subscription(ctx context.Context, id, customer string) (sub Subscription, err error) {
	err = p.read(ctx, func(tx *sql.Tx) (err error) {
		if sub.Chains, err = ownedChains(ctx, tx, "subscription", id, customer); err != nil {
			return err
		}
		sub.SubscriptionID, sub.CustomerID = id, sub.Chains[0].CustomerID
		if sub.Statuses, err = readStatuses(ctx, tx, id, sub.CustomerID); len(sub.Statuses) > 0 {
			sub.Status = sub.Statuses[0].Status
		}
		return err
	})
	return sub, err
}

// ownedChains returns at least one chain, all of one customer.
func ownedChains(ctx context.Context, tx *sql.Tx, column, id, customer string) ([]Chain, error) {
	chains, err := readChains(ctx, tx, `SELECT `+chainColumns+` FROM chains WHERE `+column+` = ? AND ? IN ('', customer)
		ORDER BY failed_at DESC LIMIT ?`, id, customer, historyLimit)
	switch {
	case err != nil:
		return nil, err
	case len(chains) == 0:
		return nil, ErrNotFound
	case slices.ContainsFunc(chains, func(c Chain) bool { return c.CustomerID != chains[0].CustomerID }):
		return nil, ErrAmbiguous
	}
	return chains, nil
}

func readStatuses(ctx context.Context, tx *sql.Tx, id, customer string) ([]*schemas.StatusEvent, error) {
	outputs, err := readOutputs(ctx, tx, customer, `SELECT value FROM statuses WHERE subscription = ? ORDER BY version DESC LIMIT ?`, id, historyLimit)
	statuses := []*schemas.StatusEvent{}
	for _, out := range outputs {
		statuses = append(statuses, out.Status)
	}
	return statuses, err
}

// readOutputs returns one customer's events, each once: the embedded broker can repeat a record.
func readOutputs(ctx context.Context, tx *sql.Tx, customer, query string, args ...any) (outputs []schemas.Output, err error) {
	seen := map[string]bool{}
	err = each(ctx, tx, query, args, func(rows *sql.Rows) error {
		var value []byte
		if err := rows.Scan(&value); err != nil {
			return err
		}
		out, err := schemas.DecodeOutput(value)
		if err != nil {
			return errBadValue
		}
		if h := out.Header(); h.CustomerID == customer && !seen[h.EventID] {
			outputs, seen[h.EventID] = append(outputs, out), true
		}
		return nil
	})
	return outputs, err
}
