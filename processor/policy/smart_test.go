package policy

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/recoup/recoup/schemas"
)

// aYearOf gives failures in every part of the week, the month and the year, each with its own invoice.
func aYearOf(code string) []*schemas.PaymentFailed {
	var all []*schemas.PaymentFailed
	for i := range 500 {
		f := failure(code)
		f.InvoiceID, f.OccurredAt = fmt.Sprint("in_", i), monday.Add(time.Duration(i)*1051*time.Minute)
		all = append(all, f)
	}
	return all
}

// shareOf is the part of all smart attempts for which ok holds, on the clocks of a zone.
func shareOf(t *testing.T, failures []*schemas.PaymentFailed, zoneName string, ok func(local time.Time) bool) float64 {
	t.Helper()
	zone, err := time.LoadLocation(zoneName)
	if err != nil {
		t.Fatal(err)
	}
	p := mustPolicy(t, Settings{Preset: "smart"})
	var hits, all float64
	for _, f := range failures {
		for _, at := range schedule(p, f, 0) {
			all++
			if ok(at.In(zone)) {
				hits++
			}
		}
	}
	return hits / all
}

func TestSmartPrefersWeekdayMorningsInThePayersZone(t *testing.T) {
	for _, c := range []struct{ timezone, country, want string }{
		{"Asia/Kathmandu", "US", "Asia/Kathmandu"},
		{"America/Los_Angeles", "US", "America/Los_Angeles"},
		{"", "au", "Australia/Sydney"},
		{"Mars/Olympus", "JP", "Asia/Tokyo"},
		{"Local", "BR", "America/Sao_Paulo"},
		{"", "", "UTC"},
	} {
		failures := aYearOf("generic_decline")
		for _, f := range failures {
			f.Timezone, f.PaymentMethod.Country = c.timezone, c.country
		}
		got := shareOf(t, failures, c.want, func(l time.Time) bool {
			return l.Hour() >= 8 && l.Hour() < 12 && l.Weekday() >= time.Monday && l.Weekday() <= time.Friday
		})
		if got < 0.9 {
			t.Errorf("%+v: %.2f of attempts are on weekday mornings", c, got)
		}
	}
}

func TestSmartAimsFundsDeclinesAtPaydays(t *testing.T) {
	monthly := func(l time.Time) bool {
		return slices.Contains([]int{1, 2, 3, 15, 16, 17}, l.Day()) || l.AddDate(0, 0, 1).Day() == 1
	}
	funds := aYearOf("insufficient_funds")
	if got := shareOf(t, funds, "America/New_York", func(l time.Time) bool { return monthly(l) || l.Weekday() == time.Friday }); got < 0.7 {
		t.Errorf("%.2f of attempts are on paydays", got)
	}
	// Fridays are left out of the comparison: any decline lands on them to avoid a weekend.
	got, chance := shareOf(t, funds, "America/New_York", monthly), shareOf(t, aYearOf("generic_decline"), "America/New_York", monthly)
	if got < 1.5*chance {
		t.Errorf("on monthly paydays: %.2f of funds attempts, %.2f of others", got, chance)
	}
}

func TestSmartGapsByDecline(t *testing.T) {
	for _, c := range []struct {
		preset, code string
		least        time.Duration
		attempts     int
	}{
		{"smart", "do_not_honor", 2 * day, 4},
		{"smart", "card_velocity_exceeded", day, 4},
		{"stripe", "card_velocity_exceeded", day, 8},
		{"stripe", "insufficient_funds", 6 * time.Hour, 8},
		{"paddle", "generic_decline", 11 * time.Hour, 7},
	} {
		p := mustPolicy(t, Settings{Preset: c.preset})
		for _, f := range aYearOf(c.code) {
			times, previous := schedule(p, f, 0), f.OccurredAt
			for _, at := range times {
				if at.Sub(previous) < c.least {
					t.Fatalf("%+v: attempts at %v hours", c, hoursAfter(f.OccurredAt, times))
				}
				previous = at
			}
			if len(times) != c.attempts || previous.Sub(f.OccurredAt) < p.window/2 {
				t.Fatalf("%+v: attempts at %v hours do not fill the window", c, hoursAfter(f.OccurredAt, times))
			}
		}
	}
}

func TestSmartRetriesATechnicalDeclineWithinTheHourOnce(t *testing.T) {
	p := mustPolicy(t, Settings{Preset: "smart"})
	for _, f := range aYearOf("processing_error") {
		if h := hoursAfter(f.OccurredAt, schedule(p, f, 0)); len(h) != 4 || h[0] > 1 || h[1] < 24 {
			t.Fatalf("attempts at %v hours", h)
		}
	}
}

