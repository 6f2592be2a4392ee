package policy

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/recoup/recoup/classifier"
	"github.com/recoup/recoup/schemas"
)

var vocabularies = []schemas.Vocabulary{
	schemas.VocabularyStripe, schemas.VocabularyDodo, schemas.VocabularyPaddle,
	schemas.VocabularyAdyen, schemas.VocabularyBraintree, schemas.VocabularyISO8583,
	schemas.VocabularyNacha, schemas.VocabularySEPA, schemas.VocabularyBacs,
}

// Classify explains a decline under the preset, the user's overrides and the network's rules.
// Either argument may be nil.
func (p *Policy) Classify(d *schemas.Decline, m *schemas.PaymentMethod) classifier.Result {
	r := p.networks.bind(classifier.Classify(d, m), m)
	cell := p.cells[r.Reason]
	own, overridden := p.override(d, m, r)
	r.Known = r.Known || overridden

	verdict := cmp.Or(own.Verdict, cell.Verdict, r.Verdict)
	if verdict != r.Verdict && !r.Binding {
		r = r.WithVerdict(verdict)
		if own.Verdict != "" {
			r.Why += ", which an override makes a " + string(verdict) + " decline"
		}
	}
	r.LeastWait = max(r.LeastWait, valueOr(cmp.Or(own.LeastWait, cell.LeastWait), 0))
	return r
}

// override finds the most specific override for a decline.
func (p *Policy) override(d *schemas.Decline, m *schemas.PaymentMethod, r classifier.Result) (Override, bool) {
	if len(p.overrides) == 0 {
		return Override{}, false
	}
	if d != nil {
		code := fold(d.Code)
		for _, key := range [...]string{string(d.Vocabulary) + ":" + code, code} {
			if o, ok := p.overrides[key]; ok && !superseded(d, m, r) {
				return o, true
			}
		}
	}
	if o, ok := p.overrides["iso8583:"+fold(r.NetworkCode)]; ok {
		return o, true
	}
	o, ok := p.overrides[r.Reason]
	return o, ok
}

// superseded reports whether a network or advice code gave r another reason than d's own code has.
func superseded(d *schemas.Decline, m *schemas.PaymentMethod, r classifier.Result) bool {
	alone := classifier.Classify(&schemas.Decline{Code: d.Code, Vocabulary: d.Vocabulary}, m)
	return alone.Known && alone.Reason != r.Reason
}

func (p *Policy) addOverrides(given map[string]Override) error {
	added := map[string]Override{}
	for _, key := range slices.Sorted(maps.Keys(given)) {
		if _, twice := added[fold(key)]; twice {
			return fmt.Errorf("overrides.%s: the code is also listed in another letter case; keep one", key)
		}
		o := given[key]
		if err := p.checkOverride(fold(key), o); err != nil {
			return fmt.Errorf("overrides.%s: %w", key, err)
		}
		if o.LeastWait != nil {
			o.LeastWait = new(*o.LeastWait) // the caller may change theirs
		}
		added[fold(key)] = o
	}
	inherited := p.overrides
	p.overrides = map[string]Override{}
	maps.Copy(p.overrides, inherited)
	maps.Copy(p.overrides, added)
	return nil
}

func (p *Policy) checkOverride(key string, o Override) error {
	d := schemas.Decline{Code: key}
	if vocabulary, code, ok := strings.Cut(key, ":"); ok {
		d = schemas.Decline{Code: code, Vocabulary: schemas.Vocabulary(vocabulary)}
		if !slices.Contains(vocabularies, d.Vocabulary) {
			return fmt.Errorf("%q is not a vocabulary; use %s", vocabulary, list(vocabularies, "or"))
		}
	}
	r := p.networks.bind(classifier.Classify(&d, nil), nil)
	wait := valueOr(o.LeastWait, 0)
	switch {
	case d.Code == "":
		return errors.New("the code is empty; name one, such as do_not_honor or adyen:2")
	case o == Override{}:
		return errors.New("it changes nothing; give verdict or least_wait")
	case o.Verdict != "" && o.Verdict != schemas.VerdictSoft && o.Verdict != schemas.VerdictHard:
		return fmt.Errorf("%q is not a verdict; use soft or hard", o.Verdict)
	case wait < 0 || wait > longestWindow:
		return fmt.Errorf("a least_wait of %s is out of range; use 0s to %s", short(wait), short(longestWindow))
	case o.Verdict == schemas.VerdictSoft && r.Binding:
		return fmt.Errorf("the card networks forbid a retry when %s; remove the override", r.Why)
	}
	return nil
}
