package main

import "testing"

// The run itself plants faults in what is kept. This is about what is held.
func TestAnIdleReleaseHoldsNothing(t *testing.T) {
	for _, h := range holdings() {
		if h.held(evidence{}) == nil {
			t.Errorf("it is said to hold %s", h.name)
		}
		if h.make == nil || h.kept == nil || h.spoil == nil {
			t.Errorf("%s needs make, kept and spoil", h.name)
		}
	}
}

func TestAFleetHasTwoGoodEnds(t *testing.T) {
	const newer = "the record has format version 3: it was written by a newer release of recoup; upgrade this process"
	some, more := work{1, 1, 1}, work{2, 2, 2}
	for name, c := range map[string]struct {
		fleet fleet
		good  bool
	}{
		"both work":                   {fleet{OldAtJoin: some, Old: more, New: some}, true},
		"the old one yields":          {fleet{New: some, Exited: true, ExitCode: 1, LastWords: newer}, true},
		"the old one stops deciding":  {fleet{OldAtJoin: some, Old: work{2, 1, 2}, New: some}, false},
		"the new one never charges":   {fleet{OldAtJoin: some, Old: more, New: work{1, 1, 0}}, false},
		"the old one gives no reason": {fleet{New: some, Exited: true, ExitCode: 1, LastWords: "decode: EOF"}, false},
		"the old one reports success": {fleet{New: some, Exited: true, LastWords: newer}, false},
		"nothing takes over":          {fleet{Exited: true, ExitCode: 1, LastWords: newer}, false},
	} {
		if err := sharedOrYielded(evidence{notes: notes{Fleet: c.fleet}}); (err == nil) != c.good {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestPlantingNamesATestThatCannotFail(t *testing.T) {
	park := func(e *evidence) { e.Letters = append(e.Letters, letter{}) }
	if err := plant([]test{{"sharp", letters(0), park}}, evidence{}); err != nil {
		t.Error(err)
	}
	if plant([]test{{"blind", all(), park}}, evidence{}) == nil {
		t.Error("a claim that is always true was accepted")
	}
}
