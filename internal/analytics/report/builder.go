package report

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/recoup/recoup/internal/analytics/history"
	"github.com/recoup/recoup/internal/analytics/lift"
	"github.com/recoup/recoup/internal/analytics/shadow"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

// These bound memory when a field is free text.
const (
	mostGroups   = 1000
	otherGroups  = "(other)"
	mostAttempts = 20
)

var causes = []schemas.Cause{schemas.CauseReturned, schemas.CauseDisputed, schemas.CauseRefunded}

type dimension struct {
	name, title string
	key         func(*history.Chain) string
}

// dimensions begins with the reason, which has a table of its own kind.
var dimensions = []dimension{
	{"reason", "how it ended", func(c *history.Chain) string { return cmp.Or(string(c.Reason), string(c.Outcome)) }},
	{"category", "first decline's category", func(c *history.Chain) string { return string(c.FirstCategory) }},
	{"decline", "first decline", func(c *history.Chain) string { return c.FirstCode }},
	{"network", "network", func(c *history.Chain) string { return c.Network }},
	{"country", "country", func(c *history.Chain) string { return c.Country }},
	{"segment", "segment", func(c *history.Chain) string { return c.Segment }},
	{"policy", "policy", func(c *history.Chain) string { return c.Policy }},
	{"collector", "who retries", func(c *history.Chain) string { return cmp.Or(c.CollectedBy, history.ByRecoup) }},
	{"cohort", "month of failure", func(c *history.Chain) string { return c.FailedAt.UTC().Format("2006-01") }},
}

// Builder adds up chains, and keeps none of them.
type Builder struct {
	report Report
	groups []map[string]*Tally
	days   map[string]*Day
	waits  waits
	arms   map[string]*arm

	shadow  Shadow
	watched shadow.Tally
	// watchedMoney is by currency. Every other sum of shadow invoices is a part of it.
	watchedMoney map[string]int64
}

type arm struct {
	closed lift.Sample
	open   int64
}

// NewBuilder returns a Builder for the chains that a range has selected.
func NewBuilder(selected history.Range) *Builder {
	b := &Builder{days: map[string]*Day{}, waits: newWaits(), arms: map[string]*arm{policy.ArmControl: {}, policy.ArmTreatment: {}}}
	b.watched, b.watchedMoney = shadow.Tally{}, map[string]int64{}
	b.report = Report{
		Range: selected, Total: *newTally(), ByAttempt: []Attempt{},
		Overpaid: Apart{Money: map[string]int64{}}, Ignored: Apart{Money: map[string]int64{}}, Reversed: map[schemas.Cause]*Apart{},
	}
	for _, cause := range causes {
		b.report.Reversed[cause] = &Apart{Money: map[string]int64{}}
	}
	for range dimensions {
		b.groups = append(b.groups, map[string]*Tally{})
	}
	return b
}

// Add counts a chain, which must not come again. It fails only if a sum would overflow.
func (b *Builder) Add(c *history.Chain) error {
	r := &b.report
	if c.Shadow {
		return b.addWatched(c.Watched)
	} else if r.overflows(c) {
		return errOverflow(c.Currency)
	}
	if c.Outcome == history.Ignored {
		r.Ignored.add(c.Currency, c.Amount)
		return nil
	}
	if c.Overpaid {
		r.Overpaid.add(c.Currency, c.Excess)
	}
	for _, reversal := range c.Reversals {
		if sum := r.Reversed[reversal.Cause]; sum != nil {
			sum.add(c.Currency, reversal.Amount)
		}
	}
	widen(&r.First, &r.Last, c.FailedAt)
	r.Total.add(c)
	for i, d := range dimensions {
		b.group(i, d.key(c)).add(c)
	}
	b.addAttempts(c)
	b.day(c.FailedAt).Failed.count(c)
	for _, p := range c.Payments() {
		b.day(p.At).Money[c.Currency] += p.Amount
		if p.Attempt > 0 {
			r.ByAttempt[min(p.Attempt, mostAttempts)-1].Money[c.Currency] += p.Amount
		}
	}
	if c.Outcome == history.Recovered {
		b.day(c.ClosedAt).Recovered++
		b.waits.add(c)
	}
	switch arm := b.arms[c.Arm]; {
	case arm == nil || c.CollectedBy != "":
	case c.Outcome == history.Open:
		arm.open++
	default:
		arm.closed.Add(c.CustomerID, c.Outcome == history.Recovered)
	}
	return nil
}

func (b *Builder) addWatched(v *shadow.Invoice) error {
	if v.Amount > math.MaxInt64-b.watchedMoney[v.Currency] {
		return errOverflow(v.Currency)
	}
	b.watchedMoney[v.Currency] += v.Amount
	b.watched.Add(v, +1)
	widen(&b.shadow.First, &b.shadow.Last, v.FailedAt)
	return nil
}

func widen(first, last *time.Time, t time.Time) {
	if first.IsZero() || t.Before(*first) {
		*first = t
	}
	if t.After(*last) {
		*last = t
	}
}

func errOverflow(currency string) error {
	return fmt.Errorf("the amounts in %q add up to more than 2^63; check them, or narrow the range", currency)
}

