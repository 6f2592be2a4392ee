package demo

import (
	"sync"
	"time"
)

// clock is business time whose speed can be changed as it runs.
type clock struct {
	mu sync.Mutex
	// It showed at when the wall clock showed since.
	at, since time.Time
	speed     float64
}

func (c *clock) Now() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.now()
}

func (c *clock) now() time.Time {
	return c.at.Add(time.Duration(float64(time.Since(c.since)) * c.speed))
}

func (c *clock) Until(t time.Time) time.Duration {
	const longest = 100 * time.Millisecond // the speed may change
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.speed == 0 {
		return longest
	}
	return min(time.Duration(float64(t.Sub(c.now()))/c.speed), longest)
}

func (c *clock) setSpeed(speed float64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.at, c.since, c.speed = c.now(), time.Now(), speed
}
