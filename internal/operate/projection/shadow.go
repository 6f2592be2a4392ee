package projection

import (
	"context"
	"database/sql"
	"slices"
	"time"

	"github.com/recoup/recoup/internal/analytics/shadow"
	"github.com/recoup/recoup/schemas"
)

// watch makes a chain a shadow invoice's, for which recoup has nothing due and calls no operator. It goes by the true
// times, which need not be in the order of the events.
func (c *Chain) watch(events []*schemas.RecoveryEvent) {
	v := shadow.Tell(shadow.Steps(events))
	c.Shadow, c.Amount, c.ClosedAt, c.WaitingFor, c.NextAttemptAt = &v, v.Amount, v.ClosedAt, "", time.Time{}
	c.Holds, c.Checks, c.Attention = nil, nil, ""
	if v.Outcome == shadow.Paid {
		c.State, c.Reason = Recovered, schemas.ReasonPaidElsewhere
	}
}

var shadowSets = shadow.Sets()

// setBits has a bit for each set, so that one index can list any of them.
func setBits(sets ...shadow.Set) (bits int64) {
	for _, set := range sets {
		bits |= 1 << slices.Index(shadowSets, set)
	}
	return bits
}

func writeShadow(b *batch, t shadow.Tally) {
	for k, d := range t {
		if d != (shadow.Total{}) {
			b.exec(`INSERT INTO shadow_totals VALUES (?, ?, ?, ?, ?, ?)`+increase, k.Measure, string(k.Category), k.Currency, k.Minutes, d.Count, d.Amount)
		}
	}
}

func (o *Overview) readShadow(ctx context.Context, tx *sql.Tx) error {
	const query = `SELECT measure, category, currency, minutes, count, CAST(amount AS INTEGER) FROM shadow_totals WHERE count != 0`
	t := shadow.Tally{}
	err := each(ctx, tx, query, nil, func(rows *sql.Rows) error {
		var k shadow.Key
		var d shadow.Total
		err := rows.Scan(&k.Measure, &k.Category, &k.Currency, &k.Minutes, &d.Count, &d.Amount)
		t[k] = d
		return err
	})
	o.Shadow = t.Compare()
	return err
}
