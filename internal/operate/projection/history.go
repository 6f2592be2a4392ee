package projection

import (
	"context"
	"database/sql"
	"errors"
	"strconv"
	"strings"

	"github.com/recoup/recoup/internal/analytics/shadow"
	"github.com/recoup/recoup/schemas"
)

// ErrNotFound is an id that names nothing.
var ErrNotFound = errors.New("not found")

// AmbiguousError is an id that several customers have.
type AmbiguousError struct {
	// Customers has at most mostOwners.
	Customers []string
	More      bool
}

const mostOwners = 10

func (e *AmbiguousError) Error() string {
	names := make([]string, len(e.Customers))
	for i, id := range e.Customers {
		names[i] = strconv.Quote(id)
	}
	if e.More {
		names = append(names, "and more")
	}
	return "several customers have this id: " + strings.Join(names, ", ")
}

// Invoice is a chain with its history.
type Invoice struct {
	Chain Chain `json:"chain"`
	// Timeline has the oldest event first. That of a shadow invoice goes by the true times.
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
		customer, err := owner(ctx, tx, `SELECT customer FROM chains WHERE invoice = ?1`, id, customer)
		if err != nil {
			return err
		}
		if inv.Chain, err = scanChain(tx.QueryRowContext(ctx, selectChain, id, customer).Scan); err != nil {
			return err
		}
		events, err := readEvents(ctx, tx, id, customer)
		if err != nil {
			return err
		}
		if inv.Timeline = inOrder(events); inv.Chain.Shadow != nil {
			inv.Timeline = shadow.Timeline(inv.Timeline)
		}
		statuses, err := readStatuses(ctx, tx, inv.Chain.SubscriptionID, customer)
		if len(statuses) > 0 {
			inv.Subscription = statuses[0]
		}
		return err
	})
	return inv, err
}

// Subscription returns one subscription. customer may be empty.
func (p *Projection) Subscription(ctx context.Context, id, customer string) (sub Subscription, err error) {
	const invoices = `SELECT invoice, customer FROM chains WHERE subscription = ?1 UNION ALL ` + namedByStatuses + `?1`
	sub.SubscriptionID = id
	err = p.read(ctx, func(tx *sql.Tx) (err error) {
		if sub.CustomerID, err = owner(ctx, tx, invoices, id, customer); err != nil {
			return err
		}
		sub.Chains, err = readChains(ctx, tx, `SELECT `+chainColumns+` FROM (SELECT DISTINCT * FROM (`+invoices+`) WHERE customer = ?2)
			CROSS JOIN chains USING (invoice, customer) ORDER BY failed_at DESC LIMIT ?3`, id, sub.CustomerID, historyLimit)
		if err != nil {
			return err
		}
		if sub.Statuses, err = readStatuses(ctx, tx, id, sub.CustomerID); len(sub.Statuses) > 0 {
			sub.Status = sub.Statuses[0].Status
		}
		return err
	})
	return sub, err
}

// owner returns the one customer in the rows that a query finds for an id. customer may be empty.
func owner(ctx context.Context, tx *sql.Tx, query, id, customer string) (string, error) {
	if query = `SELECT DISTINCT customer FROM (` + query + `)`; customer != "" {
		query += ` WHERE customer = ?2`
	}
	var found []string
	err := each(ctx, tx, query+` LIMIT ?3`, []any{id, customer, mostOwners + 1}, func(rows *sql.Rows) error {
		var name string
		err := rows.Scan(&name)
		found = append(found, name)
		return err
	})
	switch {
	case err != nil:
		return "", err
	case len(found) == 0:
		return "", ErrNotFound
	case len(found) > 1:
		return "", &AmbiguousError{found[:min(len(found), mostOwners)], len(found) > mostOwners}
	}
	return found[0], nil
}

// readEvents returns an invoice's events as they came.
func readEvents(ctx context.Context, tx *sql.Tx, id, customer string) (events []*schemas.RecoveryEvent, err error) {
	err = eachOutput(ctx, tx, `SELECT value FROM events WHERE invoice = ? AND customer = ?`, []any{id, customer}, func(out schemas.Output) {
		events = append(events, out.Recovery)
	})
	return events, err
}

// readStatuses returns each version once: the embedded broker can repeat a record.
func readStatuses(ctx context.Context, tx *sql.Tx, id, customer string) ([]*schemas.StatusEvent, error) {
	const query = `SELECT value FROM statuses WHERE subscription = ? AND customer = ? GROUP BY version ORDER BY version DESC LIMIT ?`
	statuses := []*schemas.StatusEvent{}
	err := eachOutput(ctx, tx, query, []any{id, customer, historyLimit}, func(out schemas.Output) { statuses = append(statuses, out.Status) })
	return statuses, err
}

func eachOutput(ctx context.Context, tx *sql.Tx, query string, args []any, fn func(schemas.Output)) error {
	return each(ctx, tx, query, args, func(rows *sql.Rows) error {
		var value []byte
		if err := rows.Scan(&value); err != nil {
			return err
		}
		out, err := schemas.DecodeOutput(value)
		if err != nil {
			return errBadValue
		}
		fn(out)
		return nil
	})
}
