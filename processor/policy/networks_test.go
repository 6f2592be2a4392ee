package policy

import (
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/recoup/recoup/schemas"
)

func TestNetworkRulesBindEveryPresetAndOverride(t *testing.T) {
	var declines []schemas.Decline
	for code := range strings.FieldsSeq("04 07 12 14 15 41 43 46 57 R0 R1 R3") {
		declines = append(declines, schemas.Decline{Code: "insufficient_funds", NetworkCode: code})
	}
	for advice := range strings.FieldsSeq("01 03 04 21 do_not_try_again") {
		for code := range strings.FieldsSeq("insufficient_funds do_not_honor expired_card own_code") {
			declines = append(declines, schemas.Decline{Code: code, AdviceCode: advice})
		}
	}
	lenient := map[string]Override{}
	for code := range strings.FieldsSeq("insufficient_funds do_not_honor expired_card own_code incorrect_details new_account_information_available") {
		lenient[code] = Override{Verdict: "soft"}
	}
	for _, preset := range presetNames {
		p := mustPolicy(t, Settings{Preset: preset, Overrides: lenient})
		for _, d := range declines {
			for _, m := range []*schemas.PaymentMethod{nil, card("visa"), card("mastercard")} {
				never := d.AdviceCode != "01" && d.AdviceCode != "04"
				if r := p.Classify(&d, m); r.Verdict != "hard" || r.Never != never {
					t.Errorf("%s, %+v on %+v: %+v", preset, d, m, r)
				}
			}
		}
	}
}

func TestNeverCodesAreSettings(t *testing.T) {
	p := mustSet(t, Config{
		Networks: Networks{Visa: VisaRules{NeverCodes: []string{"5", "9g"}}, Mastercard: MastercardRules{NeverCodes: []string{"54"}}},
		Settings: Settings{Preset: "stripe", Overrides: map[string]Override{"iso8583:57": {Verdict: "soft"}}},
	}).For(failure(""))
	for _, c := range []struct {
		network, code string
		never         bool
	}{
		{"visa", "05", true}, {"visa", "9G", true}, {"visa", "57", false}, {"visa", "54", false},
		{"mastercard", "05", false}, {"mastercard", "54", true},
	} {
		r := p.Classify(&schemas.Decline{Code: "card_declined", NetworkCode: c.code}, card(c.network))
		if r.Never != c.never || (r.Verdict == "hard") != c.never || r.Never && r.AskUpdater {
			t.Errorf("%+v: %+v", c, r)
		}
	}
}

// every lists n times that start on monday.
func every(gap time.Duration, n int) []time.Time {
	var times []time.Time
	for i := range n {
		times = append(times, monday.Add(time.Duration(i)*gap))
	}
	return times
}

func TestDefaultCaps(t *testing.T) {
	const free = 0
	p := mustPolicy(t, Settings{})
	for _, c := range []struct {
		name   string
		method *schemas.PaymentMethod
		uses   Uses
		until  time.Duration
	}{
		{"19 Visa retries", card("visa"), Uses{Retries: every(time.Hour, 19), Declines: every(time.Minute, 60)}, free},
		{"20 Visa retries", card("visa"), Uses{Retries: every(time.Hour, 20)}, 30*day + time.Minute},
		{"20 on another network", card("amex"), Uses{Retries: every(time.Hour, 20)}, 30*day + time.Minute},
		{"20 on no known method", nil, Uses{Retries: every(time.Hour, 20)}, 30*day + time.Minute},
		{"9 Mastercard declines", card("mastercard"), Uses{Declines: every(time.Hour, 9)}, free},
		{"10 Mastercard declines", card("Mastercard"), Uses{Declines: every(time.Hour, 10)}, day + time.Minute},
		{"34 slow ones", card("mastercard"), Uses{Retries: every(6*time.Hour, 34), Declines: every(6*time.Hour, 34)}, free},
		{"35 slow ones", card("mastercard"), Uses{Declines: every(6*time.Hour, 35)}, 30*day + time.Minute},
		{"a bank debit", &schemas.PaymentMethod{Type: "ach"}, Uses{Retries: every(time.Hour, 20)}, free},
	} {
		at := slices.MaxFunc(slices.Concat(c.uses.Retries, c.uses.Declines), time.Time.Compare)
		want := at
		if c.until != free {
			want = monday.Add(c.until)
		}
		if got := p.FreeAt(c.method, c.uses, at); !got.Equal(want) {
			t.Errorf("%s: free at %s, want %s", c.name, got, want)
		}
	}
}

