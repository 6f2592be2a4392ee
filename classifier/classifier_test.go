package classifier

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/schemas"
)

var (
	visa       = &schemas.PaymentMethod{Type: schemas.MethodCard, Network: "visa"}
	mastercard = &schemas.PaymentMethod{Type: schemas.MethodCard, Network: "mastercard"}
)

// summary writes a result as the tests below expect it: verdict, category, then any flags.
func summary(r Result) string {
	s := fmt.Sprint(r.Verdict, " ", r.Category)
	if r.Never {
		s += " never"
	}
	if r.AskUpdater {
		s += " updater"
	}
	if !r.Known {
		s += " unknown"
	}
	return s
}

func expect(t *testing.T, d schemas.Decline, m *schemas.PaymentMethod, want string) {
	t.Helper()
	if got := summary(Classify(&d, m)); got != want {
		t.Errorf("%+v on %+v is %q, want %q", d, m, got, want)
	}
}

func TestWordedCodes(t *testing.T) {
	for want, codes := range map[string]string{
		"soft funds":           "insufficient_funds not_enough_balance R01 AM04",
		"soft generic":         "generic_decline card_declined declined call_issuer",
		"soft limit":           "card_velocity_exceeded withdrawal_count_limit_exceeded",
		"soft technical":       "processing_error network_error network_timeout try_again_later psp_error",
		"hard generic":         "do_not_honor",
		"hard expired updater": "expired_card new_account_information_available",
		"hard authentication":  "authentication_required 1A",
		"hard invalid":         "no_payment_method account_disconnected incorrect_cvc",
		"hard fraud never":     "lost_card stolen_card pickup_card fraudulent highest_risk_level",
		"hard invalid never":   "incorrect_number invalid_card transaction_not_allowed declined_not_retryable",
		"hard closed never":    "invalid_account account_closed",
		"hard revoked never":   "revocation_of_authorization revocation_of_all_authorizations stop_payment_order R1",
		"soft generic unknown": "issuer_is_asleep 51 43 2001 6 0 B",
	} {
		for code := range strings.FieldsSeq(codes) {
			for _, spelling := range []string{code, strings.ToUpper(code), " " + strings.ToLower(code) + "\n"} {
				for _, v := range []schemas.Vocabulary{"", schemas.VocabularyStripe, schemas.VocabularyDodo, schemas.VocabularyPaddle} {
					expect(t, schemas.Decline{Code: spelling, Vocabulary: v}, nil, want)
				}
			}
		}
	}
}

func TestNumberedVocabularies(t *testing.T) {
	for _, c := range []struct {
		vocabulary schemas.Vocabulary
		code, want string
	}{
		{"adyen", "12", "soft funds"},
		{"iso8583", "12", "hard invalid never"},
		{"adyen", "6", "hard expired updater"},
		{"iso8583", "6", "soft technical"},
		{"bacs", "6", "hard invalid"},
		{"adyen", "26", "hard revoked never"},
		{"adyen", "99", "soft generic unknown"},
		{"adyen", "Stolen_Card", "hard fraud never"},
		{"braintree", "2001", "soft funds"},
		{"braintree", "2022", "hard expired updater"},
		{"braintree", "2108", "hard closed never"},
		{"braintree", "2109", "soft generic"},
		{"braintree", "2999", "soft generic"},
		{"braintree", "3000", "soft technical"},
		{"braintree", "3001", "soft generic unknown"},
		{"iso8583", "116", "soft funds"},
		{"iso8583", "187", "hard expired updater"},
		{"nacha", "r09", "soft funds"},
		{"nacha", "R07", "hard revoked never"},
		{"sepa", "AC04", "hard closed never"},
		{"sepa", "MS03", "soft generic"},
		{"bacs", "0", "soft funds"},
		{"bacs", "B", "hard closed never"},
	} {
		expect(t, schemas.Decline{Code: c.code, Vocabulary: c.vocabulary}, nil, c.want)
	}
}

func TestNoDeclineIsSoftAndGeneric(t *testing.T) {
	for _, d := range []*schemas.Decline{nil, {}} {
		if got := summary(Classify(d, nil)); got != "soft generic" {
			t.Errorf("%+v is %q", d, got)
		}
	}
}

func TestCodesThatDifferByNetwork(t *testing.T) {
	for code, want := range map[string][2]string{
		"65": {"card_velocity_exceeded", "limit_or_authentication"},
		"79": {"generic_decline", "lifecycle_decline"},
		"82": {"incorrect_cvc", "policy_decline"},
		"83": {"issuer_risk_decline", "security_decline"},
	} {
		for _, d := range []schemas.Decline{{NetworkCode: code}, {Code: code, Vocabulary: schemas.VocabularyISO8583}} {
			got := [2]string{Classify(&d, visa).Reason, Classify(&d, &schemas.PaymentMethod{Network: "MasterCard"}).Reason}
			if got != want {
				t.Errorf("%+v on Visa and Mastercard is %v, want %v", d, got, want)
			}
		}
	}
}

func TestNetworkCodeAgainstWordedCode(t *testing.T) {
	for _, c := range []struct{ code, network, want string }{
		{"insufficient_funds", "43", "hard fraud never"},
		{"generic_decline", "4", "hard fraud never"},
		{"card_declined", "51", "soft funds"},
		{"card_declined", "54", "hard expired updater"},
		{"do_not_honor", "51", "soft funds"},
		{"expired_card", "46", "hard closed never"},
		{"never_heard_of_it", "05", "hard generic"},
		// A network code that names no cause adds nothing.
		{"insufficient_funds", "05", "soft funds"},
		{"generic_decline", "05", "soft generic"},
		{"insufficient_funds", "ZZ", "soft funds"},
		// A milder network code does not clear a hard decline.
		{"stolen_card", "51", "hard fraud never"},
		{"fraudulent", "59", "hard fraud never"},
		{"authentication_required", "54", "hard authentication"},
	} {
		expect(t, schemas.Decline{Code: c.code, NetworkCode: c.network}, visa, c.want)
	}
}

