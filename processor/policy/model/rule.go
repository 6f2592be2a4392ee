package model

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// rule multiplies the odds of success by Odds when all its conditions hold.
type rule struct {
	// Says is for people, and is not read back.
	Says string      `json:"says,omitempty"`
	When []condition `json:"when"`
	Odds float64     `json:"odds"`
	// Attempts is how many of the training attempts it applied to.
	Attempts int `json:"attempts,omitempty"`
}

// condition tests a text for being one of In, or a number for lying in a band.
// The band of a count includes To, and may wrap round. That of hours or of a signal does not, and may lack an end.
type condition struct {
	Feature string   `json:"feature"`
	Signal  string   `json:"signal,omitempty"`
	In      []string `json:"in,omitempty"`
	From    *float64 `json:"from,omitempty"`
	To      *float64 `json:"to,omitempty"`
	Shape   shape    `json:"shape,omitempty"`

	feature *feature
}

// shape says how strongly each part of a band holds.
type shape string

const (
	flat   shape = ""
	peak   shape = "peak"
	fading shape = "fading"
)

// holds is 0 to 1.
func (c *condition) holds(a *Attempt) float64 {
	if c.feature.text == nil {
		return c.holdsAt(c.feature.value(a, c.Signal))
	}
	if slices.Contains(c.In, c.feature.text(a)) {
		return 1
	}
	return 0
}

func (c *condition) holdsAt(v float64) float64 {
	f := c.feature
	if c.From == nil || c.To == nil {
		if c.From != nil && v >= *c.From || c.To != nil && v < *c.To {
			return 1
		}
		return 0
	}
	into, width, middle := v-*c.From, *c.To-*c.From, 0.0
	if f.cycle {
		into, width = f.wrap(into), f.wrap(width)
	}
	if f.count > 0 {
		width, middle = width+1, 0.5
	}
	switch inside := into >= 0 && into < width; {
	case !inside:
		return 0
	case c.Shape == peak:
		return 1 - math.Abs(2*(into+middle)/width-1)
	case c.Shape == fading:
		return 1 - into/width
	}
	return 1
}

// holds multiplies the conditions that are in a scope.
func (r *rule) holds(a *Attempt, in scope) float64 {
	part := 1.0
	for i := range r.When {
		if c := &r.When[i]; c.feature.scope&in != 0 {
			if part *= c.holds(a); part == 0 {
				break
			}
		}
	}
	return part
}

func (r *rule) scope() scope {
	var all scope
	for _, c := range r.When {
		all |= c.feature.scope
	}
	return all
}

// isTiming reports whether the rule makes one time better than another.
func (r *rule) isTiming() bool {
	return slices.ContainsFunc(r.When, func(c condition) bool { return c.feature.isTiming() })
}

// bind checks a rule that was read from a file, and finds its features.
func (r *rule) bind() error {
	if err := checkOdds(r.Odds); err != nil {
		return err
	}
	if len(r.When) == 0 {
		return errors.New("when: it needs a condition")
	}
	for i := range r.When {
		if err := r.When[i].bind(); err != nil {
			return fmt.Errorf("when[%d]: %w", i, err)
		}
	}
	if s := r.scope(); s&ofStep != 0 && s&ofClock != 0 {
		return errors.New("when: attempt and gap cannot be joined with age or the calendar")
	}
	return nil
}

func checkOdds(odds float64) error {
	if odds < 1/mostOdds || odds > mostOdds {
		return fmt.Errorf("odds: must be between %g and %g", 1/mostOdds, mostOdds)
	}
	return nil
}

func (c *condition) bind() error {
	i := slices.IndexFunc(features, func(f *feature) bool { return f.name == c.Feature })
	if i < 0 {
		return fmt.Errorf("the feature %q is unknown", c.Feature)
	}
	f, closed := features[i], c.From != nil && c.To != nil
	c.feature = f
	switch {
	case f.name == signal && c.Signal == "", c.Signal != "" && f.name != signal && !f.cycle:
		return errors.New("signal is required with the feature signal, and otherwise goes only with an hour, a weekday or a day")
	case (f.text != nil) != (len(c.In) > 0), (f.text != nil) != (c.From == nil && c.To == nil):
		return errors.New("a text takes in, and a number takes from and to")
	case c.Shape != flat && c.Shape != peak && c.Shape != fading:
		return fmt.Errorf("the shape %q is unknown", c.Shape)
	case !closed && (f.count > 0 || c.Shape != flat):
		return errors.New("it needs both from and to")
	case closed && !f.cycle && *c.From > *c.To:
		return errors.New("from is above to")
	case f.cycle && c.Signal == "" && (min(*c.From, *c.To) < float64(f.first) || max(*c.From, *c.To) >= float64(f.first+f.count)):
		return fmt.Errorf("%s runs from %d to %d", f.name, f.first, f.first+f.count-1)
	}
	return nil
}
