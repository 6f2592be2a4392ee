package projection

import (
	"context"
	"database/sql"
	"encoding/json"

	"github.com/recoup/recoup/internal/notify/webhook"
	"github.com/recoup/recoup/internal/record/deadletter"
)

// Letters is one page of the dead letters, the newest first, without their bytes.
type Letters struct {
	Letters []deadletter.Letter `json:"dead_letters"`
	Next    string              `json:"next_cursor,omitempty"`
}

// Letters returns one page.
func (p *Projection) Letters(ctx context.Context, paging Paging) (page Letters, err error) {
	page.Letters, page.Next, err = readLog[deadletter.Letter](ctx, p, paging, `letters`, `true`)
	return page, err
}

// DeliverySearch picks attempts of the webhook delivery log. Zero values pick all.
type DeliverySearch struct {
	Endpoint, InvoiceID, CustomerID string
	// Failed leaves out the attempts that delivered.
	Failed bool
	Paging
}

// Deliveries is one page of the delivery log, the newest first.
type Deliveries struct {
	Deliveries []webhook.Attempt `json:"deliveries"`
	Next       string            `json:"next_cursor,omitempty"`
}

// Deliveries returns one page.
func (p *Projection) Deliveries(ctx context.Context, s DeliverySearch) (page Deliveries, err error) {
	index, where := "deliveries_at", "true"
	var args []any
	if s.Endpoint != "" {
		index, where, args = "deliveries_endpoint", where+" AND endpoint = ?", append(args, s.Endpoint)
	}
	if s.Failed {
		index, where = "deliveries_failed", where+" AND failed"
	}
	if s.InvoiceID != "" {
		index, where, args = "deliveries_invoice", where+" AND invoice = ?", append(args, s.InvoiceID)
	}
	if s.CustomerID != "" {
		where, args = where+" AND customer = ?", append(args, s.CustomerID)
	}
	page.Deliveries, page.Next, err = readLog[webhook.Attempt](ctx, p, s.Paging, `deliveries INDEXED BY `+index, where, args...)
	return page, err
}

// readLog pages through a table that keeps a topic's records as JSON.
func readLog[T any](ctx context.Context, p *Projection, paging Paging, table, where string, args ...any) (entries []T, next string, err error) {
	last, err := paging.after(newest)
	if err != nil {
		return nil, "", err
	}
	entries = []T{}
	query := `SELECT at, part, offset, value FROM ` + table + ` WHERE ` + where + ` AND (at, part, offset) < (?, ?, ?)
		ORDER BY at DESC, part DESC, offset DESC LIMIT ?`
	err = p.read(ctx, func(tx *sql.Tx) error {
		return each(ctx, tx, query, append(args, last.At, last.Part, last.Offset, paging.Limit+1), func(rows *sql.Rows) error {
			if len(entries) == paging.Limit {
				next = last.String()
				return nil
			}
			var value []byte
			var entry T
			if err := rows.Scan(&last.At, &last.Part, &last.Offset, &value); err != nil {
				return err
			} else if json.Unmarshal(value, &entry) != nil {
				return errBadValue
			}
			entries = append(entries, entry)
			return nil
		})
	})
	return entries, next, err
}
