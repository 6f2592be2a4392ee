package policy

import (
	"time"

	"github.com/recoup/recoup/classifier"
	"github.com/recoup/recoup/schemas"
)

// Situation is where a chain stands.
type Situation struct {
	Failure *schemas.PaymentFailed
	// Method is the chain's current method, and Class explains its last decline.
	Method *schemas.PaymentMethod
	Class  classifier.Result
	// Used counts the scheduled attempts that were made or skipped.
	Used int
	// Previous is the time of the last scheduled attempt, or of the failure.
	Previous time.Time
	// NotBefore is when least waits and caps allow an attempt. It may be zero.
	NotBefore time.Time
	// Drift is the few seconds by which earlier attempts ran late. It does not push a fixed delay out of the window,
	// so that a plan and the running service agree.
	Drift time.Duration
	// Restart is when a returned payment gave the debt a new schedule and window. It may be zero.
	Restart time.Time
}

// Next is a chain's next scheduled attempt.
type Next struct {
	// At may be in the past.
	At time.Time
	// Why is a lower-case clause: why this time, or why there is none.
	Why string
	// Model names what chose the time. It is empty for fixed delays.
	Model string
	// Probability is the chance of drawing this time, if it was drawn at random.
	Probability float64
}

const (
	whyPastWindow = "the next attempt would fall after the window's end"
	whyPutOff     = "the first moment that the least wait and the network's caps allow"
	whyNoRoom     = "the least wait or a network cap lasts past the window's end"
)

// Next times the next scheduled attempt, or reports false and says why there is none.
// An attempt due exactly at the window's end is inside it.
func (p *Policy) Next(s Situation) (Next, bool) {
	if s.Used >= p.maxAttempts {
		return Next{Why: p.whyUsedUp()}, false
	}
	end := p.End(s)
	if len(p.delays) == 0 {
		return p.nextSmart(s, end)
	}

	end = end.Add(s.Drift)
	delay := p.delays[min(s.Used, len(p.delays)-1)]
	at := s.Previous.Add(delay)
	switch {
	case at.After(end):
		return Next{Why: whyPastWindow}, false
	case s.NotBefore.After(end):
		return Next{Why: whyNoRoom}, false
	case s.NotBefore.After(at):
		return Next{At: s.NotBefore, Why: whyPutOff}, true
	case s.Used == 0:
		return Next{At: at, Why: spoken(delay) + " after the failure"}, true
	}
	return Next{At: at, Why: spoken(delay) + " after the previous attempt"}, true
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

// Forbids says in a lower-case clause why an attempt that was timed earlier, perhaps under another configuration, may
// not be made at its time. It returns "" if it may.
func (p *Policy) Forbids(s Situation, at time.Time) string {
	switch {
	case s.Used >= p.maxAttempts:
		return p.whyUsedUp()
	case at.After(p.End(s).Add(s.Drift)):
		return whyPastWindow
	}
	return ""
}

func (p *Policy) whyUsedUp() string {
	return "the schedule of " + count(p.maxAttempts, "attempt") + " is used up"
}