func TestSmartRetriesALaterTechnicalDeclineQuicklyButKeepsTheLastAttempt(t *testing.T) {
	p := mustPolicy(t, Settings{Preset: "smart"})
	s := Situation{
		Failure:  failure("insufficient_funds"),
		Class:    p.Classify(&schemas.Decline{Code: "network_timeout"}, nil),
		Previous: monday.Add(3 * day),
	}
	for used, quick := range map[int]bool{1: true, 2: true, 3: false} {
		s.Used = used
		if next, _ := p.Next(s); (next.At.Sub(s.Previous) <= time.Hour) != quick {
			t.Errorf("after %d attempts: %+v", used, next)
		}
	}
}

func TestSmartSpreadsInvoicesThatFailTogether(t *testing.T) {
	p := mustPolicy(t, Settings{Preset: "smart"})
	for _, code := range []string{"insufficient_funds", "processing_error"} {
		perMinute := map[time.Time]int{}
		for _, f := range aYearOf(code) {
			f.OccurredAt = monday
			minute := schedule(p, f, 0)[0].Truncate(time.Minute)
			if perMinute[minute]++; perMinute[minute] > 30 {
				t.Fatalf("%s: over 30 of 500 attempts are at %s", code, minute)
			}
		}
	}
}

func TestSmartTimesSurviveLateness(t *testing.T) {
	p := mustPolicy(t, Settings{Preset: "smart"})
	for _, f := range append(aYearOf("insufficient_funds"), aYearOf("do_not_honor")...) {
		if planned, run := schedule(p, f, 0), schedule(p, f, time.Minute); !slices.Equal(planned, run) {
			t.Fatalf("planned %v, run %v", planned, run)
		}
	}
}

func TestSmartFitsAShortWindow(t *testing.T) {
	p := mustPolicy(t, Settings{Preset: "smart", Window: new(20 * time.Second)})
	for _, code := range []string{"insufficient_funds", "processing_error", "card_velocity_exceeded"} {
		times := schedule(p, failure(code), time.Second)
		if len(times) != 4 || times[0].Sub(monday) < 3*time.Second || times[3].Sub(monday) > 19*time.Second {
			t.Errorf("%s: %v", code, times)
		}
	}
}

func TestSmartUsesItsWholeBudgetInsideAnyWindow(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		budget := rapid.IntRange(1, 20).Draw(t, "budget")
		p := mustPolicy(t, Settings{Preset: "stripe", MaxAttempts: &budget, Window: new(drawDuration(t, "window"))})
		f := failure(rapid.SampledFrom([]string{"insufficient_funds", "processing_error", "limit_exceeded", "declined"}).Draw(t, "code"))
		f.InvoiceID, f.OccurredAt = rapid.String().Draw(t, "invoice"), monday.Add(drawDuration(t, "start"))

		times, previous := schedule(p, f, 0), f.OccurredAt
		for _, at := range times {
			if !at.After(previous) || at.After(p.WindowEnd(f, nil)) {
				t.Fatalf("%v is out of order or out of the window", times)
			}
			previous = at
		}
		if len(times) != budget {
			t.Fatalf("%d of %d attempts: %v", len(times), budget, times)
		}
	})
}

// drawDuration draws from 1 s to 60 days, with every order of magnitude likely.
func drawDuration(t *rapid.T, label string) time.Duration {
	unit := rapid.SampledFrom([]time.Duration{time.Second, time.Minute, time.Hour, day}).Draw(t, label+" unit")
	return unit * time.Duration(rapid.IntRange(1, 60).Draw(t, label))
}

func TestEveryCountryHasAZoneThatLoads(t *testing.T) {
	if len(countryZones) < 240 {
		t.Errorf("only %d countries", len(countryZones))
	}
	for country, name := range countryZones {
		if loadZone(name) == nil {
			t.Errorf("%s: %s does not load", country, name)
		}
	}
}

func TestWallClockFollowsDaylightSaving(t *testing.T) {
	for _, name := range []string{"America/New_York", "Australia/Lord_Howe", "Asia/Tokyo", "UTC"} {
		clock := wallClock{zone: loadZone(name)}
		for at := monday; at.Year() < 2030; at = at.Add(time.Hour) {
			if got, want := clock.read(at), wallTime(at, clock.zone); !got.Equal(want) {
				t.Fatalf("%s at %s: got %s, want %s", name, at, got, want)
			}
		}
	}
}

func BenchmarkNext(b *testing.B) {
	for _, preset := range presetNames {
		b.Run(preset, func(b *testing.B) {
			p, f := mustPolicy(b, Settings{Preset: preset}), failure("insufficient_funds")
			s := Situation{Failure: f, Method: f.PaymentMethod, Class: p.Classify(f.Decline, nil), Previous: monday}
			for b.Loop() {
				p.Next(s)
			}
		})
	}
}
