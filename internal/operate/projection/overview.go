package projection

import (
	"cmp"
	"context"
	"database/sql"
	"slices"
	"time"

	"github.com/recoup/recoup/internal/analytics/shadow"
	"github.com/recoup/recoup/internal/base/money"
	"github.com/recoup/recoup/schemas"
)

// Overview is the totals of every chain.
type Overview struct {
	// Currencies has the one with the most chains first.
	Currencies []*Currency `json:"currencies"`
	Due        Due         `json:"due"`
	// UnknownOutcomes, Overpaid and ToCheck count the chains that call for attention.
	UnknownOutcomes int64 `json:"unknown_outcomes"`
	Overpaid        int64 `json:"overpaid"`
	ToCheck         int64 `json:"to_check"`
	DeadLetters     int64 `json:"dead_letters"`
	// Held leaves out the reasons for which nothing is held.
	Held []Held `json:"held"`
	// Shadow is the shadow invoices, if there are any. They are in no other figure.
	Shadow *shadow.Comparison `json:"shadow,omitempty"`
}

// Sum is some invoices of one currency.
type Sum struct {
	Count      int64  `json:"count"`
	Amount     int64  `json:"amount"`
	AmountText string `json:"amount_text"`
}

// Currency is the totals of one currency. No amount is ever added to another currency's.
type Currency struct {
	Currency  string `json:"currency"`
	Decimals  int    `json:"decimals"`
	AtRisk    Sum    `json:"at_risk"`
	Recovered Sum    `json:"recovered"`
	Stopped   Sum    `json:"stopped"`
	Ignored   Sum    `json:"ignored"`
	// PartPaid is the part payments of open and stopped chains. Those of a recovered one are in Recovered.
	PartPaid Sum `json:"part_paid"`
	// Outcomes divides Recovered and Stopped by reason.
	Outcomes []Outcome `json:"outcomes"`
	// Days has the oldest first, and leaves out those on which nothing happened.
	Days []Day `json:"days"`
}

// Outcome is the chains that ended one way.
type Outcome struct {
	State  State          `json:"state"`
	Reason schemas.Reason `json:"reason"`
	Sum
}

// Day is what failed, and what was recovered, on one day in UTC.
type Day struct {
	Date      string `json:"date"`
	Failed    Sum    `json:"failed"`
	Recovered Sum    `json:"recovered"`
}

// Due counts the open chains by when their next attempt is, to the minute. Each count leaves out those before it.
type Due struct {
	Overdue int64 `json:"overdue"`
	Hour    int64 `json:"next_hour"`
	Day     int64 `json:"next_day"`
	Week    int64 `json:"next_week"`
	Later   int64 `json:"later"`
}

// overdueAfter is well past any bucket's slack.
const overdueAfter = 2 * time.Minute

// Overview returns the totals, with a history of so many days up to now.
func (p *Projection) Overview(ctx context.Context, now time.Time, days int) (o Overview, err error) {
	o.Currencies = []*Currency{}
	err = p.read(ctx, func(tx *sql.Tx) (err error) {
		o.Held, err = countHolds(ctx, tx)
		return cmp.Or(err, o.readTotals(ctx, tx), o.readPartPaid(ctx, tx), o.readDays(ctx, tx, now.Add(-time.Duration(days-1)*day), now),
			o.readDue(ctx, tx, now), o.readShadow(ctx, tx), tx.QueryRowContext(ctx, `SELECT count(*) FROM letters`).Scan(&o.DeadLetters))
	})
	chains := func(c *Currency) int64 { return c.AtRisk.Count + c.Recovered.Count + c.Stopped.Count }
	slices.SortStableFunc(o.Currencies, func(a, b *Currency) int { return cmp.Compare(chains(b), chains(a)) })
	return o, err
}

func (c *Currency) add(to *Sum, d delta) {
	to.Count, to.Amount = to.Count+d.count, to.Amount+d.amount
	to.AmountText = money.Format(to.Amount, c.Currency)
}

