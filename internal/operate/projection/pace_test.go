package projection

import (
	"testing"
	"time"
)

func TestTheProjectionYieldsToABurstAndCatchesUpAfterIt(t *testing.T) {
	p, now, size := newPace(), time.Date(2027, 3, 1, 0, 0, 0, 0, time.UTC), int64(0)
	for _, step := range []struct {
		name    string
		later   time.Duration
		growth  int64
		backlog bool
		want    time.Duration
	}{
		{"a trickle", time.Hour, 5, false, 1900 * time.Millisecond},
		{"a burst after a quiet hour", time.Hour, 30_000, true, 1900 * time.Millisecond},
		{"a lull", 5 * time.Second, 0, true, 1900 * time.Millisecond},
		{"the end of the burst", 6 * time.Second, 30, true, 0},
		{"the first of the next burst", 300 * time.Millisecond, 1500, true, 0},
		{"more of it", 300 * time.Millisecond, 1500, true, 1900 * time.Millisecond},
	} {
		now, size = now.Add(step.later), size+step.growth
		p.see(size, now)
		if got := p.rest(100*time.Millisecond, step.backlog, now); got != step.want {
			t.Errorf("in %s it rests for %v, want %v", step.name, got, step.want)
		}
	}
	p.use(now)
	if soon, later := p.rest(time.Second, false, now.Add(59*time.Second)), p.rest(time.Second, false, now.Add(time.Minute)); soon != 0 || later != 19*time.Second {
		t.Errorf("it rests for %v soon after a request, and %v a minute later", soon, later)
	}
}
