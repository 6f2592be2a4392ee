package policy

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/recoup/recoup/processor/policy/model"
	"github.com/recoup/recoup/schemas"
)

// Observed returns what a model learns from an event, if that is the outcome of a scheduled attempt.
func Observed(e *schemas.RecoveryEvent) (model.Attempt, bool) {
	succeeded := e.Type == schemas.RecoveryRecovered || e.Type == schemas.RecoveryOverpaid
	if !succeeded && e.Type != schemas.RecoveryAttemptFailed ||
		e.Trigger != schemas.ReasonRetry || e.AttemptAt.IsZero() || e.FailedAt.IsZero() {
		return model.Attempt{}, false
	}
	m := &schemas.PaymentMethod{Type: e.MethodType, Network: e.Network, Funding: e.Funding, Country: e.Country}
	f := &schemas.PaymentFailed{
		Envelope: schemas.Envelope{OccurredAt: e.FailedAt}, Decline: &schemas.Decline{Code: e.FirstCode},
		Currency: e.Currency, Timezone: e.Timezone, Segment: e.Segment, Signals: e.Signals,
	}
	a := model.Attempt{
		Facts: modelFacts(f, m, e.FirstCategory), LastCategory: string(e.PreviousCategory), Succeeded: succeeded,
		// A few seconds of lateness must not turn a gap of 24 hours into one of 23.
		Number: e.Attempt, Gap: e.AttemptAt.Sub(later(e.FailedAt, e.PreviousAt)).Round(time.Minute).Hours(),
	}
	setTime(&a, f, candidate{at: e.AttemptAt.UTC(), wall: wallTime(e.AttemptAt, payerZone(f, m))}, true)
	return a, true
}

func modelFacts(f *schemas.PaymentFailed, method *schemas.PaymentMethod, first schemas.Category) *model.Facts {
	m := valueOr(method, schemas.PaymentMethod{})
	return &model.Facts{
		Category: string(first), Code: fold(valueOr(f.Decline, schemas.Decline{}).Code),
		Method: string(m.Type), Network: m.Network, Funding: m.Funding, Country: m.Country,
		Timezone: f.Timezone, Segment: f.Segment, Currency: f.Currency, Signals: f.Signals,
	}
}

func setTime(a *model.Attempt, f *schemas.PaymentFailed, c candidate, withPrior bool) {
	a.Age, a.Local, a.UTC = c.at.Sub(f.OccurredAt).Hours(), model.Read(c.wall), model.Read(c.at)
	if withPrior {
		a.Prior = logPrior(schemas.Category(a.Category), c, a.Age)
	}
}

// These leanings, in log-odds, are too small to outweigh a rule. They choose among the times that a model rates alike.
const (
	// spacing, for each doubling of the gap, hedges against luck that lasts longer than the data shows.
	spacing = 0.02
	// haste, for each day, gets the customer off hold sooner.
	haste = 0.004
	// scatter keeps invoices that fail together from being retried together.
	scatter = 0.004
	// A band's ends are its least certain part, so an hour takes on a little of the hours and the days beside it.
	nextHour = 0.03
	nextDay  = 0.01
)

// mostPlanned bounds the work of looking ahead. A larger budget is planned a part of the window at a time.
const mostPlanned = 8

// planner finds the next of the attempts that together make a recovery likeliest.
type planner struct {
	slots
	outlook model.Outlook
	attempt model.Attempt
	// odds is the part of the odds that each hour brings by itself, from first on.
	odds []float64
}

