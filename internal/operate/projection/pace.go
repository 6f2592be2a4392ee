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
	// The pipeline is busy while the topics grow by busyRate offsets a second, and for calmAfter beyond that.
	busyRate  = 2000
	calmAfter = 10 * time.Second
)

// pace keeps the projection out of a busy pipeline's way while nobody is looking at it.
type pace struct {
	usedAt atomic.Pointer[time.Time]
	// used cuts a rest short.
	used chan struct{}

	// The rest is the follower's own. size is the sum of the topics' end offsets at seenAt.
	size           int64
	seenAt, busyAt time.Time
}

func newPace() *pace { return &pace{used: make(chan struct{}, 1)} }

func (p *pace) use(now time.Time) {
	p.usedAt.Store(&now)
	signal(p.used)
}

// see takes note of how large the topics are.
func (p *pace) see(size int64, now time.Time) {
	// After a long gap, a burst that has just begun would be averaged away. A short one says too little.
	gap := now.Sub(p.seenAt)
	if float64(size-p.size) > busyRate*min(max(gap, time.Second), calmAfter).Seconds() {
		p.busyAt = now
	} else if gap < time.Second {
		return
	}
	p.size, p.seenAt = size, now
}

// rest is how long to wait after a batch that took so long. A backlog is cleared as soon as the pipeline is calm.
func (p *pace) rest(took time.Duration, backlog bool, now time.Time) time.Duration {
	if at := p.usedAt.Load(); at != nil && now.Sub(*at) < interest || backlog && now.Sub(p.busyAt) > calmAfter {
		return 0
	}
	return max(restFactor*took, leastRest)
}
