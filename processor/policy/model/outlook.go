package model

import (
	"cmp"
	"math"
	"slices"
	"strings"
)

// Outlook is the part of a model that bears on one chain. If the chain can be paid, an attempt's log-odds are the
// sum of Clock and Step.
type Outlook struct {
	base, priors float64
	clock, step  []weighted
}

type weighted struct {
	*rule
	logOdds float64
}

// For reads only a's Facts and LastCategory.
func (m *Model) For(a *Attempt) Outlook {
	o := Outlook{base: math.Log(m.file.Odds), priors: m.file.Priors}
	for i := range m.file.Rules {
		r := &m.file.Rules[i]
		part := r.holds(a, ofChain)
		if part == 0 {
			continue
		}
		switch w := (weighted{r, part * math.Log(r.Odds)}); {
		case r.scope()&ofClock != 0:
			o.clock = append(o.clock, w)
		case r.scope()&ofStep != 0:
			o.step = append(o.step, w)
		default:
			o.base += w.logOdds
		}
	}
	return o
}

// Clock is the part of the log-odds that depends on the time alone.
func (o *Outlook) Clock(a *Attempt) float64 {
	return o.base + o.priors*a.Prior + sum(o.clock, a, ofClock)
}

// Step is the part of the log-odds that depends on a's Number and Gap alone.
func (o *Outlook) Step(a *Attempt) float64 { return sum(o.step, a, ofStep) }

func sum(rules []weighted, a *Attempt, in scope) float64 {
	total := 0.0
	for _, r := range rules {
		total += r.logOdds * r.holds(a, in)
	}
	return total
}

// Explain names the rules that most favour a's time, by holding or by being avoided. It is empty if none does.
func (o *Outlook) Explain(a *Attempt) string {
	type reason struct {
		weight float64
		text   string
	}
	var reasons []reason
	for _, r := range slices.Concat(o.clock, o.step) {
		switch part := r.holds(a, ofClock|ofStep); {
		case !r.isTiming():
		case r.logOdds > 0 && part > 0:
			reasons = append(reasons, reason{part * r.logOdds, "odds are " + times(math.Exp(part*r.logOdds)) + " " + r.Says})
		case r.logOdds < 0 && part == 0:
			// Most times avoid a bad band, so that says less about this one.
			reasons = append(reasons, reason{-r.logOdds / 4, "it avoids odds of " + times(r.Odds) + " " + r.Says})
		}
	}
	slices.SortStableFunc(reasons, func(a, b reason) int { return cmp.Compare(b.weight, a.weight) })
	var texts []string
	for _, r := range reasons[:min(len(reasons), 2)] {
		texts = append(texts, r.text)
	}
	return strings.Join(texts, "; ")
}
