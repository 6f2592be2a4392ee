package model

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strconv"
)

// A rule is kept only if it adds more to the log-likelihood than it costs. Its cost is about the logarithm of the
// number of such rules that could have been tried, which is why noise seldom pays for one.
const (
	ruleCost = 1.5
	// timingCost is for a rule that moves attempts. It also keeps a wide band from passing for its segment's own odds.
	timingCost = 2.0
	// These are paid once for each set of features: after one country's paydays, another's are less of a surprise.
	kindCost    = 1.5
	featureCost = 2.0

	mostRules     = 120
	mostRounds    = 40
	seedsPerRound = 24
)

// Fit learns a model from chains, each of which lists its attempts in order. It fails only if ctx ends.
func Fit(ctx context.Context, chains [][]Attempt) (*Model, error) {
	s := &search{table: newTable(chains), rejected: map[string]float64{}}
	s.segments = s.table.segments()
	first := &regression{weights: make([]float64, firstEffect)}
	for i := range first.weights {
		first.weights[i], _ = first.belief(i)
	}
	for _, e := range s.segments {
		if len(e.pattern) == 1 && e.pattern[0].column.name == "category" {
			s.pinned = append(s.pinned, e)
		}
	}
	s.pinned = s.pinned[min(len(s.pinned), 1):] // the base odds serve the commonest category
	for _, e := range s.pinned {
		first = first.with(e, 0)
	}
	first.solve(s.table, math.Inf(-1))
	s.adopt(first)
	s.settle(ctx)
	for _, c := range s.columns {
		if c.scope != ofChain {
			s.relearn(ctx, c)
		}
	}
	s.pinned = nil
	s.settle(ctx)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return s.model(), nil
}

// search holds the best regression so far, and what it leaves unexplained.
type search struct {
	*table
	segments  []*effect
	best      *regression
	forecasts []forecast
	excesses  []excess
	// pinned give each category its own odds until the end, so that no band is bent to stand in for them.
	pinned []*effect
	// kinds are the sets of features that best uses.
	kinds map[string]bool
	// rejected holds the estimated gain at which a change was last tried in vain.
	rejected map[string]float64
}

func (s *search) adopt(r *regression) {
	s.best, s.forecasts, s.kinds = r, r.forecasts(s.table), map[string]bool{}
	s.excesses = s.excesses[:0]
	for i, f := range s.forecasts {
		s.excesses = append(s.excesses, f.excess(s.attempts[i].Succeeded))
	}
	for _, e := range r.effects {
		s.kinds[e.pattern.kind()] = true
	}
}

func (p pattern) cost(kindIsKnown bool) float64 {
	cost := ruleCost
	if slices.ContainsFunc(p, func(t *term) bool { return t.column.isTiming() }) {
		cost += timingCost
	}
	if !kindIsKnown {
		cost += kindCost
	}
	for _, t := range p {
		cost += t.cost
		if !kindIsKnown {
			cost += featureCost + t.column.doubt
		}
	}
	return cost
}

func (s *search) cost(p pattern) float64 { return p.cost(s.kinds[p.kind()]) }

func (r *regression) cost() float64 {
	cost, kinds := 0.0, map[string]bool{}
	for _, e := range r.effects {
		kind := e.pattern.kind()
		cost += e.pattern.cost(kinds[kind])
		kinds[kind] = true
	}
	return cost
}

// try fits a regression in full, and adopts it if it is better for its cost.
func (s *search) try(r *regression) bool {
	goal := s.best.fit - s.best.cost() + r.cost() + 0.1
	if r.solve(s.table, goal); r.fit <= goal {
		return false
	}
	s.adopt(r)
	return true
}

// offer tries a pattern in place of old, which may be nil, and reports whether it was adopted.
func (s *search) offer(p proposal, old *effect) bool {
	name, weight := p.pattern.rule().Says, 0.0
	for _, e := range s.best.effects {
		if e.pattern.rule().Says == name {
			return false
		}
	}
	if old != nil {
		name, weight = name+"\n"+old.pattern.rule().Says, s.weight(old)
	}
	if gain, tried := s.rejected[name]; tried && p.gain < 1.1*gain+1 {
		return false
	}
	if s.try(s.best.without(old).with(s.effect(p.pattern), weight)) {
		return true
	}
	s.rejected[name] = p.gain
	return false
}

// withPriors gives the priors the weight that the data leaves them. Thin data leaves them much, and they are dropped
// if the evidence against them is twenty to one.
func (s *search) withPriors() *regression {
	const leastWeight = 0.15
	r := s.best.with(s.effect(nil), 0)
	r.solve(s.table, math.Inf(-1))
	last := len(r.weights) - 1
	_, precision := r.belief(last)
	if evidence := r.fit - s.best.fit + math.Log(precision*r.variance(last))/2; evidence < -3 || r.weights[last] < leastWeight {
		return s.best
	}
	return r
}

func (s *search) model() *Model {
	r := s.withPriors()
	odds := func(logOdds float64) float64 { return rounded(min(max(math.Exp(logOdds), 1/mostOdds), mostOdds)) }
	f := file{
		Format: format, Version: version, Chains: len(s.starts) - 1, Attempts: len(s.attempts), Rules: []rule{},
		CanPay: rounded(logistic(r.weights[canPayParameter])), Odds: odds(r.weights[baseParameter]),
	}
	for i, e := range r.effects {
		if weight := r.weights[firstEffect+i]; e.pattern == nil {
			f.Priors = rounded(min(weight, 10))
		} else {
			learned := e.pattern.rule()
			learned.Odds, learned.Attempts = odds(weight), len(e.rows)
			f.Rules = append(f.Rules, learned)
		}
	}
	importance := func(r rule) float64 { return math.Abs(math.Log(r.Odds)) * math.Sqrt(float64(r.Attempts)) }
	slices.SortStableFunc(f.Rules, func(a, b rule) int { return cmp.Compare(importance(b), importance(a)) })
	f.ID = f.hash()
	return &Model{f}
}

// rounded keeps four digits, so that the file is easy to read.
func rounded(v float64) float64 {
	v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'g', 4, 64), 64)
	return v
}
