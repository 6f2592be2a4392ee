package model

import (
	"cmp"
	"slices"
)

// proposal is a pattern, and an estimate of what it would add to the log-likelihood.
type proposal struct {
	pattern pattern
	gain    float64
}

// segments lists the kinds of chain in which to look for a pattern first: all chains, those with one value, and those
// with one value and one category. Narrower ones are reached by refining.
func (t *table) segments() []*effect {
	var singles, categories []*term
	for _, c := range t.columns {
		for level := range c.texts {
			singles = append(singles, c.textsTerm(level))
		}
		if c.name == "category" {
			categories = slices.Clone(singles)
		}
		if n := len(c.edges); c.name == signal {
			third := max(n/3, 1)
			singles = append(singles, c.bandTerm(c.flatBand(0, third), flat), c.bandTerm(c.flatBand(n-third, third), flat))
		}
	}
	segments := []*effect{t.effect(pattern{})}
	// Features often mirror each other, as a country and its currency do.
	add := func(p pattern) {
		e := t.effect(p)
		if len(e.rows) >= leastRows && !slices.ContainsFunc(segments, func(old *effect) bool { return slices.Equal(old.rows, e.rows) }) {
			segments = append(segments, e)
		}
	}
	for _, single := range singles {
		add(pattern{single})
	}
	for _, single := range singles[len(categories):] {
		for _, category := range categories {
			add(pattern{category, single})
		}
	}
	return segments
}

func (c *column) flatBand(start, length int) band {
	return c.bands[flat][slices.IndexFunc(c.bands[flat], func(b band) bool { return b.start == start && b.length == length })]
}

// seeds gives each segment and each rule the one further condition that suits it best, most promising first.
func (s *search) seeds() []proposal {
	var seeds []proposal
	histograms := make([]histogram, len(s.columns))
	for _, e := range slices.Concat(s.segments, s.best.effects) {
		clear(histograms)
		for i, row := range e.rows {
			part := float64(e.parts[i])
			for c, level := range s.row(int(row)) {
				histograms[c][level].add(s.excesses[row], part)
			}
		}
		for _, c := range s.columns {
			if e.pattern.has(c) || !e.pattern.admits(c) {
				continue
			}
			t, gain := c.best(&histograms[c.index], flat, 1)
			if p := (proposal{e.pattern.with(t), gain}); s.promises(p) {
				seeds = append(seeds, p)
			}
		}
	}
	slices.SortStableFunc(seeds, func(a, b proposal) int { return cmp.Compare(s.worth(b), s.worth(a)) })
	return seeds
}

// promises is lenient, as the estimate leaves out what the other rules gain by adjusting to a new one.
func (s *search) promises(p proposal) bool { return p.gain > s.cost(p.pattern)/2 }

func (s *search) worth(p proposal) float64 { return p.gain - s.cost(p.pattern) }

// refine adds, changes or drops one condition at a time, for as long as the pattern explains the excesses better.
func (s *search) refine(p pattern, excesses []excess, skew float64) proposal {
	const mostSteps = 8
	var best proposal
	for range mostSteps {
		whole, histograms := s.around(p, excesses)
		best = proposal{p, whole.gain(skew)}
		improved := false
		consider := func(q pattern, gain float64) {
			if next := (proposal{q, gain}); len(q) > 0 && s.worth(next) > s.worth(best)+0.01 {
				best, improved = next, true
			}
		}
		for _, c := range s.columns {
			h, shapes := &histograms[c.index], []shape{flat}
			if p.has(c) {
				var all excess
				for _, e := range h {
					all.add(e, 1)
				}
				consider(p.without(c), all.gain(skew))
				shapes = append(shapes, peak, fading)
			} else if !p.admits(c) {
				continue
			}
			for _, shape := range shapes {
				if t, gain := c.best(h, shape, skew); t != nil {
					consider(p.with(t), gain)
				}
			}
		}
		if p = best.pattern; !improved {
			break
		}
	}
	return best
}

// around sums the excess where p holds and, for each column, by level where p's other conditions hold.
func (t *table) around(p pattern, excesses []excess) (whole excess, histograms []histogram) {
	histograms = make([]histogram, len(t.columns))
	var others []int
	for _, c := range t.columns {
		if !p.has(c) {
			others = append(others, c.index)
		}
	}
rows:
	for row, e := range excesses {
		levels, part, failing := t.row(row), 1.0, -1
		for _, term := range p {
			switch c := term.column.index; {
			case term.parts[levels[c]] > 0:
				part *= term.parts[levels[c]]
			case failing >= 0:
				continue rows
			default:
				failing = c
			}
		}
		if failing >= 0 {
			histograms[failing][levels[failing]].add(e, part)
			continue
		}
		whole.add(e, part)
		for _, c := range others {
			histograms[c][levels[c]].add(e, part)
		}
		for _, term := range p {
			c := term.column.index
			histograms[c][levels[c]].add(e, part/term.parts[levels[c]])
		}
	}
	return whole, histograms
}