func TestBankReturnCodesAreNotReadAsCardCodes(t *testing.T) {
	for _, c := range []struct {
		method     schemas.MethodType
		code, want string
	}{
		{"ach", "R01", "soft funds"},
		{"acss", "901", "soft funds"},
		{"acss", "912", "hard invalid"},
		{"au_becs", "3", "hard closed never"},
		{"nz_becs", "8", "soft technical"},
		{"bacs", "4", "hard invalid"},
		{"sepa", "MD07", "hard closed never"},
	} {
		d, m := schemas.Decline{Code: "generic_decline", NetworkCode: c.code}, &schemas.PaymentMethod{Type: c.method}
		expect(t, d, m, c.want)
		if got := Classify(&d, m).NetworkCode; got != "" {
			t.Errorf("%s %s has the card code %q", c.method, c.code, got)
		}
	}
}

func TestAdvice(t *testing.T) {
	for _, c := range []struct {
		code, advice, want string
		binding            bool
	}{
		{"insufficient_funds", "03", "hard invalid never", true},
		{"insufficient_funds", "3", "hard invalid never", true},
		{"insufficient_funds", "21", "hard revoked never", true},
		{"insufficient_funds", "DO_NOT_TRY_AGAIN", "hard invalid never", true},
		{"expired_card", "03", "hard invalid never", true},
		{"stolen_card", "03", "hard fraud never", true},
		{"do_not_honor", "01", "hard expired updater", true},
		{"incorrect_cvc", "01", "hard invalid updater", true},
		{"stolen_card", "01", "hard fraud never", true},
		{"", "01", "hard expired updater", true},
		{"generic_decline", "04", "hard invalid", true},
		{"generic_decline", "confirm_card_data", "hard invalid", false},
		{"expired_card", "confirm_card_data", "hard expired updater", false},
		{"insufficient_funds", "02", "soft funds", false},
		{"insufficient_funds", "77", "soft funds", false},
		{"stolen_card", "try_again_later", "hard fraud never", false},
		{"stolen_card", "25", "hard fraud never", false},
	} {
		d := schemas.Decline{Code: c.code, AdviceCode: c.advice}
		expect(t, d, mastercard, c.want)
		if got := Classify(&d, mastercard).Binding; got != c.binding {
			t.Errorf("%+v: Binding is %t", d, got)
		}
	}
}

func TestOnlyAdviceGivesALeastWait(t *testing.T) {
	for advice, hours := range map[string]int{
		"": 0, "02": 0, "24": 1, "25": 24, "26": 48, "27": 96, "28": 144, "29": 192, "30": 240,
	} {
		r := Classify(&schemas.Decline{Code: "insufficient_funds", AdviceCode: advice}, mastercard)
		if r.LeastWait != time.Duration(hours)*time.Hour || r.Verdict != schemas.VerdictSoft {
			t.Errorf("advice %q gives %s and %s", advice, r.Verdict, r.LeastWait)
		}
	}
	for code := range tables.worded {
		if wait := Classify(&schemas.Decline{Code: code}, visa).LeastWait; wait != 0 {
			t.Errorf("%s waits %s", code, wait)
		}
	}
}

func TestFraudReadsLikeAnInnocentDecline(t *testing.T) {
	innocent := map[string]bool{}
	for _, code := range []string{"generic_decline", "incorrect_details"} {
		innocent[Classify(&schemas.Decline{Code: code}, nil).Message] = true
	}
	for code, r := range tables.worded {
		for _, message := range []string{r.Message, r.WithVerdict(schemas.VerdictHard).Message} {
			if r.Category == schemas.CategoryFraud && !innocent[message] {
				t.Errorf("%s has a message of its own: %s", code, message)
			}
		}
	}
}

func TestEveryReasonIsWellFormed(t *testing.T) {
	categories := " funds limit technical generic expired authentication fraud closed revoked invalid "
	for code, r := range loadReasons() {
		if !strings.Contains(categories, " "+string(r.Category)+" ") {
			t.Errorf("%s has the category %q", code, r.Category)
		}
		if r.Action != "" && requests[r.Action] == "" {
			t.Errorf("%s has the action %q", code, r.Action)
		}
		if r.Why[:1] != strings.ToLower(r.Why[:1]) || strings.HasSuffix(r.Why, ".") {
			t.Errorf("%s: %q is not a lower-case clause", code, r.Why)
		}
	}
}

func TestAHardenedDeclineAsksForAnotherMethod(t *testing.T) {
	r := Classify(&schemas.Decline{Code: "processing_error"}, nil).WithVerdict(schemas.VerdictHard)
	if r.Action != schemas.ActionUpdateMethod || !strings.Contains(r.Message, "update your payment method") {
		t.Errorf("got %+v", r)
	}
}

func BenchmarkClassify(b *testing.B) {
	d := &schemas.Decline{Code: "insufficient_funds", Vocabulary: "stripe", NetworkCode: "51", AdviceCode: "02"}
	for b.Loop() {
		Classify(d, visa)
	}
}
