package policy

import (
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/schemas"
)

func TestVerdictsThatEveryPresetShares(t *testing.T) {
	for want, codes := range map[schemas.Verdict]string{
		"soft": `insufficient_funds generic_decline card_declined card_velocity_exceeded processing_error
			network_error network_timeout try_again_later never_heard_of_it`,
		"hard": `lost_card stolen_card pickup_card fraudulent highest_risk_level incorrect_number invalid_card
			invalid_account account_closed revocation_of_authorization revocation_of_all_authorizations
			stop_payment_order transaction_not_allowed authentication_required`,
	} {
		for _, preset := range presetNames {
			p := mustPolicy(t, Settings{Preset: preset})
			for code := range strings.FieldsSeq(codes) {
				if r := p.Classify(&schemas.Decline{Code: code}, card("visa")); r.Verdict != want || r.LeastWait != 0 {
					t.Errorf("%s, %s: %+v", preset, code, r)
				}
			}
		}
	}
}

func TestOverrides(t *testing.T) {
	p := mustPolicy(t, Settings{Preset: "smart", Overrides: map[string]Override{
		"Insufficient_Funds": {LeastWait: new(3 * time.Hour)},
		"adyen:12":           {Verdict: "hard"},
		"card_declined":      {Verdict: "soft", LeastWait: new(time.Hour)},
		"do_not_honor":       {Verdict: "soft"},
		"fraudulent":         {Verdict: "soft"},
		"iso8583:9g":         {Verdict: "hard"},
		"own_code":           {Verdict: "hard"},
		"14":                 {Verdict: "soft"},
	}})
	for _, c := range []struct {
		name    string
		decline schemas.Decline
		verdict schemas.Verdict
		wait    time.Duration
	}{
		{"by code, in any case", schemas.Decline{Code: "INSUFFICIENT_FUNDS"}, "soft", 3 * time.Hour},
		{"by reason", schemas.Decline{Code: "2001", Vocabulary: "braintree"}, "soft", 3 * time.Hour},
		{"by vocabulary before reason", schemas.Decline{Code: "12", Vocabulary: "adyen"}, "hard", 0},
		{"by network code", schemas.Decline{Code: "generic_decline", NetworkCode: "9G"}, "hard", 0},
		{"an alias alone", schemas.Decline{Code: "card_declined"}, "soft", time.Hour},
		{"not its reason", schemas.Decline{Code: "generic_decline"}, "soft", 0},
		{"a code of the user's own", schemas.Decline{Code: "own_code"}, "hard", 0},
		{"a gateway's suspicion", schemas.Decline{Code: "fraudulent"}, "soft", 0},
		{"the preset's wait stays", schemas.Decline{Code: "05", Vocabulary: "iso8583"}, "soft", 2 * day},
		{"longer advice wins", schemas.Decline{Code: "insufficient_funds", AdviceCode: "25"}, "soft", day},
		{"shorter advice does not", schemas.Decline{Code: "insufficient_funds", AdviceCode: "24"}, "soft", 3 * time.Hour},
		{"the network names another cause", schemas.Decline{Code: "card_declined", NetworkCode: "54"}, "hard", 0},
		{"a number that is a never-retry code", schemas.Decline{Code: "14", Vocabulary: "iso8583"}, "hard", 0},
	} {
		r := p.Classify(&c.decline, card("visa"))
		if r.Verdict != c.verdict || r.LeastWait != c.wait || !r.Known || r.Never && r.Verdict == "soft" {
			t.Errorf("%s: %+v", c.name, r)
		}
	}
}