func (o *Overview) currency(code string) *Currency {
	for _, c := range o.Currencies {
		if c.Currency == code {
			return c
		}
	}
	zero := Sum{AmountText: money.Format(0, code)}
	c := &Currency{
		Currency: code, Decimals: money.Decimals(code),
		AtRisk: zero, Recovered: zero, Stopped: zero, Ignored: zero, PartPaid: zero, Outcomes: []Outcome{}, Days: []Day{},
	}
	o.Currencies = append(o.Currencies, c)
	return c
}

func (o *Overview) readTotals(ctx context.Context, tx *sql.Tx) error {
	// SQLite turns a sum that overflows into a float, and the cast keeps one absurd amount from failing every answer.
	const query = `SELECT currency, state, reason, attention, count, CAST(amount AS INTEGER) FROM totals WHERE count != 0 ORDER BY 1, 2, 3`
	return each(ctx, tx, query, nil, func(rows *sql.Rows) error {
		var k totalKey
		var d delta
		if err := rows.Scan(&k.currency, &k.state, &k.reason, &k.attention, &d.count, &d.amount); err != nil {
			return err
		}
		c := o.currency(k.currency)
		sum, known := map[State]*Sum{Open: &c.AtRisk, Recovered: &c.Recovered, Stopped: &c.Stopped, Ignored: &c.Ignored}[k.state]
		if !known {
			return errBadValue
		}
		c.add(sum, d)
		if k.state == Recovered || k.state == Stopped {
			if n := len(c.Outcomes); n == 0 || c.Outcomes[n-1].State != k.state || c.Outcomes[n-1].Reason != k.reason {
				c.Outcomes = append(c.Outcomes, Outcome{State: k.state, Reason: k.reason})
			}
			c.add(&c.Outcomes[len(c.Outcomes)-1].Sum, d)
		}
		switch k.attention {
		case OutcomeUnknown:
			o.UnknownOutcomes += d.count
		case Overpaid:
			o.Overpaid += d.count
		case CheckGateway:
			o.ToCheck += d.count
		}
		return nil
	})
}

func (o *Overview) readPartPaid(ctx context.Context, tx *sql.Tx) error {
	return each(ctx, tx, `SELECT currency, count, CAST(amount AS INTEGER) FROM part_paid WHERE count != 0`, nil, func(rows *sql.Rows) error {
		var code string
		var d delta
		if err := rows.Scan(&code, &d.count, &d.amount); err != nil {
			return err
		}
		c := o.currency(code)
		c.add(&c.PartPaid, d)
		return nil
	})
}

func (o *Overview) readDays(ctx context.Context, tx *sql.Tx, first, last time.Time) error {
	const query = `SELECT day, currency, recovered, count, CAST(amount AS INTEGER) FROM days WHERE day BETWEEN ? AND ? AND count != 0 ORDER BY day`
	return each(ctx, tx, query, []any{dayOf(first), dayOf(last)}, func(rows *sql.Rows) error {
		var k dayKey
		var d delta
		if err := rows.Scan(&k.day, &k.currency, &k.recovered, &d.count, &d.amount); err != nil {
			return err
		}
		c, date := o.currency(k.currency), fromMillis(k.day).Format(time.DateOnly)
		if n := len(c.Days); n == 0 || c.Days[n-1].Date != date {
			zero := Sum{AmountText: money.Format(0, k.currency)}
			c.Days = append(c.Days, Day{date, zero, zero})
		}
		if today := &c.Days[len(c.Days)-1]; k.recovered {
			c.add(&today.Recovered, d)
		} else {
			c.add(&today.Failed, d)
		}
		return nil
	})
}

func (o *Overview) readDue(ctx context.Context, tx *sql.Tx, now time.Time) error {
	const between = `(SELECT coalesce(sum(count), 0) FROM due WHERE minute >= ? AND minute < ?)`
	edges := []int64{0, minuteOf(now.Add(-overdueAfter)), millis(now.Add(time.Hour)), millis(now.Add(day)), millis(now.Add(7 * day)), 1 << 62}
	for i, count := range []*int64{&o.Due.Overdue, &o.Due.Hour, &o.Due.Day, &o.Due.Week, &o.Due.Later} {
		if err := tx.QueryRowContext(ctx, `SELECT `+between, edges[i], edges[i+1]).Scan(count); err != nil {
			return err
		}
	}
	return nil
}
