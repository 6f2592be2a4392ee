package projection

import (
	"time"

	"github.com/recoup/recoup/internal/analytics/shadow"
	"github.com/recoup/recoup/schemas"
)

const day = 24 * time.Hour

// tally is one batch's change to the running totals. A chain is taken out as it was and put in as it is, so the
// totals always equal a count of the rows.
type tally struct {
	totals map[totalKey]delta
	days   map[dayKey]delta
	due    map[int64]int64
	// partPaid is by currency.
	partPaid map[string]delta
	shadow   shadow.Tally
}

type totalKey struct {
	currency  string
	state     State
	reason    schemas.Reason
	attention Attention
}

type dayKey struct {
	day       int64
	currency  string
	recovered bool
}

type delta struct{ count, amount int64 }

func newTally() tally {
	return tally{map[totalKey]delta{}, map[dayKey]delta{}, map[int64]int64{}, map[string]delta{}, shadow.Tally{}}
}

func dayOf(t time.Time) int64    { return millis(t.Truncate(day)) }
func minuteOf(t time.Time) int64 { return millis(t.Truncate(time.Minute)) }

func (t tally) add(c *Chain, sign int64) {
	if c.State == "" {
		return
	} else if c.Shadow != nil {
		t.shadow.Add(c.Shadow, sign)
		return
	}
	d := delta{sign, sign * c.Amount}
	if c.State == Recovered {
		d.amount += sign * c.PartPaid
	} else if c.PartPaid > 0 {
		addTo(t.partPaid, c.Currency, delta{sign, sign * c.PartPaid})
	}
	addTo(t.totals, totalKey{c.Currency, c.State, c.Reason, c.Attention}, d)
	if c.State != Ignored {
		addTo(t.days, dayKey{dayOf(c.FailedAt), c.Currency, false}, delta{sign, sign * c.FirstAmount})
	}
	if c.State == Recovered {
		addTo(t.days, dayKey{dayOf(c.ClosedAt), c.Currency, true}, d)
	}
	if c.State == Open && !c.NextAttemptAt.IsZero() {
		t.due[minuteOf(c.NextAttemptAt)] += sign
	}
}

func addTo[K comparable](m map[K]delta, key K, d delta) {
	m[key] = delta{m[key].count + d.count, m[key].amount + d.amount}
}

const increase = ` ON CONFLICT DO UPDATE SET count = count + excluded.count, amount = amount + excluded.amount`

func (t tally) write(b *batch) {
	writeShadow(b, t.shadow)
	for k, d := range t.totals {
		b.exec(`INSERT INTO totals VALUES (?, ?, ?, ?, ?, ?)`+increase, k.currency, k.state, k.reason, k.attention, d.count, d.amount)
	}
	for k, d := range t.days {
		b.exec(`INSERT INTO days VALUES (?, ?, ?, ?, ?)`+increase, k.day, k.currency, k.recovered, d.count, d.amount)
	}
	for currency, d := range t.partPaid {
		b.exec(`INSERT INTO part_paid VALUES (?, ?, ?)`+increase, currency, d.count, d.amount)
	}
	for minute, n := range t.due {
		b.exec(`INSERT INTO due VALUES (?, ?) ON CONFLICT DO UPDATE SET count = count + excluded.count`, minute, n)
		if n <= 0 {
			b.exec(`DELETE FROM due WHERE minute = ? AND count = 0`, minute)
		}
	}
}