// nextLearned maximises the chance that any of the remaining attempts succeeds. That is the same as maximising the
// product of 1 + odds, and the chance that the chain can never be paid does not enter into it.
func (p *Policy) nextLearned(s *Situation, free slots) Next {
	if free.left > mostPlanned {
		free.count, free.left = max(free.count*mostPlanned/free.left, 1), mostPlanned
	}
	f := s.Failure
	l := planner{slots: free, attempt: model.Attempt{
		Facts:        modelFacts(f, s.Method, p.Classify(f.Decline, f.PaymentMethod).Category),
		LastCategory: string(s.Class.Category),
	}}
	l.outlook = p.model.For(&l.attempt)
	zone := payerZone(f, s.Method)
	l.rateHours(f, zone, p.model.UsesPriors())
	rest := l.rateRest(s.Used + 1)

	// Counting from the grid gives the same time even if the previous attempt ran late.
	previous := s.Previous
	if s.Used > 0 {
		previous = l.grid.time(l.hour(previous))
	}
	gap := func(hour int) float64 { return l.time(hour).Sub(previous).Hours() }
	best, top := 0, 0.0
	for hour, odds := range l.odds {
		if value := (1 + odds*l.stepOdds(s.Used+1, gap(hour))) * rest[hour]; value > top {
			best, top = hour, value
		}
	}

	at := l.time(best)
	c := candidate{at: at, wall: wallTime(at, zone)}
	setTime(&l.attempt, f, c, false)
	l.attempt.Number, l.attempt.Gap = s.Used+1, gap(best)
	return Next{At: at, Model: p.model.ID(), Why: fmt.Sprintf("chosen by model %s (%s %s): %s", p.model.ID(),
		c.wall.Format("Monday 15:04"), zone, cmp.Or(l.outlook.Explain(&l.attempt), "no rule favours a time that is left, so the attempts are spread out"))}
}

func (l *planner) rateHours(f *schemas.PaymentFailed, zone *time.Location, withPrior bool) {
	clock, own := wallClock{zone: zone}, make([]float64, l.count)
	for hour := range own {
		at := l.time(hour)
		setTime(&l.attempt, f, candidate{at: at, wall: clock.read(at)}, withPrior)
		own[hour] = l.outlook.Clock(&l.attempt)
	}
	l.odds = make([]float64, l.count)
	for hour, x := range own {
		beside := func(distance int) float64 {
			if other := hour + distance; other >= 0 && other < len(own) {
				return own[other] - x
			}
			return 0
		}
		l.odds[hour] = oddsOf(x + nextHour*(beside(-1)+beside(1)) + nextDay*(beside(-24)+beside(24)) -
			haste*float64(hour)/24 + scatter*draw(l.seed, uint64(l.first)+uint64(hour)))
	}
}

func (l *planner) stepOdds(number int, gap float64) float64 {
	l.attempt.Number, l.attempt.Gap = number, gap
	return oddsOf(l.outlook.Step(&l.attempt) + spacing*math.Log2(gap/24))
}

// oddsOf is bounded, so that a product of eight stays finite and above 1.
func oddsOf(logOdds float64) float64 { return math.Exp(min(max(logOdds, -14), 14)) }

// rateRest returns, for each hour that attempt number could take, the best product of 1 + odds of those after it.
func (l *planner) rateRest(number int) []float64 {
	rest := slices.Repeat([]float64{1}, l.count)
	if l.left == 1 {
		return rest
	}
	worthwhile, all := l.worthwhile(), make([]int, l.count)
	for hour := range all {
		all[hour] = hour
	}
	byGap := make([]float64, l.count)
	for later := l.left - 1; later > 0; later-- {
		for gap := l.leastGap; gap < l.count; gap++ {
			byGap[gap] = l.stepOdds(number+later, float64(gap))
		}
		from, to := worthwhile, worthwhile
		if later == 1 {
			from = all
		}
		// Going up through the hours, the later ones still hold the values for the attempt after.
		for _, hour := range from {
			for len(to) > 0 && to[0] < hour+l.leastGap {
				to = to[1:]
			}
			best := 1.0
			for _, next := range to {
				if value := (1 + l.odds[next]*byGap[next-hour]) * rest[next]; value > best {
					best = value
				}
			}
			rest[hour] = best
		}
	}
	return rest
}

// worthwhile lists the hours that the look-ahead considers: the best of all, and the best of each six.
func (l *planner) worthwhile() []int {
	const best, block = 32, 6
	least := slices.Sorted(slices.Values(l.odds))[max(l.count-best, 0)]
	var hours []int
	for start := 0; start < l.count; start += block {
		part := l.odds[start:min(start+block, l.count)]
		top := slices.Max(part)
		for i, odds := range part {
			if odds >= least || odds == top {
				hours = append(hours, start+i)
			}
		}
	}
	return hours
}
