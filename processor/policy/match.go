package policy

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/recoup/recoup/schemas"
)

type rule struct {
	matcher
	policy *Policy
}

// The worded facts of a failure that a rule can match.
const (
	factSegment = iota
	factCurrency
	factCountry
	factMethod
	factInterval
	factCount
)

type facts struct {
	words  [factCount]string
	amount int64
}

func factsOf(f *schemas.PaymentFailed) facts {
	x := facts{amount: f.Amount}
	x.words[factSegment] = f.Segment
	x.words[factCurrency] = f.Currency
	x.words[factMethod] = string(methodType(f.PaymentMethod))
	if f.PaymentMethod != nil {
		x.words[factCountry] = f.PaymentMethod.Country
	}
	if f.Billing != nil {
		x.words[factInterval] = string(f.Billing.Interval)
	}
	return x
}

// matcher is a checked Match. An empty list of words matches anything.
type matcher struct {
	words       [factCount][]string
	least, most int64
}

var (
	methodTypes = []schemas.MethodType{
		schemas.MethodCard, schemas.MethodACH, schemas.MethodACSS, schemas.MethodAUBECS,
		schemas.MethodBacs, schemas.MethodNZBECS, schemas.MethodSEPA, schemas.MethodOther,
	}
	intervals = []schemas.Interval{schemas.IntervalDay, schemas.IntervalWeek, schemas.IntervalMonth, schemas.IntervalYear}
)

func newMatcher(c Match) (matcher, error) {
	m := matcher{least: valueOr(c.MinAmount, 0), most: valueOr(c.MaxAmount, math.MaxInt64)}
	switch {
	case m.least < 0:
		return m, fmt.Errorf("min_amount: %d is negative; give minor units, such as 1900 for 19.00", m.least)
	case m.most < m.least:
		return m, fmt.Errorf("max_amount: no amount is at least %d and at most %d; raise max_amount", m.least, m.most)
	}
	err := cmp.Or(
		m.accept(factSegment, "segment", c.Segment, "a segment's name", func(s string) bool { return s != "" }),
		m.accept(factCurrency, "currency", c.Currency, "a three-letter code such as USD", isCurrency),
		m.accept(factCountry, "country", c.Country, "a two-letter code such as US or GB", isCountry),
		m.accept(factMethod, "method", c.Method, list(methodTypes, "or"), among(methodTypes)),
		m.accept(factInterval, "interval", c.Interval, list(intervals, "or"), among(intervals)),
	)
	return m, err
}

func (m *matcher) accept(fact int, key string, words []string, want string, valid func(string) bool) error {
	if words != nil && len(words) == 0 {
		return fmt.Errorf("%s: an empty list can never match; use %s, or remove the key", key, want)
	}
	for _, word := range words {
		if !valid(fold(word)) {
			return fmt.Errorf("%s: %q can never match; use %s", key, word, want)
		}
		m.words[fact] = append(m.words[fact], strings.TrimSpace(word))
	}
	return nil
}

func among[T ~string](choices []T) func(string) bool {
	return func(word string) bool { return slices.Contains(choices, T(word)) }
}

func isCurrency(word string) bool {
	return len(word) == 3 && strings.Trim(word, "abcdefghijklmnopqrstuvwxyz") == ""
}

func isCountry(word string) bool {
	return countryZones[strings.ToUpper(word)] != ""
}

func (m *matcher) matches(x facts) bool {
	for i, words := range m.words {
		if len(words) > 0 && !slices.ContainsFunc(words, func(w string) bool { return strings.EqualFold(w, x.words[i]) }) {
			return false
		}
	}
	return m.least <= x.amount && x.amount <= m.most
}

func firstMatch(rules []rule, x facts) int {
	for i := range rules {
		if rules[i].matches(x) {
			return i
		}
	}
	return -1
}

// shadowing names the earlier rules that between them take everything m matches. It returns "" if m can be reached.
func shadowing(earlier []rule, m matcher) string {
	// If the earlier rules leave a gap in the amounts, it starts at one of these.
	amounts := []int64{m.least}
	for _, r := range earlier {
		if m.least <= r.most && r.most < m.most {
			amounts = append(amounts, r.most+1)
		}
	}
	var takers []string
	for _, amount := range amounts {
		allTaken := m.everyCase(facts{amount: amount}, 0, func(x facts) bool {
			i := firstMatch(earlier, x)
			if i >= 0 && !slices.Contains(takers, earlier[i].policy.Name) {
				takers = append(takers, earlier[i].policy.Name)
			}
			return i >= 0
		})
		if !allTaken {
			return ""
		}
	}
	return list(takers, "or")
}

// everyCase reports whether ok holds for each combination of m's words, from one fact on.
// A fact that m leaves open stays empty, which only a rule that also leaves it open can match.
func (m *matcher) everyCase(x facts, fact int, ok func(facts) bool) bool {
	if fact == factCount {
		return ok(x)
	}
	if len(m.words[fact]) == 0 {
		return m.everyCase(x, fact+1, ok)
	}
	for _, word := range m.words[fact] {
		x.words[fact] = word
		if !m.everyCase(x, fact+1, ok) {
			return false
		}
	}
	return true
}
