package model

import (
	"cmp"
	"math"
	"slices"
	"strings"
)

// term is a condition as the search sees it.
type term struct {
	column *column
	when   condition
	// parts says how strongly it holds at each level.
	parts [levelCount]float64
	cost  float64
}

// pattern is the conditions of a rule, in the order of their columns.
type pattern []*term

func (p pattern) without(c *column) pattern {
	return slices.DeleteFunc(slices.Clone(p), func(t *term) bool { return t.column == c })
}

func (p pattern) with(t *term) pattern {
	q := append(p.without(t.column), t)
	slices.SortFunc(q, func(a, b *term) int { return a.column.index - b.column.index })
	return q
}

func (p pattern) has(c *column) bool {
	return slices.ContainsFunc(p, func(t *term) bool { return t.column == c })
}

// admits reports whether a condition on c may be added.
func (p pattern) admits(c *column) bool {
	const mostTerms = 5
	all := c.scope
	for _, t := range p {
		all |= t.column.scope
	}
	return len(p) < mostTerms && (all&ofStep == 0 || all&ofClock == 0)
}

func (p pattern) holds(levels []uint8) float64 {
	part := 1.0
	for _, t := range p {
		if part *= t.parts[levels[t.column.index]]; part == 0 {
			break
		}
	}
	return part
}

// kind is the same for patterns on the same columns.
func (p pattern) kind() string {
	var b strings.Builder
	for _, t := range p {
		b.WriteRune(rune(t.column.index))
	}
	return b.String()
}

func (p pattern) rule() rule {
	var r rule
	for _, t := range p {
		r.When = append(r.When, t.when)
	}
	r.Says = r.describe()
	return r
}

// excess is, for some attempts, the slope and curvature of the log-likelihood in their log-odds: roughly, the
// successes beyond those expected, and the successes expected.
type excess struct{ slope, curve float64 }

func (e *excess) add(other excess, part float64) {
	e.slope += part * other.slope
	e.curve += part * part * other.curve
}

// gain estimates what a rule for these attempts would add to the log-likelihood. skew, 0 or 1, allows for the long
// tail of rare successes.
func (e excess) gain(skew float64) float64 {
	return e.slope * e.slope / (2*(e.curve+ridge) + skew*max(e.slope, -e.curve)*2/3)
}

// histogram holds the excess at each level of a column.
type histogram [levelCount]excess

// best returns the condition of that shape that gains most for its cost, and its gain. It may be nil.
func (c *column) best(h *histogram, s shape, skew float64) (*term, float64) {
	if c.text != nil {
		return c.bestTexts(h, skew)
	}
	n := len(c.edges)
	var before [2*levelCount + 1]excess // twice round, for the bands that wrap
	for i := range 2 * n {
		before[i+1] = before[i]
		before[i+1].add(h[i%n], 1)
	}
	var best *band
	var gain float64
	for i := range c.bands[s] {
		b := &c.bands[s][i]
		var e excess
		if b.parts == nil {
			first, last := before[b.start], before[b.start+b.length]
			e = excess{last.slope - first.slope, last.curve - first.curve}
		}
		for j, part := range b.parts {
			e.add(h[(b.start+j)%n], part)
		}
		if g := e.gain(skew); best == nil || g-b.cost > gain-best.cost {
			best, gain = b, g
		}
	}
	if best == nil {
		return nil, 0
	}
	return c.bandTerm(*best, s), gain
}

func (c *column) bandTerm(b band, s shape) *term {
	t := &term{column: c, when: c.condition(b, s), cost: b.cost}
	for i := range b.length {
		part := 1.0
		if b.parts != nil {
			part = b.parts[i]
		}
		t.parts[(b.start+i)%len(c.edges)] = part
	}
	return t
}

// bestTexts tries the levels with the most excess, and those with the least, one more at a time.
func (c *column) bestTexts(h *histogram, skew float64) (*term, float64) {
	order := make([]int, len(c.texts))
	for i := range order {
		order[i] = i
	}
	// The added successes keep a level with few attempts from the ends.
	rate := func(level int) float64 { return h[level].slope / (h[level].curve + 3) }
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(rate(a), rate(b)) })
	var best []int
	var gain float64
	for range 2 {
		slices.Reverse(order)
		var e excess
		for i, level := range order {
			e.add(h[level], 1)
			if g := e.gain(skew); best == nil || g-c.textsCost(i+1) > gain-c.textsCost(len(best)) {
				best, gain = slices.Clone(order[:i+1]), g
			}
		}
	}
	return c.textsTerm(best...), gain
}

// textsCost is the logarithm of the number of ways to choose k texts, and a little more for each.
func (c *column) textsCost(k int) float64 {
	cost := 0.0
	for i := range k {
		cost += math.Log(float64(len(c.texts)-i)/float64(i+1)) + 0.7
	}
	return cost - 0.7
}

func (c *column) textsTerm(levels ...int) *term {
	t := &term{column: c, when: condition{Feature: c.name, feature: c.feature}, cost: c.textsCost(len(levels))}
	for _, level := range levels {
		t.parts[level] = 1
		t.when.In = append(t.when.In, c.texts[level])
	}
	slices.Sort(t.when.In)
	return t
}
