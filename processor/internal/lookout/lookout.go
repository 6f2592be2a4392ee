// Package lookout reads the input topics ahead of intake, so that no charge overtakes an event that is still on its way
// to the decider.
//
// A decision is made under offsets, below which the decider has applied every input. It stands for as long as the lookout
// has read every topic to an end that was listed a moment ago, and has seen nothing about the chain beyond those offsets.
// So an unread event holds back only the chains that it is about, and no proof has to race the pipeline.
package lookout

import (
	"context"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/internal/stage"
)

// Lookout is one process's. It writes nothing, and outlives the stages' assignments.
type Lookout struct {
	env     stage.Env
	machine *chain.Machine
	// ignoreOpen passes over what producers have not committed.
	ignoreOpen bool

	// nudge asks for the ends to be listed now. They are listed regularly while there are watchers.
	nudge    chan struct{}
	watchers atomic.Int32
	distance atomic.Int64
	// forgotTooSoon is set when a decision was made under offsets that the table no longer reaches back to.
	forgotTooSoon atomic.Bool

	mu sync.RWMutex
	// next is how far each source has been read. It is nil between two readings, and reading counts those.
	next    *Offsets
	reading int
	table   table
	paused  bool
	// mappedFrom is the offset of retry.meta from which the sources' history has been in the inbox under this process's rules.
	mappedFrom int64
	// seenAt is when the latest ends that have been reached were asked for, and life is how long that is good for.
	// seenAsOf is the same moment in business time.
	seenAt, seenAsOf time.Time
	life             time.Duration
	// unread is how far it is from the ends that it is heading for, and readAt is when it last got further.
	unread int64
	readAt time.Time
	// stuck says why the reading does not get on.
	stuck error
	// moved is closed, and replaced, when next or seenAt changes.
	moved  chan struct{}
	onSeen func()
}

const never = math.MaxInt64

// New returns a lookout that has not started.
func New(env stage.Env, machine *chain.Machine, ignoreOpenTransactions bool) *Lookout {
	return &Lookout{
		env: env, machine: machine, ignoreOpen: ignoreOpenTransactions,
		nudge: make(chan struct{}, 1), moved: make(chan struct{}), onSeen: func() {},
	}
}

// Ready reports whether it is reading.
func (l *Lookout) Ready() bool {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.next != nil
}

// OnSeen names the one function to call when the ends have been reached again. It must not block.
func (l *Lookout) OnSeen(fn func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.onSeen = fn
}

// announce needs the lock.
func (l *Lookout) announce() {
	close(l.moved)
	l.moved = make(chan struct{})
}

// Watch keeps the lookout up to date until the function that it returns is called.
func (l *Lookout) Watch() (done func()) {
	if l.watchers.Add(1) == 1 {
		l.ask()
	}
	return func() { l.watchers.Add(-1) }
}

func (l *Lookout) ask() {
	select {
	case l.nudge <- struct{}{}:
	default:
	}
}

// HasSeen reports whether all that was in the topics at a business time has been read.
func (l *Lookout) HasSeen(at time.Time) bool {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return !l.seenAsOf.Before(at)
}

// Verdict says whether a decision stands.
type Verdict int

// The verdicts.
const (
	// Unsure means that the topics have not been read to a recent end. It passes by itself while somebody watches.
	Unsure Verdict = iota
	Stands
	Paused
	// Overtaken means that there is an event about the chain which the decision did not know.
	Overtaken
	// TooOld means that the lookout does not know what came straight after the decision's offsets.
	TooOld
)

// Check judges a decision that was made under the offsets. With Overtaken, it says where the event lies.
func (l *Lookout) Check(b chain.Basis, since *Offsets) (Verdict, Place) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.check(b, since)
}

func (l *Lookout) check(b chain.Basis, since *Offsets) (Verdict, Place) {
	// The monotonic clock stops while a machine is suspended.
	now := time.Now()
	if age := max(now.Sub(l.seenAt), now.Round(0).Sub(l.seenAt)); l.next == nil || age >= l.life {
		return Unsure, Place{}
	}
	if l.paused {
		return Paused, Place{}
	}
	if _, short := l.next.short(since); short { // for a moment, unless the topic was made again
		return Unsure, Place{}
	}
	if _, short := since.short(l.table.floor); short || since.at(source{metaStream, 0}) < l.mappedFrom {
		return TooOld, Place{}
	}
	if place, found := l.table.news(b, since); found {
		return Overtaken, place
	}
	return Stands, Place{}
}

// Await is Check for a request. It waits while the verdict is Unsure, until ctx ends or a time comes. The caller must be watching.
func (l *Lookout) Await(ctx context.Context, until time.Time, b chain.Basis, since *Offsets) Verdict {
	var late <-chan time.Time
	for {
		l.mu.RLock()
		verdict, _ := l.check(b, since)
		moved := l.moved
		l.mu.RUnlock()
		if verdict == TooOld {
			l.forgotTooSoon.Store(true)
		}
		if verdict != Unsure {
			return verdict
		}
		if late == nil {
			late = time.After(time.Until(until))
		}
		select {
		case <-moved:
		case <-late:
			return Unsure
		case <-ctx.Done():
			return Unsure
		}
	}
}
