package policy

import (
	"cmp"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/recoup/recoup/schemas"
)

var presetNames = [5]string{"progressive", "fixed", "stripe", "paddle", "smart"}

func verdictOn(code string) func(*Policy) any {
	return func(p *Policy) any {
		r := p.Classify(&schemas.Decline{Code: code}, nil)
		if r.LeastWait > 0 {
			return fmt.Sprint(r.Verdict, " ", short(r.LeastWait))
		}
		return r.Verdict
	}
}

// presetRows is the manual's table of presets, with a setting for each row and what that setting makes of any preset.
var presetRows = []struct {
	name    string
	observe func(*Policy) any
	want    [5]string
	change  Settings
	changed string
}{
	{
		"attempts", func(p *Policy) any { return len(schedule(p, failure("insufficient_funds"), 0)) },
		[5]string{"5", "3", "8", "7", "4"},
		Settings{MaxAttempts: new(2)}, "2",
	},
	{
		"timing", func(p *Policy) any {
			next, _ := p.Next(Situation{Failure: failure(""), Previous: monday})
			return cmp.Or(next.Model, "delays")
		},
		[5]string{"delays", "delays", "priors", "priors", "priors"},
		Settings{Timing: "smart"}, "priors",
	},
	{
		"window", func(p *Policy) any { return short(p.WindowEnd(failure(""), nil).Sub(monday)) },
		[5]string{"13d", "8d", "14d", "30d", "14d"},
		Settings{Window: new(21 * day)}, "21d",
	},
	{
		"status meanwhile", func(p *Policy) any { return p.Meanwhile },
		[5]string{"on_hold", "on_hold", "past_due", "past_due", "on_hold"},
		Settings{StatusMeanwhile: "past_due"}, "past_due",
	},
	{
		"waits after a hard decline", func(p *Policy) any { return p.WaitForMethod },
		[5]string{"false", "false", "true", "true", "true"},
		Settings{HardDecline: "stop"}, "false",
	},
	{
		"do_not_honor", verdictOn("do_not_honor"),
		[5]string{"hard", "hard", "soft", "soft", "soft 2d"},
		Settings{Overrides: map[string]Override{"do_not_honor": {Verdict: "soft", LeastWait: new(time.Hour)}}}, "soft 1h",
	},
	{
		"expired_card", verdictOn("expired_card"),
		[5]string{"hard", "hard", "soft", "hard", "hard"},
		Settings{Overrides: map[string]Override{"expired_card": {Verdict: "hard"}}}, "hard",
	},
	{
		"card updater", func(p *Policy) any {
			return p.CardUpdater && p.Classify(&schemas.Decline{Code: "expired_card"}, nil).AskUpdater
		},
		[5]string{"false", "false", "false", "false", "true"},
		Settings{CardUpdater: new(true)}, "true",
	},
	{
		"retries India-issued cards", func(p *Policy) any {
			return p.Ineligible(failure(""), &schemas.PaymentMethod{Country: "in"}, nil) == ""
		},
		[5]string{"true", "true", "false", "true", "false"},
		Settings{RetryIndiaCards: new(false)}, "false",
	},
	{
		"end status, at the window's end", func(p *Policy) any { return fmt.Sprint(cmp.Or(p.EndStatus, "leave"), " ", p.EndAtWindow) },
		[5]string{"leave false", "leave false", "leave false", "cancelled true", "paused false"},
		Settings{EndAction: "unpaid", EndAt: "window_end"}, "unpaid true",
	},
}

func TestPresets(t *testing.T) {
	for _, row := range presetRows {
		for i, preset := range presetNames {
			if got := fmt.Sprint(row.observe(mustPolicy(t, Settings{Preset: preset}))); got != row.want[i] {
				t.Errorf("%s, %s: got %s, want %s", preset, row.name, got, row.want[i])
			}
			row.change.Preset = preset
			if got := fmt.Sprint(row.observe(mustPolicy(t, row.change))); got != row.changed {
				t.Errorf("%s, %s changed: got %s, want %s", preset, row.name, got, row.changed)
			}
		}
	}
}

func TestZeroConfigIsProgressiveWithRetriesOff(t *testing.T) {
	p := mustSet(t, Config{}).For(failure(""))
	if p.Name != "progressive" || p.Enabled {
		t.Errorf("got %s, enabled %t", p.Name, p.Enabled)
	}
}

func TestPaymentTypes(t *testing.T) {
	byDefault := mustPolicy(t, Settings{})
	chosen := mustPolicy(t, Settings{PaymentTypes: []schemas.PaymentType{"first", "one_time"}})
	for _, pt := range paymentTypes {
		if byDefault.Covers(pt) != (pt == "renewal") || chosen.Covers(pt) != (pt == "first" || pt == "one_time") {
			t.Errorf("%s: covered by default %t, by choice %t", pt, byDefault.Covers(pt), chosen.Covers(pt))
		}
	}
}

func TestNeverRetried(t *testing.T) {
	sent, free := failure("insufficient_funds"), failure("insufficient_funds")
	sent.Collection, free.Amount = schemas.CollectionSendInvoice, 0
	for _, preset := range presetNames {
		p := mustPolicy(t, Settings{Preset: preset})
		for _, f := range []*schemas.PaymentFailed{sent, free, failure("Account_Disconnected")} {
			if p.Ineligible(f, f.PaymentMethod, f.Decline) == "" {
				t.Errorf("%s retries %+v", preset, f)
			}
		}
		if f := failure("no_payment_method"); p.Ineligible(f, nil, f.Decline) != "" || p.Classify(f.Decline, nil).Verdict != "hard" {
			t.Errorf("%s: no_payment_method should be a hard decline and no more", preset)
		}
	}
}

func TestDelaysOfEverySchedule(t *testing.T) {
	got := mustSet(t, Config{Rules: []Rule{
		{Match: Match{Segment: []string{"a"}}, Settings: Settings{Delays: []time.Duration{day, time.Second}}},
		{Match: Match{Segment: []string{"b"}}, Settings: Settings{Preset: "smart"}},
	}}).Delays()
	want := []time.Duration{time.Second, 12 * time.Hour, day, 2 * day, 3 * day, 4 * day, 5 * day, 7 * day}
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
