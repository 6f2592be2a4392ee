package shadow

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/recoup/recoup/internal/base/money"
	"github.com/recoup/recoup/schemas"
)

// Caveat goes with every comparison.
const Caveat = "recoup charged none of these invoices, and is credited with none of their payments. " +
	"Nobody can know whether an attempt that it would have made would have succeeded."

// Tally is running totals, which can be stored and added to later.
type Tally map[Key]Total

// Key names one total. Measure is a set or one of the measures below.
type Key struct {
	Measure  string
	Category schemas.Category
	Currency string
	// Minutes is set for a wait.
	Minutes int64
}

// Total is a count and, for a set, its invoices' amount.
type Total struct{ Count, Amount int64 }

const (
	tries          = "tries"
	triesAfterHard = "tries_after_hard"
	attempts       = "attempts"
	toPayment      = "to_payment"
	toAttempt      = "to_attempt"
)

// Add puts an invoice in, or with a sign of -1 takes it out.
func (t Tally) Add(v *Invoice, sign int64) {
	add := func(measure, currency string, minutes, count, amount int64) {
		if key := (Key{measure, v.Category, currency, minutes}); count != 0 {
			t[key] = Total{t[key].Count + sign*count, t[key].Amount + sign*amount}
		}
	}
	for _, set := range v.Sets() {
		add(string(set), v.Currency, 0, 1, v.Amount)
	}
	add(tries, "", 0, v.Tries, 0)
	add(triesAfterHard, "", 0, v.TriesAfterHard, 0)
	if v.Outcome == Paid {
		add(toPayment, "", minutes(v.ClosedAt.Sub(v.FailedAt)), 1, 0)
	}
	if v.Outcome != Unknown && v.Attempts > 0 {
		add(attempts, "", 0, v.Attempts, 0)
		add(toAttempt, "", minutes(v.FirstAttemptAt.Sub(v.FailedAt)), 1, 0)
	}
}

// minutes rounds a wait to about two figures, so that there are only so many.
func minutes(wait time.Duration) int64 {
	const day = 24 * time.Hour
	unit := day
	switch wait = min(max(wait, 0), 366*day); {
	case wait < time.Hour:
		unit = time.Minute
	case wait < 2*day:
		unit = time.Hour
	case wait < 10*day:
		unit = day / 10
	}
	return int64(wait.Round(unit) / time.Minute)
}

// Comparison is the sum of all shadow invoices.
type Comparison struct {
	Caveat string `json:"caveat"`
	// TriesRecorded is false if no invoice failed twice. The present system may well retry and tell no topic of it, so
	// every figure that rests on its tries is then left out.
	TriesRecorded bool  `json:"tries_recorded"`
	Total         Group `json:"total"`
	// Categories are those of the first decline, the largest first.
	Categories []Group `json:"categories"`
}

// Group is the invoices of one category, or of all.
type Group struct {
	Category       schemas.Category `json:"category,omitempty"`
	Invoices       map[Set]Sum      `json:"invoices"`
	Tries          *int64           `json:"tries,omitempty"`
	TriesAfterHard *int64           `json:"tries_after_hard_decline,omitempty"`
	Attempts       int64            `json:"would_be_attempts"`
	// The medians count from the failure.
	HoursToPayment *float64 `json:"median_hours_to_payment,omitempty"`
	HoursToAttempt *float64 `json:"median_hours_to_first_attempt,omitempty"`
}

// Sum is some invoices. Money is by currency.
type Sum struct {
	Count int64            `json:"count"`
	Money map[string]Money `json:"money"`
}

// Money is the part of a Sum that is in one currency.
type Money struct {
	Count      int64  `json:"count"`
	Amount     int64  `json:"amount"`
	AmountText string `json:"amount_text"`
}

// Compare returns nil if there is no invoice.
func (t Tally) Compare() *Comparison {
	c, all, categories := &Comparison{Caveat: Caveat, Categories: []Group{}}, Tally{}, map[schemas.Category]Tally{}
	for key, total := range t {
		if total.Count == 0 {
			continue
		}
		category := key.Category
		key.Category, c.TriesRecorded = "", c.TriesRecorded || key.Measure == tries
		all[key] = Total{all[key].Count + total.Count, all[key].Amount + total.Amount}
		if key.Measure == string(Ignored) {
			continue
		} else if categories[category] == nil {
			categories[category] = Tally{}
		}
		categories[category][key] = total
	}
	if len(all) == 0 {
		return nil
	}
	c.Total = all.group("", c.TriesRecorded)
	for _, category := range slices.Sorted(maps.Keys(categories)) {
		c.Categories = append(c.Categories, categories[category].group(category, c.TriesRecorded))
	}
	slices.SortStableFunc(c.Categories, func(a, b Group) int { return cmp.Compare(b.Invoices[All].Count, a.Invoices[All].Count) })
	return c
}

// group takes a tally whose keys have no category.
func (t Tally) group(category schemas.Category, triesRecorded bool) Group {
	g := Group{
		Category: category, Invoices: map[Set]Sum{}, Attempts: t[Key{Measure: attempts}].Count,
		HoursToPayment: t.median(toPayment), HoursToAttempt: t.median(toAttempt),
	}
	if triesRecorded {
		g.Tries, g.TriesAfterHard = new(t[Key{Measure: tries}].Count), new(t[Key{Measure: triesAfterHard}].Count)
	}
	for _, set := range Sets() {
		if triesRecorded || !set.needsTries() {
			g.Invoices[set] = Sum{Money: map[string]Money{}}
		}
	}
	for key, total := range t {
		if sum, known := g.Invoices[Set(key.Measure)]; known {
			sum.Count += total.Count
			sum.Money[key.Currency] = Money{total.Count, total.Amount, money.Format(total.Amount, key.Currency)}
			g.Invoices[Set(key.Measure)] = sum
		}
	}
	return g
}

func (t Tally) median(measure string) (hours *float64) {
	var waits []int64
	var all, sofar int64
	for key, total := range t {
		if key.Measure == measure {
			waits, all = append(waits, key.Minutes), all+total.Count
		}
	}
	slices.Sort(waits)
	for _, wait := range waits {
		if sofar += t[Key{Measure: measure, Minutes: wait}].Count; 2*sofar >= all {
			return new(float64(wait) / 60)
		}
	}
	return nil
}
