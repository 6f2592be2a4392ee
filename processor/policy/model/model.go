// Package model is the learned part of smart timing: a few readable rules that say when an attempt succeeds.
//
// A share of chains can never be paid. For the others, the odds of an attempt are a base figure, multiplied by each
// rule that holds. The package does no I/O, and the same data always gives the same model.
package model

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

const (
	format   = "recoup-model"
	version  = 1
	mostOdds = 1e6
)

// Model is read-only and safe for concurrent use. Fit and Parse make one.
type Model struct{ file file }

// file is the stored format. Add to it only with a new version, and go on reading the old ones.
type file struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
	ID      string `json:"id,omitempty"`
	// Chains and Attempts are how much it was trained on.
	Chains   int `json:"chains"`
	Attempts int `json:"attempts"`
	// CanPay is the share of chains that some attempt could recover.
	CanPay float64 `json:"can_pay"`
	Odds   float64 `json:"odds"`
	// Priors is the power to which the priors' score is raised: 1 believes them, and 0 overrules them.
	Priors float64 `json:"priors"`
	Rules  []rule  `json:"rules"`
}

// Parse reads the UTF-8 text of a model file.
func Parse(text []byte) (*Model, error) {
	var f file
	err := json.Unmarshal(text, &f)
	switch _, notJSON := errors.AsType[*json.SyntaxError](err); {
	case notJSON:
		return nil, fmt.Errorf("it is not a whole model file (%w); make one with `recoup train`", err)
	case f.Format != format:
		return nil, errors.New("it is not a model file; make one with `recoup train`")
	case f.Version != version && (err == nil || f.Version != 0):
		return nil, fmt.Errorf("it has version %d, and this release reads version %d; upgrade recoup, or train again", f.Version, version)
	case err == nil:
		err = f.bind()
	}
	if err != nil {
		return nil, fmt.Errorf("%w; correct the file, or train again", err)
	}
	id := f.hash()
	if f.ID != "" && f.ID != id {
		return nil, fmt.Errorf("it has been changed since it was trained; if you meant that, set its id to %s", id)
	}
	f.ID = id
	return &Model{f}, nil
}

func (f *file) bind() error {
	switch {
	case f.CanPay <= 0 || f.CanPay > 1:
		return errors.New("can_pay: must be above 0 and at most 1")
	case f.Priors < 0 || f.Priors > 10:
		return errors.New("priors: must be 0 to 10")
	}
	for i := range f.Rules {
		if err := f.Rules[i].bind(); err != nil {
			return fmt.Errorf("rules[%d].%w", i, err)
		}
		f.Rules[i].Says = f.Rules[i].describe()
	}
	return checkOdds(f.Odds)
}

// hash covers all that decides a time, and nothing of how the file is laid out or worded.
func (f *file) hash() string {
	h := sha256.New()
	fmt.Fprintln(h, f.CanPay, f.Odds, f.Priors)
	for _, r := range f.Rules {
		when, _ := json.Marshal(r.When) // its numbers are finite
		fmt.Fprintln(h, r.Odds, string(when))
	}
	return fmt.Sprintf("m%d_%x", f.Version, h.Sum(nil)[:6])
}

// ID names the model on the events that it timed.
func (m *Model) ID() string { return m.file.ID }

// MarshalJSON returns the model's file.
func (m *Model) MarshalJSON() ([]byte, error) { return json.Marshal(m.file) }

// Patterns counts the rules that make one time better than another.
func (m *Model) Patterns() int {
	return len(slices.DeleteFunc(slices.Clone(m.file.Rules), func(r rule) bool { return !r.isTiming() }))
}

// UsesPriors reports whether the data left the priors any say.
func (m *Model) UsesPriors() bool { return m.file.Priors > 0 }

// String describes the model for a person.
func (m *Model) String() string {
	var b strings.Builder
	f := &m.file
	fmt.Fprintf(&b, "About %.0f%% of chains can be recovered at all. For those, an attempt succeeds %.1f%% of the time",
		100*f.CanPay, 100*f.Odds/(1+f.Odds))
	if len(f.Rules) > 0 {
		b.WriteString(",\nand these rules multiply its odds:\n\n     Odds  Attempts  When")
	} else {
		b.WriteString(".")
	}
	for _, r := range f.Rules {
		fmt.Fprintf(&b, "\n  %7s  %8d  %s", times(r.Odds), r.Attempts, r.Says)
	}
	switch patterns := m.Patterns(); {
	case patterns == 0 && m.UsesPriors():
		b.WriteString("\n\nThe data shows no pattern of its own and does not rule out the priors, so they choose the times.")
	case patterns == 0:
		b.WriteString("\n\nNo time does better than another, not even those that the priors favour.")
	case m.UsesPriors():
		fmt.Fprintf(&b, "\n\nThe priors keep %.0f%% of their weight.", 100*f.Priors)
	default:
		b.WriteString("\n\nThe priors add nothing to these rules, and are not used.")
	}
	return b.String()
}

func times(odds float64) string {
	if odds < 0.01 {
		return fmt.Sprintf("x%.1g", odds)
	}
	return fmt.Sprintf("x%.2f", odds)
}

// Chances gives the chance of success of each of a chain's attempts, given that those before it failed.
func (m *Model) Chances(chain []Attempt) []float64 {
	chances, canPay := make([]float64, len(chain)), m.file.CanPay
	for i := range chain {
		a := &chain[i]
		o := m.For(a)
		p := logistic(o.Clock(a) + o.Step(a))
		chances[i] = canPay * p
		canPay = canPay * (1 - p) / (1 - canPay*p)
	}
	return chances
}

// logistic stays clear of 0 and 1, whose logarithms are needed.
func logistic(x float64) float64 { return 1 / (1 + math.Exp(-min(max(x, -25), 25))) }