// overflows checks the sums of which every other is a part.
func (r *Report) overflows(c *history.Chain) bool {
	over := func(sum, amount int64) bool { return amount > math.MaxInt64-sum }
	apart := func(a *Apart, amount int64) bool { return over(a.Money[c.Currency], amount) }
	if c.Outcome == history.Ignored {
		return apart(&r.Ignored, c.Amount)
	}
	total := r.Total.Money[c.Currency]
	return total != nil && over(total.All, c.All) || apart(&r.Overpaid, c.Excess) || apart(r.Reversed[schemas.CauseReturned], c.Returned) ||
		apart(r.Reversed[schemas.CauseDisputed], c.Disputed) || apart(r.Reversed[schemas.CauseRefunded], c.Refunded)
}

func (b *Builder) group(dimension int, key string) *Tally {
	groups := b.groups[dimension]
	if groups[key] == nil && len(groups) >= mostGroups {
		key = otherGroups
	}
	if groups[key] == nil {
		groups[key] = newTally()
	}
	return groups[key]
}

func (b *Builder) day(t time.Time) *Day {
	date := t.UTC().Format(time.DateOnly)
	if b.days[date] == nil {
		b.days[date] = &Day{Date: date, Money: map[string]int64{}}
	}
	return b.days[date]
}

func (b *Builder) addAttempts(c *history.Chain) {
	rows := int(min(c.Attempts, mostAttempts))
	for n := len(b.report.ByAttempt); n < rows; n++ {
		b.report.ByAttempt = append(b.report.ByAttempt, Attempt{Number: n + 1, OrLater: n+1 == mostAttempts, Money: map[string]int64{}})
	}
	if rows == 0 {
		return
	}
	for i := range rows {
		b.report.ByAttempt[i].Made++
	}
	last := &b.report.ByAttempt[rows-1]
	if last.Made += c.Attempts - int64(rows); c.RecoveredBy == history.ByRecoup {
		last.Recovered++
	}
}

// Report ends the counting.
func (b *Builder) Report() *Report {
	r := &b.report
	r.Total.setRates()
	if b.shadow.Comparison = b.watched.Compare(); b.shadow.Comparison != nil {
		r.Shadow = &b.shadow
	}
	r.By, r.Days, r.TimeToRecovery = map[string][]Group{}, []Day{}, b.waits.summary()
	for i, d := range dimensions {
		groups := []Group{}
		for _, key := range slices.Sorted(maps.Keys(b.groups[i])) {
			b.groups[i][key].setRates()
			groups = append(groups, Group{key, *b.groups[i][key]})
		}
		if d.name != "cohort" {
			slices.SortStableFunc(groups, func(a, b Group) int { return cmp.Compare(b.Chains.All, a.Chains.All) })
		}
		r.By[d.name] = groups
	}
	for _, date := range slices.Sorted(maps.Keys(b.days)) {
		r.Days = append(r.Days, *b.days[date])
	}
	control, treatment := b.arms[policy.ArmControl], b.arms[policy.ArmTreatment]
	if control.closed.Chains+control.open+treatment.closed.Chains+treatment.open > 0 {
		r.Experiment = &Experiment{control.summary(), treatment.summary(), treatment.closed.Over(&control.closed)}
	}
	return r
}

func (a *arm) summary() Arm { return Arm{a.closed.Chains, a.closed.Recovered, a.open, a.closed.Rate()} }

func newTally() *Tally { return &Tally{Money: map[string]*Split{}} }

func (t *Tally) add(c *history.Chain) {
	if t.Money[c.Currency] == nil {
		t.Money[c.Currency] = &Split{}
	}
	t.Money[c.Currency].add(&c.Money)
	t.Chains.count(c)
	if t.Attempts += c.Attempts; c.Outcome != history.Open && c.RecoveredBy != history.ByRecoup {
		t.Wasted += c.Attempts
		for _, p := range c.Parts {
			if p.Attempt > 0 {
				t.Wasted--
			}
		}
	}
}

func (t *Tally) setRates() {
	if closed := float64(t.Chains.Closed()); closed > 0 {
		t.Rate, t.RateByRecoup = new(float64(t.Chains.Recovered)/closed), new(float64(t.Chains.ByRecoup)/closed)
	}
}

func (s *Split) add(m *history.Money) {
	s.All, s.Recovered, s.Lost, s.Open = s.All+m.All, s.Recovered+m.Recovered, s.Lost+m.Lost, s.Open+m.Open
	s.ByRecoup, s.ByCustomer, s.ByProvider = s.ByRecoup+m.ByRecoup, s.ByCustomer+m.ByCustomer, s.ByProvider+m.ByProvider
}

func (s *Split) count(c *history.Chain) {
	s.All++
	switch c.Outcome {
	case history.Open:
		s.Open++
	case history.Lost:
		s.Lost++
	default:
		s.Recovered++
	}
	switch c.RecoveredBy {
	case history.ByRecoup:
		s.ByRecoup++
	case history.ByCustomer:
		s.ByCustomer++
	case history.ByProvider:
		s.ByProvider++
	}
}

func (a *Apart) add(currency string, amount int64) {
	a.Count++
	a.Money[currency] += amount
}
