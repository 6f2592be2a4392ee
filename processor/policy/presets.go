package policy

import (
	"time"

	"github.com/recoup/recoup/schemas"
)

const (
	day           = 24 * time.Hour
	defaultPreset = "progressive"
)

var presets = map[string]Policy{
	"progressive": {
		delays:      []time.Duration{12 * time.Hour, day, 2 * day, 3 * day, 4 * day, 5 * day, 7 * day, 7 * day},
		maxAttempts: 8,
		window:      13 * day,
		published:   true,
		Meanwhile:   schemas.StatusOnHold,
	},
	"fixed": {
		delays:      []time.Duration{day, 2 * day, 4 * day},
		maxAttempts: 3,
		window:      8 * day,
		Meanwhile:   schemas.StatusOnHold,
	},
	"stripe": {
		maxAttempts:   8,
		window:        14 * day,
		Meanwhile:     schemas.StatusPastDue,
		WaitForMethod: true,
		skipIndia:     true,
		cells: map[string]Override{
			"do_not_honor": {Verdict: schemas.VerdictSoft},
			"expired_card": {Verdict: schemas.VerdictSoft},
		},
	},
	"paddle": {
		maxAttempts:   7,
		window:        30 * day,
		Meanwhile:     schemas.StatusPastDue,
		WaitForMethod: true,
		cells:         map[string]Override{"do_not_honor": {Verdict: schemas.VerdictSoft}},
		EndStatus:     schemas.StatusCancelled,
		EndAtWindow:   true,
	},
	"smart": {
		maxAttempts:   4,
		window:        14 * day,
		Meanwhile:     schemas.StatusOnHold,
		WaitForMethod: true,
		CardUpdater:   true,
		skipIndia:     true,
		cells:         map[string]Override{"do_not_honor": {Verdict: schemas.VerdictSoft, LeastWait: new(2 * day)}},
		EndStatus:     schemas.StatusPaused,
	},
}
