package decider

import (
	"maps"
	"time"

	"github.com/recoup/recoup/processor/chain"
)

const (
	// cacheSize is the three records that a result changes, for each request that the window allows, and some to spare.
	cacheSize = 4 * mostUnanswered
	// largestCached keeps a count of records from being any amount of memory.
	largestCached = 4 << 10
	// cacheLife is how soon a chain must move again to be worth keeping.
	cacheLife = 5 * time.Second
)

// cache holds, decoded, the writes of the step in hand and the records of chains that will move again in a moment.
// A chain that waits for hours is left to the store. It may run ahead of Kafka, because a failed commit ends the assignment.
type cache struct {
	entries map[chain.Key]*entry
	// now is when the step in hand began.
	now, prunedAt time.Time
}

type entry struct {
	chain.Record
	// written is set until the step ends. The store does not have the record before that, so it must not be dropped.
	written bool
	// until is when the record is no longer worth keeping.
	until time.Time
}

// begin starts a step.
func (c *cache) begin(now time.Time) {
	if c.now = now; now.Sub(c.prunedAt) > time.Second {
		c.prunedAt = now
		maps.DeleteFunc(c.entries, func(_ chain.Key, e *entry) bool { return now.After(e.until) })
	}
}

// write returns the record's entry if this is the step's first write of it.
func (c *cache) write(r chain.Record, keep bool) *entry {
	e := c.entries[r.Key]
	if e == nil {
		e = &entry{}
		c.entries[r.Key] = e
	}
	if e.Record, e.until = r, (time.Time{}); keep {
		e.until = c.now.Add(cacheLife)
	}
	if e.written {
		return nil
	}
	e.written = true
	return e
}

// settle ends the step for a written record. A full cache turns newcomers away, since chains move in the order they came.
func (c *cache) settle(e *entry, storedSize int) {
	if e.written = false; e.until.IsZero() || storedSize > largestCached || len(c.entries) > cacheSize {
		delete(c.entries, e.Key)
	}
}
