package model

import (
	"math"
	"time"
)

// Facts are what is known of a chain. Category and Code are those of the failure that opened it.
type Facts struct {
	Category, Code                                                 string
	Method, Network, Funding, Country, Timezone, Segment, Currency string
	Signals                                                        map[string]float64
}

// Attempt is a scheduled attempt that was made, or could be.
type Attempt struct {
	*Facts
	// LastCategory is that of the decline that the attempt follows.
	LastCategory string
	// Number counts from 1.
	Number int
	// Age is the hours since the failure, and Gap since the last decline.
	Age, Gap   float64
	Local, UTC Calendar
	// Prior is the logarithm of the score that the priors give the time.
	Prior     float64
	Succeeded bool
}

// Calendar is the reading of a clock.
type Calendar struct{ hour, weekday, day, monthEnd, fortnight int8 }

// Read returns what t shows in its own location.
func Read(t time.Time) Calendar {
	year, month, day := t.Date()
	// 1970-01-05 was a Monday, and is the first day of a fortnight.
	days := time.Date(year, month, day, 0, 0, 0, 0, time.UTC).Unix()/86400 + 10
	c := Calendar{hour: int8(t.Hour()), weekday: int8(days%7 + 1), day: int8(day), monthEnd: int8(day), fortnight: int8(days%14 + 1)}
	if day > 15 {
		c.monthEnd = int8(day - time.Date(year, month+1, 0, 0, 0, 0, 0, time.UTC).Day())
	}
	return c
}

// scope says what a feature's value depends on. No rule joins step and clock, so that the two can be tabled apart.
type scope int

const (
	ofChain scope = 1 << iota
	ofStep
	ofClock
)

// feature is something that a condition can test. The names and their meanings are the stored format.
type feature struct {
	name  string
	scope scope
	// One of text and number is set, except for a signal.
	text   func(*Attempt) string
	number func(*Attempt) float64
	// A count has the whole values from first on, and wraps round if it is a cycle.
	first, count int
	cycle        bool
	// doubt is the extra evidence needed to prefer it to a plainer feature that says the same.
	doubt float64
}

const signal = "signal"

var features = []*feature{
	{name: "category", scope: ofChain, text: func(a *Attempt) string { return a.Category }, doubt: -1},
	{name: "country", scope: ofChain, text: func(a *Attempt) string { return a.Country }, doubt: -0.5},
	{name: "network", scope: ofChain, text: func(a *Attempt) string { return a.Network }, doubt: -0.5},
	{name: "funding", scope: ofChain, text: func(a *Attempt) string { return a.Funding }},
	{name: "method", scope: ofChain, text: func(a *Attempt) string { return a.Method }, doubt: 0.5},
	{name: "segment", scope: ofChain, text: func(a *Attempt) string { return a.Segment }, doubt: 0.5},
	{name: "code", scope: ofChain, text: func(a *Attempt) string { return a.Code }, doubt: 1},
	{name: "last_category", scope: ofChain, text: func(a *Attempt) string { return a.LastCategory }, doubt: 1.5},
	{name: "timezone", scope: ofChain, text: func(a *Attempt) string { return a.Timezone }, doubt: 1},
	{name: "currency", scope: ofChain, text: func(a *Attempt) string { return a.Currency }, doubt: 1.5},
	{name: signal, scope: ofChain},

	{name: "attempt", scope: ofStep, number: func(a *Attempt) float64 { return float64(min(a.Number, 8)) }, first: 1, count: 8},
	{name: "gap", scope: ofStep, number: func(a *Attempt) float64 { return a.Gap }},
	{name: "age", scope: ofClock, number: func(a *Attempt) float64 { return a.Age }},

	cycle("hour", 0, 24, 0, func(a *Attempt) int8 { return a.Local.hour }),
	cycle("weekday", 1, 7, 0, func(a *Attempt) int8 { return a.Local.weekday }),
	cycle("day", 1, 31, 0, func(a *Attempt) int8 { return a.Local.day }),
	cycle("fortnight", 1, 14, 1, func(a *Attempt) int8 { return a.Local.fortnight }),
	cycle("utc_hour", 0, 24, 0.3, func(a *Attempt) int8 { return a.UTC.hour }),
	cycle("utc_weekday", 1, 7, 0.3, func(a *Attempt) int8 { return a.UTC.weekday }),
	cycle("utc_day", 1, 31, 0.3, func(a *Attempt) int8 { return a.UTC.day }),
	{name: "month_end", scope: ofClock, number: func(a *Attempt) float64 { return float64(a.Local.monthEnd) }, first: -15, count: 31, doubt: 1},
	{name: "utc_month_end", scope: ofClock, number: func(a *Attempt) float64 { return float64(a.UTC.monthEnd) }, first: -15, count: 31, doubt: 1.3},
}

func cycle(name string, first, count int, doubt float64, read func(*Attempt) int8) *feature {
	return &feature{
		name: name, scope: ofClock, first: first, count: count, cycle: true, doubt: doubt,
		number: func(a *Attempt) float64 { return float64(read(a)) },
	}
}

func (f *feature) isTiming() bool { return f.scope != ofChain && f.name != "attempt" }

// value is NaN if the attempt lacks the named signal. A cycle with a signal counts from the signal's value.
func (f *feature) value(a *Attempt, signalName string) float64 {
	if signalName == "" {
		return f.number(a)
	}
	origin, ok := a.Signals[signalName]
	switch {
	case !ok:
		return math.NaN()
	case f.name == signal:
		return origin
	}
	return f.wrap(f.number(a) - math.Floor(origin))
}

// wrap brings a difference of two values of a cycle into 0 up to its length.
func (f *feature) wrap(d float64) float64 {
	n := float64(f.count)
	return d - n*math.Floor(d/n)
}
