package train

import (
	"fmt"
	"slices"
	"testing"

	"github.com/recoup/recoup/internal/lab/testkit/debtor"
)

func TestOnlyTrueLabelsAreLearned(t *testing.T) {
	for story, want := range map[string]string{
		"fail 100; decline; capture a":                "[false true]",
		"fail 100; capture a; returned a":             "[false]",
		"fail 100; capture a; returned a; capture b":  "[false true]",
		"fail 100; capture a; disputed a":             "[true]",
		"fail 100; capture a; pay b; returned b":      "[true]",
		"fail 100; decline; pay a; returned a":        "[false]",
		"fail 100; pay a 70; capture b; returned a":   "[true]",
		"fail 100; decline; decline; card; capture a": "[false false]",
		"fail 100; card; capture a; returned a":       "[]",
	} {
		events := debtor.New("cus_1").Play(story).Events
		for range 2 {
			slices.Reverse(events)
			fitting, heldOut, _ := collect(NewData(), slices.Concat(events, events)).split()
			var got []bool
			for _, a := range slices.Concat(slices.Concat(fitting, heldOut)...) {
				got = append(got, a.Succeeded)
			}
			if fmt.Sprint(got) != want {
				t.Errorf("%s: got %v, want %s", story, got, want)
			}
		}
	}
}
