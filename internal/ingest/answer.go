package ingest

import (
	"slices"

	"github.com/recoup/recoup/schemas"
)

// answer is the body of a 200.
type answer struct {
	Accepted int       `json:"accepted"`
	Warnings []warning `json:"warnings,omitempty"`
}

// warning is all of a request's near misses of one kind.
type warning struct {
	Kind schemas.NearMiss `json:"kind"`
	// FirstEvent counts from 1, as errors do.
	FirstEvent int    `json:"first_event"`
	Events     int    `json:"events"`
	Advice     string `json:"advice"`
}

// reportNearMisses returns them all, but counts and logs only those that writing the event anew has hidden from intake.
func (rt *route) reportNearMisses(events []schemas.Input) (warnings []warning) {
	now := rt.now()
	for i, in := range events {
		for _, miss := range in.NearMisses(now) {
			if written, _ := Checked(in); !slices.Contains(written.NearMisses(now), miss) {
				rt.nearMisses.Report(miss, "source", rt.source, "event_id", in.Envelope().EventID)
			}
			if at := slices.IndexFunc(warnings, func(w warning) bool { return w.Kind == miss }); at >= 0 {
				warnings[at].Events++
			} else {
				warnings = append(warnings, warning{miss, i + 1, 1, miss.Advice()})
			}
		}
	}
	return warnings
}