// caps states the rules naively, for the tests to compare with.
type caps struct {
	mastercard              bool
	retries, perDay, per30d int
}

func drawCaps(t *rapid.T) (caps, Networks, *schemas.PaymentMethod) {
	limit := rapid.IntRange(1, 12)
	network := rapid.SampledFrom([]string{"visa", "mastercard", "jcb"}).Draw(t, "network")
	c := caps{network == "mastercard", limit.Draw(t, "retries"), limit.Draw(t, "per day"), limit.Draw(t, "per 30d")}
	return c, Networks{
		Visa:       VisaRules{RetriesPer30d: &c.retries},
		Mastercard: MastercardRules{DeclinesPer24h: &c.perDay, DeclinesPer30d: &c.per30d},
	}, card(network)
}

// allow reports whether one more use fits at a time, with each period lengthened by margin.
func (c caps) allow(u Uses, at time.Time, margin time.Duration) bool {
	within := func(times []time.Time, period time.Duration) (n int) {
		for _, t := range times {
			if at.Sub(t) < period+margin {
				n++
			}
		}
		return n
	}
	if c.mastercard {
		return within(u.Declines, day) < c.perDay && within(u.Declines, 30*day) < c.per30d
	}
	return within(u.Retries, 30*day) < c.retries
}

func TestFreeAtAgreesWithItsNaiveTwin(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c, networks, m := drawCaps(t)
		var u Uses
		at := monday
		for range rapid.IntRange(0, 40).Draw(t, "uses") {
			if rapid.Bool().Draw(t, "retry") {
				u.Retries = append(u.Retries, at)
			}
			if rapid.Bool().Draw(t, "declined") {
				u.Declines = append(u.Declines, at)
			}
			at = at.Add(time.Duration(rapid.IntRange(0, 25*60).Draw(t, "minutes")) * time.Minute)
		}
		want := at
		for !c.allow(u, want, time.Minute) {
			want = want.Add(time.Minute)
		}
		if got := mustSet(t, Config{Networks: networks}).For(failure("")).FreeAt(m, u, at); !got.Equal(want) {
			t.Fatalf("free at %s, want %s", got, want)
		}
	})
}

// Several invoices share a card here, and each request reaches the network up to 30 s after it is counted.
func TestNoScheduleBreaksACapAWaitOrTheWindow(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c, networks, m := drawCaps(t)
		settings := Settings{
			Preset:      rapid.SampledFrom(presetNames[:]).Draw(t, "preset"),
			MaxAttempts: new(rapid.IntRange(1, 40).Draw(t, "attempts")),
			Overrides:   map[string]Override{"do_not_honor": {Verdict: "soft"}},
		}
		if rapid.Bool().Draw(t, "own delays") {
			a, b := drawDuration(t, "delay"), drawDuration(t, "window")
			settings.Delays, settings.Window = []time.Duration{min(a, b)}, new(max(a, b))
		}
		p := mustSet(t, Config{Settings: settings, Networks: networks}).For(failure(""))

		var counted, seen Uses
		now := monday
		for range rapid.IntRange(1, 4).Draw(t, "invoices") {
			f := failure(rapid.SampledFrom([]string{"insufficient_funds", "do_not_honor", "psp_error"}).Draw(t, "code"))
			f.OccurredAt, f.Decline.AdviceCode = now, rapid.SampledFrom([]string{"", "24", "26"}).Draw(t, "advice")
			counted.Declines, seen.Declines = append(counted.Declines, now), append(seen.Declines, now)

			s := Situation{Failure: f, Method: m, Class: p.Classify(f.Decline, m), Previous: now}
			for ; ; s.Used++ {
				s.NotBefore = p.FreeAt(m, counted, now.Add(s.Class.LeastWait))
				next, ok := p.Next(s)
				if !ok {
					break
				}
				sent := next.At.Add(time.Duration(rapid.IntRange(0, 30).Draw(t, "lag")) * time.Second)
				if !c.allow(seen, sent, 0) || next.At.After(p.WindowEnd(f, m)) || next.At.Sub(now) < s.Class.LeastWait {
					t.Fatalf("attempt %d at %s breaks a rule; earlier declines: %v", s.Used+1, next.At, seen.Declines)
				}
				now, s.Previous = next.At, next.At
				counted = Uses{append(counted.Retries, now), append(counted.Declines, now)}
				seen = Uses{append(seen.Retries, sent), append(seen.Declines, sent)}
			}
		}
	})
}
