package policy

import (
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/schemas"
)

func amount(n int64) *int64 { return &n }

func matching(matches ...Match) Config {
	var c Config
	for _, m := range matches {
		c.Rules = append(c.Rules, Rule{Match: m})
	}
	return c
}

func overriding(code string, o Override) Config {
	return Config{Settings: Settings{Overrides: map[string]Override{code: o}}}
}

func TestTheFirstMatchingRuleWins(t *testing.T) {
	set := mustSet(t, Config{Rules: []Rule{
		{Name: "vip", Match: Match{Segment: []string{"vip", "enterprise"}}},
		{Name: "large", Match: Match{Currency: []string{"usd"}, MinAmount: amount(5000), MaxAmount: amount(9000)}},
		{Name: "german", Match: Match{Country: []string{"DE"}, Method: []string{"card"}}},
		{Match: Match{Interval: []string{"year"}}},
	}})
	for _, c := range []struct {
		change func(*schemas.PaymentFailed)
		want   string
	}{
		{func(*schemas.PaymentFailed) {}, "progressive"},
		{func(f *schemas.PaymentFailed) { f.PaymentMethod = nil }, "progressive"},
		{func(f *schemas.PaymentFailed) { f.Segment, f.Amount = "enterprise", 5000 }, "vip"},
		{func(f *schemas.PaymentFailed) { f.Amount = 4999 }, "progressive"},
		{func(f *schemas.PaymentFailed) { f.Amount = 5000 }, "large"},
		{func(f *schemas.PaymentFailed) { f.Amount = 9000 }, "large"},
		{func(f *schemas.PaymentFailed) { f.Amount = 9001 }, "progressive"},
		{func(f *schemas.PaymentFailed) { f.Amount, f.Currency = 5000, "JPY" }, "progressive"},
		{func(f *schemas.PaymentFailed) { f.PaymentMethod = &schemas.PaymentMethod{Country: "de"} }, "german"},
		{func(f *schemas.PaymentFailed) { f.PaymentMethod = &schemas.PaymentMethod{Country: "DE", Type: "sepa"} }, "progressive"},
		{func(f *schemas.PaymentFailed) { f.Billing = &schemas.Billing{Interval: "year"} }, "rules[3]"},
	} {
		f := failure("")
		c.change(f)
		if got := set.For(f).Name; got != c.want {
			t.Errorf("%+v gets %s, want %s", f, got, c.want)
		}
	}
}

func TestWhatARuleInherits(t *testing.T) {
	c := Config{
		Enabled: true,
		Settings: Settings{
			Window:       new(20 * day),
			PaymentTypes: []schemas.PaymentType{"first"},
			Overrides:    map[string]Override{"call_issuer": {Verdict: "hard"}},
		},
		Rules: []Rule{
			{Match: Match{Segment: []string{"same"}}, Settings: Settings{Overrides: map[string]Override{"psp_error": {Verdict: "hard"}}}},
			{Match: Match{Segment: []string{"preset"}}, Enabled: new(true), Settings: Settings{Preset: "fixed"}},
			{Match: Match{Segment: []string{"off"}}, Enabled: new(false)},
		},
	}
	for segment, window := range map[string]time.Duration{"": 20 * day, "same": 20 * day, "preset": 8 * day, "off": 20 * day} {
		f := failure("")
		f.Segment = segment
		p := mustSet(t, c).For(f)
		if p.WindowEnd(f, nil).Sub(monday) != window || !p.Covers("first") || p.Enabled != (segment != "off") {
			t.Errorf("%q: %+v", segment, p)
		}
		if verdictOn("call_issuer")(p) != schemas.VerdictHard || (verdictOn("psp_error")(p) == schemas.VerdictHard) != (segment == "same") {
			t.Errorf("%q has the overrides %v", segment, p.overrides)
		}
		off := c
		if off.Enabled = false; mustSet(t, off).For(f).Enabled {
			t.Errorf("%q is retried while the policy is off", segment)
		}
	}
}

