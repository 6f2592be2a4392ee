package decider

import (
	"maps"
	"strings"
	"time"
)

// window limits the unanswered requests to what the gateway has answered in the last three seconds. So a request
// waits about that long at most, far less than its lease, and a backlog waits here, where a stop can still reach it.
type window struct {
	least int
	// patience is when a request's place is given up for lost.
	patience   time.Duration
	unanswered map[string]time.Time
	// answers counts by tick; the first is the current one, which began at since.
	answers [6]int
	since   time.Time
}

const (
	tick = 500 * time.Millisecond
	// mostUnanswered bounds the chargers' memory, and the charges that a stop cannot call back.
	mostUnanswered = 8000
)

func newWindow(least int, patience time.Duration) *window {
	return &window{least: least, patience: patience, unanswered: map[string]time.Time{}, since: time.Now()}
}

// room is how many more requests may be made now.
func (w *window) room() int {
	w.roll()
	recent := 0
	for _, n := range w.answers {
		recent += n
	}
	// The last second counts double, so that the window opens quickly when a burst begins.
	recent = max(recent, 2*(w.answers[0]+w.answers[1]))
	return max(w.least, min(recent, mostUnanswered)) - len(w.unanswered)
}

// sent copies the id, which would otherwise keep its whole record in memory.
func (w *window) sent(invoiceID string) { w.unanswered[strings.Clone(invoiceID)] = time.Now() }

func (w *window) awaits(invoiceID string) bool {
	w.roll()
	_, ok := w.unanswered[invoiceID]
	return ok
}

func (w *window) answered(invoiceID string) {
	if w.awaits(invoiceID) {
		delete(w.unanswered, invoiceID)
		w.answers[0]++
	}
}

func (w *window) roll() {
	ticks := int(time.Since(w.since) / tick)
	if ticks == 0 {
		return
	}
	w.since = w.since.Add(time.Duration(ticks) * tick)
	ticks = min(ticks, len(w.answers))
	copy(w.answers[ticks:], w.answers[:])
	clear(w.answers[:ticks])
	maps.DeleteFunc(w.unanswered, func(_ string, sent time.Time) bool { return w.since.Sub(sent) > w.patience })
}
