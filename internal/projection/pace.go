package projection

import (
	"sync/atomic"
	"time"
)

const (
	// interest is how long after a request the projection keeps up at full speed.
	interest = time.Minute
	// restFactor holds an unwatched projection to a twentieth of a core.
	restFactor = 19
	// leastRest gathers a trickle of records into one write.
	leastRest = time.Second
)

// pace keeps the projection out of the pipeline's way while nobody is looking at it.
type pace struct {
	usedAt atomic.Pointer[time.Time]
	// used cuts a rest short.
	used chan struct{}
}

func newPace() *pace { return &pace{used: make(chan struct{}, 1)} }

func (p *pace) use(now time.Time) {
	p.usedAt.Store(&now)
	signal(p.used)
}

// rest is how long to wait after a batch that took so long.
func (p *pace) rest(took time.Duration, now time.Time) time.Duration {
	if at := p.usedAt.Load(); at != nil && now.Sub(*at) < interest {
		return 0
	}
	return max(restFactor*took, leastRest)
}
