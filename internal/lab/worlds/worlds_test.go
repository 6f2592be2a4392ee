package worlds

import (
	"slices"
	"testing"
)

// This is a small run of what the evaluate command does at full size.
func TestLearnedTimingBeatsAFixedScheduleAndThePriors(t *testing.T) {
	w := Practice[slices.IndexFunc(Practice, func(w *World) bool { return w.Name == "paydays" })]
	s, err := Trial{Training: 2500, Fresh: 250, Explore: 1, Seed: 1}.Run(t.Context(), w)
	if err != nil {
		t.Fatal(err)
	}
	if s.Learned.Over(s.Fixed).Value < 0.25 || s.Learned.Over(s.Priors).Value < 0.25 || s.Perfect.Recovered < s.Learned.Recovered {
		t.Errorf("recovered: fixed %d, priors %d, learned %d, perfect %d\n%s",
			s.Fixed.Recovered, s.Priors.Recovered, s.Learned.Recovered, s.Perfect.Recovered, s.Training.Model)
	}
}
