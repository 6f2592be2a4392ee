package rules_test

import (
	"strings"
	"testing"
)

// A script's steps are facts, or "wait" or "down" for a time. What is sent is listed with the hour.
func TestScripts(t *testing.T) {
	for name, c := range map[string]struct{ script, want string }{
		"the whole schedule":       {"started; wait 60d", "0 payment_failed; 72 update_method; 168 update_method; 288 last_reminder"},
		"recovered":                {"started; wait 4d; recovered; paid", "0 payment_failed; 72 update_method; 96 recovered"},
		"paid before any notice":   {"started; paid", ""},
		"paid before the start":    {"claimed; started", ""},
		"a hard decline":           {"started; action_required update_method; stopped hard_decline; wait 1d; voided", "0 update_method"},
		"authentication":           {"started; wait 12h; action_required authenticate; wait 3d; cancelled", "0 payment_failed; 12 authenticate; 72 authenticate"},
		"a new card":               {"started; action_required authenticate; wait 1d; attempt_failed method_updated; wait 3d; voided", "0 authenticate; 72 update_method"},
		"just told":                {"started; wait 70h; action_required update_method; wait 5d; voided", "0 payment_failed; 70 update_method; 168 update_method"},
		"paid after the chain":     {"started; stopped retries_disabled; wait 4d; paid", "0 payment_failed; 72 update_method; 96 recovered"},
		"cancelled by the policy":  {"started; wait 1h; stopped exhausted; status_cancelled", "0 payment_failed"},
		"no thanks once cancelled": {"started; wait 1h; cancelled; paid", "0 payment_failed"},
		"cancelled first":          {"cancelled; started", ""},
		"an operator's stop":       {"started; wait 1h; stopped operator", "0 payment_failed"},
		"a stop after the chain":   {"started; stopped hard_decline; wait 1h; command", "0 payment_failed"},
		"overpaid":                 {"started; wait 1h; overpaid", "0 payment_failed"},
		"a pending debit":          {"started; wait 1d; attempt_pending; wait 5d; attempt_failed; wait 2d; voided", "0 payment_failed; 168 update_method"},
		"an unknown outcome":       {"started; wait 1d; action_required check_gateway; wait 9d; recovered", "0 payment_failed; 240 recovered"},
		"a short outage":           {"started; wait 1h; down 7d; wait 1h; voided", "0 payment_failed; 169 update_method"},
		"a long outage":            {"started; wait 1h; down 9d", "0 payment_failed; 288 last_reminder"},
		"an outage to the end":     {"started; down 20d", ""},
		"late thanks":              {"started; wait 1h; paid; down 2d", "0 payment_failed"},
		"history":                  {"started 2d", ""},
		"a failure reported late":  {"wait 9d; started 8d", "216 payment_failed; 312 last_reminder"},
		"events read again":        {"started; action_required update_method; wait 1h; again; wait 1h; voided; wait 1h; again", "0 update_method"},
		"mail":                     {"contact; started; wait 1h; paid", "0 payment_failed; 0 mail; 1 recovered; 1 mail"},
		"a contact read second":    {"started; contact; wait 1h; voided", "0 payment_failed; 0 mail"},
		"mail is tried again":      {"contact; started; smtp_down; wait 1h; smtp_up; wait 2h; voided", "0 payment_failed; 1 mail"},
		"mail expires":             {"contact; started; smtp_down; wait 25h; smtp_up; wait 2h; voided", "0 payment_failed"},
		"a void calls mail off":    {"contact; started; smtp_down; wait 1h; smtp_up; voided", "0 payment_failed"},
		"so does a cancellation":   {"contact; started; smtp_down; wait 1h; smtp_up; cancelled", "0 payment_failed"},
		"a contact with no chain":  {"contact", ""},
	} {
		t.Run(name, func(t *testing.T) { play(t, c.script, c.want) })
	}
}

func play(t *testing.T, script, want string) {
	t.Helper()
	w := newWorld(t)
	w.run(script + "; wait 100d")
	if got := strings.Join(w.sent, "; "); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	for key, c := range w.cases {
		if c.Exists() {
			t.Errorf("%v is never forgotten: %+v", key, c)
		}
	}
}
