package projection

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strings"

	"github.com/recoup/recoup/internal/analytics/shadow"
)

// Search picks chains. Zero values pick all, with the newest failure first.
type Search struct {
	// Text is the id of an invoice, a subscription, a customer or a charge, or else the start of one.
	Text  string
	State State
	// Attention keeps only the chains that call for it.
	Attention bool
	// Due keeps only the open chains that have a next attempt, and puts the soonest first.
	Due bool
	// Shadow keeps only the shadow invoices of one set. Without it, State keeps only recoup's own chains.
	Shadow shadow.Set
	Paging
}

// Chains is one page of a search.
type Chains struct {
	Chains []Chain `json:"chains"`
	Next   string  `json:"next_cursor,omitempty"`
	// TooBroad says that the text starts more ids than were looked at.
	TooBroad bool `json:"too_broad,omitempty"`
}

// broad is how many ids of each kind a search by their start looks at, since every match must be sorted.
const broad = 1000

// Each kind of id has an index. The charges' has no empty ones, and SQLite must be told so to use it.
var idColumns = []string{"invoice", "customer", "subscription", "charge != '' AND charge"}

// namedByStatuses finds the invoices that a subscription shares, whose own events name only their first subscription.
const namedByStatuses = `SELECT invoice, customer FROM statuses WHERE subscription = `

// Search returns one page.
func (p *Projection) Search(ctx context.Context, s Search) (page Chains, err error) {
	err = p.read(ctx, func(tx *sql.Tx) error {
		exact := false
		if s.Text != "" {
			if exact, page.TooBroad, err = matches(ctx, tx, s.Text); err != nil {
				return err
			}
		}
		query, args, err := s.query(exact)
		if err == nil {
			page.Chains, err = readChains(ctx, tx, query, args...)
		}
		return err
	})
	if len(page.Chains) > s.Limit {
		page.Chains = page.Chains[:s.Limit]
		last := page.Chains[s.Limit-1]
		next := cursor{At: millis(last.FailedAt), Invoice: last.InvoiceID, Customer: last.CustomerID}
		if s.Due {
			next.At = millis(last.NextAttemptAt)
		}
		page.Next = next.String()
	}
	return page, err
}

// pastPrefix, added to a text, sorts after every id that starts with it.
const pastPrefix = "\U0010FFFF"

func matches(ctx context.Context, tx *sql.Tx, text string) (exact, tooBroad bool, err error) {
	for _, column := range idColumns {
		var many bool
		err := tx.QueryRowContext(ctx, fmt.Sprintf(`SELECT EXISTS (SELECT 1 FROM chains WHERE %s = ?1),
			EXISTS (SELECT 1 FROM chains WHERE %[1]s BETWEEN ?1 AND ?2 LIMIT 1 OFFSET %d)`, column, broad), text, text+pastPrefix).Scan(&exact, &many)
		if err != nil || exact {
			return exact, false, err
		}
		tooBroad = tooBroad || many
	}
	err = tx.QueryRowContext(ctx, `SELECT EXISTS (`+namedByStatuses+`?)`, text).Scan(&exact)
	return exact, tooBroad && !exact, err
}

// query names its index, so that no guess of the planner's can turn a search into a scan.
func (s Search) query(exact bool) (string, []any, error) {
	key, direction, beyond, first := "failed_at", "DESC", "<", newest
	if s.Due {
		key, direction, beyond, first = "next_at", "ASC", ">", cursor{}
	}
	after, err := s.after(first)
	args := []any{after.At, after.Invoice, after.Customer, s.Limit + 1, string(s.State), s.Text, s.Text + pastPrefix}
	where := fmt.Sprintf(`(%s, invoice, customer) %s (?1, ?2, ?3) AND ?5 IN ('', state)`, key, beyond)
	if s.Due {
		where += ` AND next_at != 0 AND state = 'open'`
	}
	if s.Attention {
		where += ` AND attention != ''`
	}
	if s.Shadow != "" {
		where += fmt.Sprintf(` AND sets & %d != 0`, setBits(s.Shadow))
	} else if s.State != "" {
		where += ` AND sets = 0`
	}
	selectFrom := func(source string) string { return `SELECT ` + chainColumns + ` FROM ` + source + ` WHERE ` + where }

	var selects []string
	switch {
	case s.Text != "":
		selects = []string{selectFrom(`(` + candidates(exact) + `) CROSS JOIN chains USING (invoice, customer)`)}
	case s.Attention:
		selects = []string{selectFrom(`chains INDEXED BY chains_attention`)}
	case s.Due:
		selects = []string{selectFrom(`chains INDEXED BY chains_due`)}
	default:
		// SQLite merges the states' ranges of one index, which saves keeping a second.
		for _, state := range States() {
			if s.Shadow == "" && (s.State == "" || s.State == state) {
				selects = append(selects, selectFrom(`chains INDEXED BY chains_state`)+` AND sets = 0 AND state = '`+string(state)+`'`)
			}
		}
		if s.Shadow != "" || s.State == "" {
			// Filtering on the index alone keeps a rare set from costing a look at every row.
			selects = append(selects, selectFrom(`(SELECT failed_at, invoice, customer FROM chains INDEXED BY chains_shadow WHERE sets != 0 AND `+where+`)
				CROSS JOIN chains USING (failed_at, invoice, customer)`))
		}
	}
	return fmt.Sprintf(`%s ORDER BY %s %s, invoice %[3]s, customer %[3]s LIMIT ?4`, strings.Join(selects, ` UNION ALL `), key, direction), args, err
}

func candidates(exact bool) string {
	selects := slices.Clone(idColumns)
	for i, column := range selects {
		if selects[i] = `SELECT invoice, customer FROM chains WHERE ` + column; exact {
			selects[i] += ` = ?6`
		} else {
			selects[i] = fmt.Sprintf(`SELECT * FROM (%s BETWEEN ?6 AND ?7 LIMIT %d)`, selects[i], broad)
		}
	}
	if exact {
		selects = append(selects, namedByStatuses+`?6`)
	}
	return strings.Join(selects, ` UNION `)
}

func readChains(ctx context.Context, tx *sql.Tx, query string, args ...any) ([]Chain, error) {
	chains := []Chain{}
	err := each(ctx, tx, query, args, func(rows *sql.Rows) error {
		c, err := scanChain(rows.Scan)
		chains = append(chains, c)
		return err
	})
	return chains, err
}
