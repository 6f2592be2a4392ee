package model

import (
	"math"
	"slices"
)

// ridge pulls each rule's log-odds towards zero, just enough to keep it finite.
const ridge = 0.15

// The first two parameters of a regression. Those of its effects follow.
const (
	baseParameter = iota
	canPayParameter
	firstEffect
)

// effect is a term of the regression: a rule, or the priors if it has no pattern.
type effect struct {
	pattern pattern
	// rows are the attempts that it holds for, and parts how strongly.
	rows  []int32
	parts []float32
}

func (t *table) effect(p pattern) *effect {
	e := &effect{pattern: p}
	for i, a := range t.attempts {
		part := a.Prior
		if p != nil {
			part = p.holds(t.row(i))
		}
		if part != 0 {
			e.rows, e.parts = append(e.rows, int32(i)), append(e.parts, float32(part))
		}
	}
	return e
}

// gain estimates what the effect would add to the log-likelihood.
func (e *effect) gain(excesses []excess) float64 {
	var sum excess
	for i, row := range e.rows {
		sum.add(excesses[row], float64(e.parts[i]))
	}
	return sum.gain(1)
}

// regression is a logistic regression in which a share of chains never pays. Without that share, the later attempts,
// which only the worse chains reach, would make late times look bad.
type regression struct {
	effects []*effect
	weights []float64
	// fit is the log-likelihood, less the penalties that hold the weights to their beliefs.
	fit float64
	// information is the lower Cholesky factor of the Fisher information.
	information matrix
}

// belief is what a parameter is taken to be without data, and how firmly.
func (r *regression) belief(parameter int) (mean, precision float64) {
	switch {
	case parameter == baseParameter:
		return -1.5, ridge
	case parameter == canPayParameter:
		return 1.7, 0.5
	case r.effects[parameter-firstEffect].pattern == nil:
		return 1, 4
	}
	return 0, ridge
}

// with returns a copy, still to be fitted, that has one more effect.
func (r *regression) with(e *effect, weight float64) *regression {
	return &regression{effects: append(slices.Clone(r.effects), e), weights: append(slices.Clone(r.weights), weight)}
}

// without returns a copy, still to be fitted, that lacks some effects.
func (r *regression) without(gone ...*effect) *regression {
	next := &regression{weights: slices.Clone(r.weights[:firstEffect])}
	for i, e := range r.effects {
		if !slices.Contains(gone, e) {
			next.effects, next.weights = append(next.effects, e), append(next.weights, r.weights[firstEffect+i])
		}
	}
	return next
}

// cell is a non-zero value of the design matrix.
type cell struct {
	parameter int32
	part      float32
}

// design lists the cells row by row. Those of row i are cells[starts[i]:starts[i+1]].
type design struct {
	starts []int32
	cells  []cell
}

func (r *regression) design(rows int) design {
	d := design{starts: make([]int32, rows+2)}
	for _, e := range r.effects {
		for _, row := range e.rows {
			d.starts[row+2]++
		}
	}
	for i := range rows {
		d.starts[i+2] += d.starts[i+1]
	}
	d.cells = make([]cell, d.starts[rows+1])
	for j, e := range r.effects {
		for i, row := range e.rows {
			d.cells[d.starts[row+1]] = cell{int32(firstEffect + j), e.parts[i]}
			d.starts[row+1]++
		}
	}
	return d
}

func (d design) row(i int) []cell { return d.cells[d.starts[i]:d.starts[i+1]] }

func logOdds(weights []float64, cells []cell) float64 {
	x := weights[baseParameter]
	for _, c := range cells {
		x += weights[c.parameter] * float64(c.part)
	}
	return x
}

