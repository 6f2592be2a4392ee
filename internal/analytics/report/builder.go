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
	"github.com/recoup/recoup/processor/policy"
)

// These bound memory when a field is free text.
const (
	mostGroups   = 1000
	otherGroups  = "(other)"
	mostAttempts = 20
)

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
}

type arm struct {
	closed lift.Sample
	open   int64
}

// NewBuilder returns a Builder for the chains that a range has selected.
func NewBuilder(selected history.Range) *Builder {
	b := &Builder{days: map[string]*Day{}, waits: newWaits(), arms: map[string]*arm{policy.ArmControl: {}, policy.ArmTreatment: {}}}
	b.report = Report{
		Range: selected, Total: *newTally(), ByAttempt: []Attempt{},
		Overpaid: Apart{Money: map[string]int64{}}, Ignored: Apart{Money: map[string]int64{}},
	}
	for range dimensions {
		b.groups = append(b.groups, map[string]*Tally{})
	}
	return b
}

// Add counts a chain, which must not come again. It fails only if a sum would overflow.
func (b *Builder) Add(c *history.Chain) error {
	r := &b.report
	// Every other sum is a part of one of these two.
	sum := r.Ignored.Money[c.Currency]
	if money := r.Total.Money[c.Currency]; money != nil {
		sum = max(sum, money.All)
	}
	if c.Amount > math.MaxInt64-sum {
		return fmt.Errorf("the amounts in %q add up to more than 2^63; check them, or narrow the range", c.Currency)
	}
	if c.Outcome == history.Ignored {
		r.Ignored.add(c)
		return nil
	}
	if c.Overpaid {
		r.Overpaid.add(c)
	}
	if r.First.IsZero() || c.FailedAt.Before(r.First) {
		r.First = c.FailedAt
	}
	if c.FailedAt.After(r.Last) {
		r.Last = c.FailedAt
	}
	r.Total.add(c)
	for i, d := range dimensions {
		b.group(i, d.key(c)).add(c)
	}
	b.addAttempts(c)
	b.day(c.FailedAt).Failed.add(c, 1)
	if c.Outcome == history.Recovered {
		day := b.day(c.ClosedAt)
		day.Recovered++
		day.Money[c.Currency] += c.Amount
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
		last.Money[c.Currency] += c.Amount
	}
}

// Report ends the counting.
func (b *Builder) Report() *Report {
	r := &b.report
	r.Total.setRates()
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
	t.Money[c.Currency].add(c, c.Amount)
	t.Chains.add(c, 1)
	if t.Attempts += c.Attempts; c.Outcome != history.Open && c.RecoveredBy != history.ByRecoup {
		t.Wasted += c.Attempts
	}
}

func (t *Tally) setRates() {
	if closed := float64(t.Chains.Closed()); closed > 0 {
		t.Rate, t.RateByRecoup = new(float64(t.Chains.Recovered)/closed), new(float64(t.Chains.ByRecoup)/closed)
	}
}

func (s *Split) add(c *history.Chain, n int64) {
	s.All += n
	switch c.Outcome {
	case history.Open:
		s.Open += n
	case history.Lost:
		s.Lost += n
	default:
		s.Recovered += n
	}
	switch c.RecoveredBy {
	case history.ByRecoup:
		s.ByRecoup += n
	case history.ByCustomer:
		s.ByCustomer += n
	case history.ByProvider:
		s.ByProvider += n
	}
}

func (a *Apart) add(c *history.Chain) {
	a.Count++
	a.Money[c.Currency] += c.Amount
}
