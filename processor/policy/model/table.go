package model

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

const (
	// absent is the level of a value that is missing, or too rare to learn from.
	absent      = 63
	levelCount  = absent + 1
	leastRows   = 30
	mostSignals = 16
)

// hourEdges divide age and gap: finely at first, and then by days.
var hourEdges = []float64{
	0, 1, 2, 3, 4, 6, 8, 12, 18, 24, 36, 48, 60, 72, 96, 120, 144, 168, 192, 216, 240, 264, 288, 312, 336, 408, 504, 720,
}

// table is the training data, with each feature's value reduced to one of a few levels.
type table struct {
	attempts []*Attempt
	// starts holds the first row of each chain, and then the number of rows.
	starts  []int
	columns []*column
	// levels has one byte for each row and column, row by row.
	levels []uint8
}

// column is a feature, and the conditions on it that are worth trying.
type column struct {
	*feature
	index  int
	signal string
	// texts names the levels of a text. edges are where the levels of a number begin.
	texts []string
	edges []float64
	bands map[shape][]band
}

// band is a run of levels.
type band struct {
	start, length int
	// parts says how strongly each of them holds. It is nil for a flat band.
	parts []float64
	cost  float64
}

func newTable(chains [][]Attempt) *table {
	t := &table{}
	for _, chain := range chains {
		t.starts = append(t.starts, len(t.attempts))
		for i := range chain {
			t.attempts = append(t.attempts, &chain[i])
		}
	}
	t.starts = append(t.starts, len(t.attempts))
	for _, f := range features {
		switch {
		case f.text != nil:
			t.add(&column{feature: f, texts: t.commonest(absent, func(a *Attempt, counts map[string]int) { counts[f.text(a)]++ })})
		case f.name == signal:
			t.addSignals(f)
		case f.count > 0:
			t.add(&column{feature: f, edges: counting(f.first, f.count)})
		default:
			t.add(&column{feature: f, edges: hourEdges})
		}
	}
	t.levels = make([]uint8, 0, len(t.attempts)*len(t.columns))
	for _, a := range t.attempts {
		for _, c := range t.columns {
			t.levels = append(t.levels, c.level(a))
		}
	}
	return t
}

func (t *table) row(i int) []uint8 { return t.levels[i*len(t.columns) : (i+1)*len(t.columns)] }

func (t *table) add(c *column) {
	if len(c.texts) == 0 && len(c.edges) < 2 {
		return
	}
	c.index = len(t.columns)
	t.columns = append(t.columns, c)
	c.listBands()
}

// commonest returns the values that count finds often enough, most frequent first.
func (t *table) commonest(most int, count func(*Attempt, map[string]int)) []string {
	counts := map[string]int{}
	for _, a := range t.attempts {
		count(a, counts)
	}
	maps.DeleteFunc(counts, func(text string, n int) bool { return text == "" || n < leastRows })
	texts := slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b)) })
	return texts[:min(len(texts), most)]
}

// addSignals tries each signal as a quantity and, if its values allow, as the payer's own hour or day.
func (t *table) addSignals(quantity *feature) {
	for _, name := range t.commonest(mostSignals, func(a *Attempt, counts map[string]int) {
		for name := range a.Signals {
			counts[name]++
		}
	}) {
		var values []float64
		for _, a := range t.attempts {
			if v, ok := a.Signals[name]; ok {
				values = append(values, v)
			}
		}
		slices.Sort(values)
		const quantiles = 20
		edges := []float64{math.Inf(-1)}
		for i := 1; i < quantiles; i++ {
			if v := values[i*len(values)/quantiles]; v > values[0] {
				edges = append(edges, v)
			}
		}
		t.add(&column{feature: quantity, signal: name, edges: slices.Compact(edges)})
		least, most := values[0], values[len(values)-1]
		for _, f := range features {
			if f.cycle && f.name != "fortnight" && least >= 0 && most-least > 2 && most <= float64(f.count) {
				t.add(&column{feature: f, signal: name, edges: counting(0, f.count)})
			}
		}
	}
}

func counting(first, count int) []float64 {
	values := make([]float64, count)
	for i := range values {
		values[i] = float64(first + i)
	}
	return values
}

func (c *column) level(a *Attempt) uint8 {
	i := -1
	if c.text != nil {
		i = slices.Index(c.texts, c.text(a))
	} else if v := c.value(a, c.signal); !math.IsNaN(v) {
		var exact bool
		if i, exact = slices.BinarySearch(c.edges, v); !exact {
			i--
		}
	}
	if i < 0 {
		return absent
	}
	return uint8(i)
}

// listBands lists every run of levels in every shape. A band's cost is the logarithm of how many like it there are
// to try, which is the evidence that chance alone could find for the best of them.
func (c *column) listBands() {
	c.bands = map[shape][]band{}
	n := len(c.edges)
	for start := range n {
		for length := 1; length < n && (c.cycle || start+length <= n); length++ {
			b := band{start: start, length: length, cost: math.Log(float64(n * (min(length, n-length) + 2)))}
			if !c.cycle && (start == 0 || start+length == n) {
				b.cost = math.Log(float64(2 * n))
			}
			c.bands[flat] = append(c.bands[flat], b)
			if length < 3 || c.name == signal || c.name == "attempt" || c.count == 0 && start+length == n {
				continue
			}
			for _, s := range []shape{peak, fading} {
				shaped, when := b, c.condition(b, s)
				shaped.cost += 2
				for i := range length {
					shaped.parts = append(shaped.parts, when.holdsAt(c.middle((start+i)%n)))
				}
				c.bands[s] = append(c.bands[s], shaped)
			}
		}
	}
}

func (c *column) middle(level int) float64 {
	if c.count > 0 {
		return c.edges[level]
	}
	return (c.edges[level] + c.edges[level+1]) / 2
}

func (c *column) condition(b band, s shape) condition {
	when := condition{Feature: c.name, Signal: c.signal, Shape: s, feature: c.feature}
	if from := c.edges[b.start]; !math.IsInf(from, 0) {
		when.From = &from
	}
	switch end := b.start + b.length; {
	case c.count > 0:
		when.To = new(c.edges[(end-1)%c.count])
	case end < len(c.edges):
		when.To = new(c.edges[end])
	}
	return when
}
