package testkit

import (
	"sync/atomic"
	"time"
)

// Clock is simulated business time. It stands still until a test moves it.
type Clock struct{ nanos atomic.Int64 }

// NewClock returns a clock that shows start.
func NewClock(start time.Time) *Clock {
	c := &Clock{}
	c.Set(start)
	return c
}

// Now returns the simulated time.
func (c *Clock) Now() time.Time { return time.Unix(0, c.nanos.Load()).UTC() }

// Until asks for another look soon, since the clock may jump at any moment.
func (c *Clock) Until(t time.Time) time.Duration { return min(t.Sub(c.Now()), 10*time.Millisecond) }

// Set moves the clock to t.
func (c *Clock) Set(t time.Time) { c.nanos.Store(t.UnixNano()) }

// Advance moves the clock forward.
func (c *Clock) Advance(d time.Duration) { c.nanos.Add(int64(d)) }
