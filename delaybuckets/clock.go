package delaybuckets

import "time"

// Clock tells the time that due times are measured in. It need not run at the wall clock's speed.
type Clock interface {
	Now() time.Time
	// Until returns how long to sleep, on the wall clock, before looking again whether t has come.
	Until(t time.Time) time.Duration
}

// WallClock is the real time.
type WallClock struct{}

// Now implements Clock.
func (WallClock) Now() time.Time { return time.Now() }

// Until implements Clock. It looks again every minute, in case the host was suspended or its clock was set.
func (WallClock) Until(t time.Time) time.Duration { return min(time.Until(t), time.Minute) }
