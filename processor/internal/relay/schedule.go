package relay

import (
	"math/rand/v2"
	"time"
)

// patience is how long an endpoint may do nothing but fail before it is disabled.
const patience = 5 * 24 * time.Hour

var schedule = []time.Duration{
	5 * time.Second, 5 * time.Minute, 30 * time.Minute,
	2 * time.Hour, 5 * time.Hour, 10 * time.Hour, 14 * time.Hour, 20 * time.Hour, 24 * time.Hour,
}

// backoff returns the wait after made attempts have failed, with up to a tenth added, or false if none is left.
func backoff(made int, retryAfter time.Duration) (time.Duration, bool) {
	if made > len(schedule) {
		return 0, false
	}
	wait := max(schedule[made-1], retryAfter)
	return wait + rand.N(wait/10), true
}
