package policy

import (
	"cmp"
	"time"

	"github.com/recoup/recoup/schemas"
)

// mostIntervals keeps the date arithmetic far from overflow.
const mostIntervals = 10_000

// NextBilling is the first anchor date after the start of the period that failed, in UTC.
// It is zero if the event does not say how the subscription is billed.
//
// Every date is counted from the anchor, in the billing zone, so neither a short month nor daylight saving moves it.
func NextBilling(f *schemas.PaymentFailed) time.Time {
	b := f.Billing
	switch {
	case b == nil:
		return time.Time{}
	case !b.PeriodEnd.IsZero():
		return b.PeriodEnd.UTC()
	case b.IntervalCount < 0 || b.IntervalCount > mostIntervals:
		return time.Time{}
	}
	zone := cmp.Or(loadZone(b.Timezone), time.UTC)
	start := wallTime(createdAt(f), zone)
	if !b.PeriodStart.IsZero() {
		start = wallTime(b.PeriodStart, zone)
	}
	anchor := start
	if !b.Anchor.IsZero() {
		anchor = wallTime(b.Anchor, zone)
	}

	var next time.Time
	switch n := max(b.IntervalCount, 1); b.Interval {
	case schemas.IntervalDay:
		next = nextByDays(anchor, start, n)
	case schemas.IntervalWeek:
		next = nextByDays(anchor, start, 7*n)
	case schemas.IntervalMonth:
		next = nextByMonths(anchor, start, n)
	case schemas.IntervalYear:
		next = nextByMonths(anchor, start, 12*n)
	}
	// RFC 3339 has four digits for the year.
	if next.IsZero() || next.Year() >= 9999 {
		return time.Time{}
	}
	return instant(next, zone)
}

func nextByDays(anchor, start time.Time, step int) time.Time {
	elapsed := int((start.Unix() - anchor.Unix()) / int64(day/time.Second))
	return firstAfter(start, elapsed/step, func(cycle int) time.Time { return anchor.AddDate(0, 0, cycle*step) })
}

func nextByMonths(anchor, start time.Time, step int) time.Time {
	elapsed := (start.Year()-anchor.Year())*12 + int(start.Month()-anchor.Month())
	return firstAfter(start, elapsed/step, func(cycle int) time.Time {
		first := anchor.AddDate(0, cycle*step, 1-anchor.Day())
		length := first.AddDate(0, 1, -1).Day()
		return first.AddDate(0, 0, min(anchor.Day(), length)-1)
	})
}

// firstAfter searches the cycles from a guess that is at most one too high.
func firstAfter(start time.Time, guess int, date func(cycle int) time.Time) time.Time {
	cycle := guess - 1
	for !date(cycle).After(start) {
		cycle++
	}
	return date(cycle)
}
