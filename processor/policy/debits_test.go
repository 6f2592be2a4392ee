package policy

import (
	"testing"
	"time"

	"github.com/recoup/recoup/schemas"
)

func TestBankDebitLimits(t *testing.T) {
	long := Settings{Preset: "fixed", Window: new(60 * day)}
	standard := mustPolicy(t, long)
	changed := mustSet(t, Config{Settings: long, BankDebits: map[string]DebitLimits{
		"sepa": {MaxRetries: new(1), LeastAmount: new(int64(500)), Within: new(10 * day)},
	}}).For(failure(""))

	for _, c := range []struct {
		policy   *Policy
		method   schemas.MethodType
		retries  int
		least    int64
		currency string
		within   time.Duration
	}{
		{standard, "ach", 2, 1, "USD", 40 * day},
		{standard, "acss", 1, 2000, "CAD", 30 * day},
		{standard, "au_becs", 2, 1500, "AUD", 30 * day},
		{standard, "bacs", 2, 1, "GBP", 30 * day},
		{standard, "nz_becs", 1, 2000, "NZD", 30 * day},
		{standard, "sepa", 2, 2000, "eur", 30 * day},
		{changed, "sepa", 1, 500, "EUR", 10 * day},
	} {
		p, f, m := c.policy, failure("insufficient_funds"), &schemas.PaymentMethod{Type: c.method}
		if limit, isDebit := p.DebitRetries(m); limit != c.retries || !isDebit {
			t.Errorf("%s: %d retries, debit %t", c.method, limit, isDebit)
		}
		if got := p.WindowEnd(f, m).Sub(monday); got != c.within {
			t.Errorf("%s: within %s", c.method, got)
		}
		f.Amount, f.Currency = c.least, c.currency
		if why := p.Ineligible(f, m, f.Decline); why != "" {
			t.Errorf("%s at the least amount: %s", c.method, why)
		}
		if f.Amount--; p.Ineligible(f, m, f.Decline) == "" {
			t.Errorf("%s is retried under the least amount", c.method)
		}
	}
}

func TestBankDebitsAreRetriedOnlyForFunds(t *testing.T) {
	p, ach := mustPolicy(t, Settings{Preset: "stripe"}), &schemas.PaymentMethod{Type: "ach"}
	for code, refused := range map[string]bool{
		"insufficient_funds": false, "R09": false,
		"processing_error": true, "do_not_honor": true, "never_heard_of_it": true,
		"account_closed": false, // it is a hard decline instead
	} {
		if f := failure(code); (p.Ineligible(f, ach, f.Decline) != "") != refused {
			t.Errorf("%s: refused should be %t", code, refused)
		}
	}
	if why := p.Ineligible(failure("processing_error"), ach, nil); why != "" {
		t.Errorf("a new bank account is refused: %s", why)
	}
}

func TestOtherMethodsAreNotDebits(t *testing.T) {
	p := mustPolicy(t, Settings{})
	for _, m := range []*schemas.PaymentMethod{nil, {}, card("visa"), {Type: "other"}} {
		if _, isDebit := p.DebitRetries(m); isDebit {
			t.Errorf("%+v is a debit", m)
		}
	}
}
