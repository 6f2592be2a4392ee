package model

import (
	"context"
	"math"
	"slices"
)

// grow adds rules. Many seeds are views of one pattern, so each is measured afresh against the rules added before it.
func (s *search) grow() {
	refined := 0
	for _, seed := range s.seeds() {
		if refined == seedsPerRound || len(s.best.effects) == mostRules {
			return
		}
		if s.effect(seed.pattern).gain(s.excesses) < 0.7*seed.gain {
			continue
		}
		refined++
		if p := s.refine(seed.pattern, s.excesses, 1); s.promises(p) {
			s.offer(p, nil)
		}
	}
}

func (s *search) movable() []*effect {
	return slices.DeleteFunc(slices.Clone(s.best.effects), func(e *effect) bool { return slices.Contains(s.pinned, e) })
}

// prune drops the rules that later ones have made needless.
func (s *search) prune() {
	for _, e := range s.movable() {
		i := slices.Index(s.best.effects, e)
		weight, rest := s.best.weights[firstEffect+i], s.best.without(e)
		if weight*weight/s.best.variance(firstEffect+i)/2 < 1.3*(s.best.cost()-rest.cost()) {
			s.try(rest)
		}
	}
}

// revise looks again at each rule's conditions, which were chosen before the later rules were known.
func (s *search) revise() {
	for _, e := range s.movable() {
		// Measuring as if the rule were gone finds a band's ends best, and measuring close to it finds its shape.
		if !s.offer(s.refine(e.pattern, s.without(e), 1), e) {
			s.offer(s.refine(e.pattern, s.near(e), 0), e)
		}
	}
}

func (s *search) weight(e *effect) float64 {
	return s.best.weights[firstEffect+slices.Index(s.best.effects, e)]
}

// without returns the excesses that there would be without an effect.
func (s *search) without(e *effect) []excess {
	excesses, weight := slices.Clone(s.excesses), s.weight(e)
	for i, row := range e.rows {
		f := s.forecasts[row]
		f.logOdds -= weight * float64(e.parts[i])
		excesses[row] = f.excess(s.attempts[row].Succeeded)
	}
	return excesses
}

// near is without, but it takes the likelihood to be quadratic about the present fit.
func (s *search) near(e *effect) []excess {
	excesses, weight := slices.Clone(s.excesses), s.weight(e)
	for i, row := range e.rows {
		excesses[row].slope += weight * float64(e.parts[i]) * excesses[row].curve
	}
	return excesses
}

// shorten tries each rule without each of its conditions. The estimates miss a needless one that the other rules
// have adjusted to, and a band that only stands in for its segment would be a false pattern.
func (s *search) shorten() {
	for _, e := range s.movable() {
		for _, t := range e.pattern {
			if len(e.pattern) == 1 || s.offer(proposal{pattern: e.pattern.without(t.column)}, e) {
				break
			}
		}
	}
}

// settle makes every kind of change until none helps.
func (s *search) settle(ctx context.Context) {
	for round := 0; round < mostRounds && ctx.Err() == nil; round++ {
		before := s.best
		s.grow()
		s.revise()
		s.prune()
		if s.best == before {
			s.shorten()
		}
		if s.best == before {
			return
		}
	}
}

// relearn drops the rules on one column, finds them again, and keeps the better result. They were first found while
// other patterns were unexplained, and rules that correct each other cannot be mended one at a time.
func (s *search) relearn(ctx context.Context, c *column) {
	old := s.best
	gone := slices.DeleteFunc(slices.Clone(old.effects), func(e *effect) bool { return !e.pattern.has(c) })
	if len(gone) < 2 {
		return
	}
	rest := old.without(gone...)
	rest.solve(s.table, math.Inf(-1))
	s.adopt(rest)
	clear(s.rejected)
	if s.settle(ctx); s.best.fit-s.best.cost() <= old.fit-old.cost() {
		s.adopt(old)
	}
}