// solve finds the best weights by Fisher scoring. It gives up once they cannot be expected to fit as well as goal.
func (r *regression) solve(t *table, goal float64) {
	const mostPasses, closeEnough, longestStep = 40, 0.02, 2.0
	d := r.design(len(t.attempts))
	r.fit = math.Inf(-1)
	trial, step := slices.Clone(r.weights), make([]float64, len(r.weights))
	for range mostPasses {
		fit, slope, information := r.measure(t, d, trial)
		if fit > r.fit {
			r.fit, r.information = fit, information.cholesky()
			copy(r.weights, trial)
			step = r.information.solve(slope)
			promised, longest := 0.0, longestStep
			for i := range step {
				promised += slope[i] * step[i] / 2
				longest = max(longest, math.Abs(step[i]))
			}
			if promised < closeEnough || fit+2*promised+1 < goal {
				return
			}
			scale(step, longestStep/longest)
		} else {
			scale(step, 0.5)
		}
		for i := range trial {
			trial[i] = r.weights[i] + step[i]
		}
	}
}

func scale(v []float64, by float64) {
	for i := range v {
		v[i] *= by
	}
}

// measure returns the fit of some weights, its gradient, and the lower half of the Fisher information.
func (r *regression) measure(t *table, d design, weights []float64) (fit float64, slope []float64, information matrix) {
	n := len(weights)
	slope, information = make([]float64, n), newMatrix(n)
	// doubt is the gradient of the log-odds that the chain can pay, and change that of the log-chance of an attempt.
	// Only the parameters in used, which is sorted, are not zero.
	doubt, change, used := make([]float64, n), make([]float64, n), make([]int32, 0, n)
	share := logistic(weights[canPayParameter])
	for chain := range len(t.starts) - 1 {
		for _, j := range used {
			doubt[j] = 0
		}
		used, doubt[canPayParameter] = append(used[:0], baseParameter, canPayParameter), 1
		canPay, likelihood := share, 1.0
		for row := t.starts[chain]; row < t.starts[chain+1]; row++ {
			cells := d.row(row)
			p := logistic(logOdds(weights, cells))
			for _, c := range cells {
				if at, found := slices.BinarySearch(used, c.parameter); !found {
					used = slices.Insert(used, at, c.parameter)
				}
			}
			for _, j := range used {
				change[j] = (1 - canPay) * doubt[j]
			}
			change[baseParameter] += 1 - p
			doubt[baseParameter] -= p
			for _, c := range cells {
				change[c.parameter] += (1 - p) * float64(c.part)
				doubt[c.parameter] -= p * float64(c.part)
			}
			chance := canPay * p
			odds := chance / (1 - chance)
			outcome, surprise := 1-chance, -odds
			if t.attempts[row].Succeeded {
				outcome, surprise = chance, 1
			}
			for i, j := range used {
				slope[j] += surprise * change[j]
				line, weight := information[j], odds*change[j]
				for _, k := range used[:i+1] {
					line[k] += weight * change[k]
				}
			}
			likelihood *= outcome
			canPay *= (1 - p) / (1 - chance)
		}
		fit += math.Log(max(likelihood, math.SmallestNonzeroFloat64))
	}
	for j, w := range weights {
		mean, precision := r.belief(j)
		fit -= precision * (w - mean) * (w - mean) / 2
		slope[j] -= precision * (w - mean)
		information[j][j] += precision
	}
	return fit, slope, information
}

// forecast is what a regression expects of one attempt.
type forecast struct{ logOdds, canPay float64 }

func (r *regression) forecasts(t *table) []forecast {
	d, all := r.design(len(t.attempts)), make([]forecast, len(t.attempts))
	for chain := range len(t.starts) - 1 {
		canPay := logistic(r.weights[canPayParameter])
		for row := t.starts[chain]; row < t.starts[chain+1]; row++ {
			all[row] = forecast{logOdds(r.weights, d.row(row)), canPay}
			p := logistic(all[row].logOdds)
			canPay *= (1 - p) / (1 - canPay*p)
		}
	}
	return all
}

func (f forecast) excess(succeeded bool) excess {
	p := logistic(f.logOdds)
	chance := f.canPay * p
	odds := chance / (1 - chance)
	if succeeded {
		return excess{1 - p, odds * (1 - p) * (1 - p)}
	}
	return excess{-odds * (1 - p), odds * (1 - p) * (1 - p)}
}

// variance is that of a fitted weight.
func (r *regression) variance(parameter int) float64 {
	unit := make([]float64, len(r.weights))
	unit[parameter] = 1
	return r.information.solve(unit)[parameter]
}
