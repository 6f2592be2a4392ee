package policy

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/recoup/recoup/schemas"
)

type debitScheme struct {
	retries int
	// least is in minor units of currency, which has two decimals in every scheme.
	least    int64
	currency string
	within   time.Duration
}

var debitSchemes = map[schemas.MethodType]debitScheme{
	schemas.MethodACH:    {retries: 2, currency: "USD", within: 40 * day},
	schemas.MethodACSS:   {retries: 1, least: 2000, currency: "CAD", within: 30 * day},
	schemas.MethodAUBECS: {retries: 2, least: 1500, currency: "AUD", within: 30 * day},
	schemas.MethodBacs:   {retries: 2, currency: "GBP", within: 30 * day},
	schemas.MethodNZBECS: {retries: 1, least: 2000, currency: "NZD", within: 30 * day},
	schemas.MethodSEPA:   {retries: 2, least: 2000, currency: "EUR", within: 30 * day},
}

// DebitRetries reports whether m is a bank debit and, if so, how often one invoice may be retried on it.
func (p *Policy) DebitRetries(m *schemas.PaymentMethod) (limit int, isDebit bool) {
	scheme, ok := p.debits[methodType(m)]
	return scheme.retries, ok
}

func (p *Policy) debitIneligible(f *schemas.PaymentFailed, m *schemas.PaymentMethod, d *schemas.Decline) string {
	scheme, ok := p.debits[methodType(m)]
	if !ok {
		return ""
	}
	if f.Amount < scheme.least && strings.EqualFold(f.Currency, scheme.currency) {
		return fmt.Sprintf("%s debits under %d.%02d %s are not retried", m.Type, scheme.least/100, scheme.least%100, scheme.currency)
	}
	if d == nil {
		return ""
	}
	// A hard decline is left to the policy, which may wait for a new method.
	if r := p.Classify(d, m); r.Verdict == schemas.VerdictSoft && r.Category != schemas.CategoryFunds {
		return "a bank debit is retried only for insufficient funds"
	}
	return ""
}

func newDebitSchemes(given map[string]DebitLimits) (map[schemas.MethodType]debitScheme, error) {
	schemes := maps.Clone(debitSchemes)
	for _, name := range slices.Sorted(maps.Keys(given)) {
		key, method := "bank_debits."+name, schemas.MethodType(name)
		s, ok := schemes[method]
		if !ok {
			return nil, notOneOf(key, method, slices.Sorted(maps.Keys(schemes)))
		}
		s.retries = valueOr(given[name].MaxRetries, s.retries)
		s.least = valueOr(given[name].LeastAmount, s.least)
		s.within = valueOr(given[name].Within, s.within)
		switch {
		case s.retries < 0 || s.retries > highestCap:
			return nil, fmt.Errorf("%s.max_retries: %d is out of range; use 0 to %d", key, s.retries, highestCap)
		case s.least < 0:
			return nil, fmt.Errorf("%s.least_amount: %d is negative; use 0 for no least amount", key, s.least)
		case s.within < time.Second:
			return nil, fmt.Errorf("%s.within: %s is too short; use 1s or more", key, short(s.within))
		}
		schemes[method] = s
	}
	return schemes, nil
}
