package policy

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/recoup/recoup/schemas"
)

func utc(t *testing.T, text string) time.Time {
	t.Helper()
	at, err := time.Parse("2006-01-02 15:04", text)
	if err != nil {
		t.Fatal(err)
	}
	return at
}

func nextBillingOf(b schemas.Billing) time.Time {
	f := failure("")
	f.Billing = &b
	return NextBilling(f)
}

func TestBillingDatesDoNotDrift(t *testing.T) {
	for _, c := range []struct {
		name     string
		interval schemas.Interval
		count    int
		zone     string
		// dates start with the anchor.
		dates []string
	}{
		{"the 31st", "month", 1, "", []string{"2027-01-31 09:00", "2027-02-28 09:00", "2027-03-31 09:00", "2027-04-30 09:00"}},
		{"quarters", "month", 3, "", []string{"2027-11-30 00:00", "2028-02-29 00:00", "2028-05-30 00:00"}},
		{"a leap day", "year", 0, "", []string{"2028-02-29 09:00", "2029-02-28 09:00", "2030-02-28 09:00", "2031-02-28 09:00", "2032-02-29 09:00"}},
		{"the 31st in Tokyo", "month", 1, "Asia/Tokyo", []string{"2027-01-30 16:00", "2027-02-27 16:00", "2027-03-30 16:00"}},
		{"clocks go forward", "week", 2, "America/New_York", []string{"2027-03-01 14:00", "2027-03-15 13:00", "2027-03-29 13:00"}},
		{"clocks go back", "month", 1, "America/New_York", []string{"2027-10-15 04:00", "2027-11-15 05:00"}},
		{"a skipped hour", "day", 1, "America/New_York", []string{"2027-03-13 07:30", "2027-03-14 07:30", "2027-03-15 06:30"}},
		{"a skipped midnight", "day", 1, "America/Sao_Paulo", []string{"2018-11-03 03:00", "2018-11-04 03:00", "2018-11-05 02:00"}},
		{"a repeated hour", "day", 1, "America/New_York", []string{"2027-11-06 05:30", "2027-11-07 05:30", "2027-11-08 06:30"}},
		{"an unknown zone is UTC", "month", 1, "Local", []string{"2027-03-01 09:00", "2027-04-01 09:00"}},
	} {
		// The zone in which the event's times happen to be written must not matter.
		written := time.FixedZone("", -11*3600)
		b := schemas.Billing{Interval: c.interval, IntervalCount: c.count, Timezone: c.zone, Anchor: utc(t, c.dates[0]).In(written)}
		for i, want := range c.dates[1:] {
			b.PeriodStart = utc(t, c.dates[i]).In(written)
			if got := nextBillingOf(b); !got.Equal(utc(t, want)) || got.Location() != time.UTC {
				t.Errorf("%s: after %s comes %s, want %s", c.name, c.dates[i], got, want)
			}
		}
	}
}

func TestBillingWithMissingParts(t *testing.T) {
	start := utc(t, "2027-02-10 00:00")
	for name, c := range map[string]struct {
		billing schemas.Billing
		want    time.Time
	}{
		"period_end wins":    {schemas.Billing{Interval: "year", PeriodStart: start, PeriodEnd: monday}, monday},
		"no anchor":          {schemas.Billing{Interval: "month", PeriodStart: start}, utc(t, "2027-03-10 00:00")},
		"no period_start":    {schemas.Billing{Interval: "month", Anchor: start}, utc(t, "2027-03-10 00:00")},
		"an anchor to come":  {schemas.Billing{Interval: "month", PeriodStart: start, Anchor: utc(t, "2027-06-20 00:00")}, utc(t, "2027-02-20 00:00")},
		"no interval":        {schemas.Billing{PeriodStart: start}, time.Time{}},
		"a negative count":   {schemas.Billing{Interval: "day", IntervalCount: -1}, time.Time{}},
		"an absurd count":    {schemas.Billing{Interval: "year", IntervalCount: 1 << 30}, time.Time{}},
		"past the year 9999": {schemas.Billing{Interval: "year", IntervalCount: 9000}, time.Time{}},
	} {
		if got := nextBillingOf(c.billing); !got.Equal(c.want) {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
	if got := NextBilling(failure("")); !got.IsZero() {
		t.Errorf("no billing gives %s", got)
	}
}

func TestMonthlyBillingAgreesWithWalkingTheCalendar(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		anchor := monday.AddDate(0, 0, rapid.IntRange(0, 400).Draw(t, "anchor"))
		start := anchor.Add(time.Duration(rapid.IntRange(0, 40_000).Draw(t, "hours")) * time.Hour)
		step := rapid.IntRange(1, 13).Draw(t, "months")

		want := anchor
		for months := 0; ; want = want.Add(day) {
			if want.Day() == 1 && want.After(anchor) {
				months++
			}
			lastOfShortMonth := want.Day() < anchor.Day() && want.Add(day).Day() == 1
			if months%step == 0 && want.After(start) && (want.Day() == anchor.Day() || lastOfShortMonth) {
				break
			}
		}
		got := nextBillingOf(schemas.Billing{Interval: "month", IntervalCount: step, Anchor: anchor, PeriodStart: start})
		if !got.Equal(want) {
			t.Fatalf("got %s, want %s", got, want)
		}
	})
}