func TestContradictionsAreRefusedWithTheKeyAndAFix(t *testing.T) {
	usd, eur, both := []string{"USD"}, []string{"EUR"}, []string{"usd", "eur"}
	only := func(s Settings) Config { return Config{Settings: s} }
	for want, c := range map[string]Config{
		`preset: "stripey" is unknown`:         only(Settings{Preset: "stripey"}),
		"window: 31d is out of range":          only(Settings{Window: new(31 * day)}),
		"window: 23h is out of range":          only(Settings{Window: new(23 * time.Hour)}),
		"window: 61d is out of range":          only(Settings{Preset: "smart", Window: new(61 * day)}),
		"window: 0s is out of range":           only(Settings{Preset: "smart", Window: new(time.Duration(0))}),
		"window: no attempt fits":              only(Settings{Preset: "fixed", Window: new(time.Hour)}),
		"delays: no attempt fits":              only(Settings{Delays: []time.Duration{14 * day}}),
		"delays[1]: 500ms is out of range":     only(Settings{Delays: []time.Duration{time.Second, time.Second / 2}}),
		"delays: the list is empty":            only(Settings{Delays: []time.Duration{}}),
		"delays: smart timing chooses":         only(Settings{Timing: "smart", Delays: []time.Duration{day}}),
		"timing: the preset has no delays":     only(Settings{Preset: "paddle", Timing: "delays"}),
		`timing: "clever"`:                     only(Settings{Timing: "clever"}),
		"max_attempts: 0":                      only(Settings{MaxAttempts: new(0)}),
		`status_meanwhile: "active"`:           only(Settings{StatusMeanwhile: "active"}),
		`hard_decline: "retry"`:                only(Settings{HardDecline: "retry"}),
		`end_action: "delete"`:                 only(Settings{EndAction: "delete"}),
		`end_at: "never"`:                      only(Settings{EndAt: "never"}),
		`payment_types: "renewals"`:            only(Settings{PaymentTypes: []schemas.PaymentType{"renewals"}}),
		"payment_types: the list is empty":     only(Settings{PaymentTypes: []schemas.PaymentType{}}),
		"overrides.stolen_card: the card":      overriding("stolen_card", Override{Verdict: "soft"}),
		"overrides.iso8583:R1: the card":       overriding("iso8583:R1", Override{Verdict: "soft"}),
		"overrides.braintree:2043: the card":   overriding("braintree:2043", Override{Verdict: "soft"}),
		`overrides.visa:05: "visa" is not`:     overriding("visa:05", Override{Verdict: "soft"}),
		"overrides.adyen:: the code is empty":  overriding("adyen:", Override{Verdict: "soft"}),
		"overrides.x: it changes nothing":      overriding("x", Override{}),
		`overrides.x: "firm" is not a verdict`: overriding("x", Override{Verdict: "firm"}),
		"overrides.x: a least_wait of -1h":     overriding("x", Override{LeastWait: new(-time.Hour)}),
		"overrides.x: the code is also listed": only(Settings{Overrides: map[string]Override{"X": {Verdict: "soft"}, "x": {Verdict: "hard"}}}),

		"networks.visa.retries_per_30d: 65":       {Networks: Networks{Visa: VisaRules{RetriesPer30d: new(65)}}},
		"networks.mastercard.declines_per_24h: 0": {Networks: Networks{Mastercard: MastercardRules{DeclinesPer24h: new(0)}}},
		`networks.visa.never_codes: "lost_card"`:  {Networks: Networks{Visa: VisaRules{NeverCodes: []string{"lost_card"}}}},
		`bank_debits.card: "card" is unknown`:     {BankDebits: map[string]DebitLimits{"card": {}}},
		"bank_debits.ach.max_retries: -1":         {BankDebits: map[string]DebitLimits{"ach": {MaxRetries: new(-1)}}},
		"bank_debits.ach.least_amount: -1":        {BankDebits: map[string]DebitLimits{"ach": {LeastAmount: amount(-1)}}},
		"bank_debits.ach.within: 0s":              {BankDebits: map[string]DebitLimits{"ach": {Within: new(time.Duration(0))}}},

		`rules[1].match.currency: "EURO"`:       matching(Match{Currency: usd}, Match{Currency: []string{"EURO"}}),
		`rules[0].match.country: "UK"`:          matching(Match{Country: []string{"UK"}}),
		`rules[0].match.method: "visa"`:         matching(Match{Method: []string{"visa"}}),
		`rules[0].match.interval: "monthly"`:    matching(Match{Interval: []string{"monthly"}}),
		"rules[0].match.segment: an empty list": matching(Match{Segment: []string{}}),
		"rules[0].match.min_amount: -1":         matching(Match{MinAmount: amount(-1)}),
		"rules[0].match.max_amount: no amount":  matching(Match{MinAmount: amount(2), MaxAmount: amount(1)}),
		"rules[0].window: 45d":                  {Rules: []Rule{{Settings: Settings{Window: new(45 * day)}}}},
		"rules[1].name: an earlier rule":        {Rules: []Rule{{Name: "a", Match: Match{Currency: usd}}, {Name: "a"}}},

		"rules[1].match: every failure that it matches goes to rules[0] first": matching(
			Match{Currency: both}, Match{Currency: eur, MinAmount: amount(100)}),
		"rules[2].match: every failure that it matches goes to rules[0] or rules[1] first": matching(
			Match{Currency: usd}, Match{Currency: eur}, Match{Currency: both}),
		"rules[2].match: every failure that it matches goes to rules[1] or rules[0] first": matching(
			Match{MinAmount: amount(100)}, Match{MaxAmount: amount(99)}, Match{Currency: usd}),
	} {
		_, err := New(c)
		if err == nil || !strings.HasPrefix(err.Error(), "policy."+want) || !strings.Contains(err.Error(), "; ") {
			t.Errorf("got %v, want policy.%s...; and a fix", err, want)
		}
	}
}

func TestReasonableConfigurationsAreAccepted(t *testing.T) {
	usd := []string{"USD"}
	for name, c := range map[string]Config{
		"own delays, a long window":   {Settings: Settings{Delays: []time.Duration{day}, Window: new(60 * day)}},
		"own delays, a short window":  {Settings: Settings{Delays: []time.Duration{time.Second}, Window: new(time.Second)}},
		"a delay that will not fit":   {Settings: Settings{Delays: []time.Duration{day, 20 * day}}},
		"a narrow rule, then a wide":  matching(Match{Currency: usd, Segment: []string{"pro"}}, Match{Currency: usd}, Match{}),
		"a gap of one between ranges": matching(Match{MaxAmount: amount(99)}, Match{MinAmount: amount(101)}, Match{Currency: usd}),
		"a never-retry code hardened": overriding("stolen_card", Override{Verdict: "hard"}),
	} {
		if _, err := New(c); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}
