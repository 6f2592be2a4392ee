package lookout

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/recoup/recoup/internal/base/sleep"
	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/processor/internal/holdback"
)

const (
	listEvery = 250 * time.Millisecond
	// leastLife is how long listed ends are good for, unless the brokers are very slow to list them.
	leastLife = 2 * time.Second
	// sending is what the promised gap allows for a charge to get from its last check to the gateway.
	sending = time.Second
)

// pace follows how long a listing takes, so that slow brokers widen the gap and do not stop the charging.
type pace struct{ recent []listing }

type listing struct {
	at   time.Time
	took time.Duration
}

// add returns what a listing takes now. That is the quickest of the last half minute, and of the last three at least, so a
// hiccup changes nothing. It is zero until there have been three.
func (p *pace) add(latest listing) time.Duration {
	const least = 3
	p.recent = append(p.recent, latest)
	for len(p.recent) > least && latest.at.Sub(p.recent[0].at) > 30*time.Second {
		p.recent = p.recent[1:]
	}
	if len(p.recent) < least {
		return 0
	}
	return slices.MinFunc(p.recent, func(a, b listing) int { return cmp.Compare(a.took, b.took) }).took
}

func lifeAt(distance time.Duration) time.Duration { return max(leastLife, 3*distance) }

// Distance is what it takes to list the ends, which is one or two round trips to the brokers.
func (l *Lookout) Distance() time.Duration { return time.Duration(l.distance.Load()) }

// Patience is the time limit of a try that follows one which took so long. It grows, so slow never turns into never.
func Patience(last time.Duration) time.Duration { return max(5*time.Second, 2*last) }

// notListed wraps an error of the brokers'.
type notListed struct{ error }

// listEnds lists the ends whenever somebody needs them, and notes when the reading has reached them.
func (l *Lookout) listEnds(ctx context.Context) error {
	var brokers pace
	var took time.Duration
	last := new(Offsets)
	l.env.Metrics.Gap.Set((leastLife + sending).Seconds())
	for {
		began, asOf := time.Now(), l.env.Clock.Now()
		ends, err := l.list(ctx, Patience(took))
		if took = time.Since(began); err != nil {
			l.setStuck(notListed{err})
		} else {
			if s, fell := ends.short(last); fell {
				return fmt.Errorf("%s has lost records, or was made again", l.describe(s))
			}
			l.distance.Store(int64(brokers.add(listing{began, took})))
			if err := l.reach(ctx, ends, began, asOf, lifeAt(l.Distance())); err != nil {
				return err
			}
			last = ends
		}
		var regular <-chan time.Time
		if l.watchers.Load() > 0 {
			regular = time.After(listEvery - time.Since(began))
		}
		if err := sleep.For(ctx, listEvery/5-time.Since(began)); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-l.nudge:
		case <-regular:
		}
	}
}

func (l *Lookout) list(ctx context.Context, patience time.Duration) (*Offsets, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	list := kafkaio.ListEnds
	if l.ignoreOpen {
		list = kafkaio.ListStableEnds
	}
	listed, err := list(ctx, l.env.Admin, l.topicsInUse()...)
	ends := new(Offsets)
	for stream, name := range l.topicNames() {
		for id, end := range listed[name] {
			ends.set(source{uint16(stream), uint16(id)}, end.Offset)
		}
	}
	return ends, err
}

// reach waits until the reading has got to the ends, or they have grown too old to be of use.
func (l *Lookout) reach(ctx context.Context, ends *Offsets, listedAt, asOf time.Time, life time.Duration) error {
	late := time.After(time.Until(listedAt.Add(life)))
	for {
		l.mu.Lock()
		l.life = min(l.life, life)
		for stream, partitions := range *ends {
			if len(partitions) > len(l.next.of(stream)) {
				l.mu.Unlock()
				return fmt.Errorf("%s has gained partitions", l.topicNames()[stream])
			}
		}
		if _, unlisted := errors.AsType[notListed](l.stuck); unlisted {
			l.stuck = nil
		}
		if l.unread = l.next.below(ends); l.unread == 0 {
			l.seenAt, l.seenAsOf, l.life = listedAt, asOf, life
			l.env.Metrics.Gap.Set((life + sending).Seconds())
			l.announce()
			l.onSeen()
			l.mu.Unlock()
			return nil
		}
		moved := l.moved
		l.mu.Unlock()
		select {
		case <-moved:
		case <-late:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// CatchingUp reports whether charges wait for the lookout to get through a burst, and it is getting on.
func (l *Lookout) CatchingUp() bool {
	const burst = 5000
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.unread > burst && l.stuck == nil && l.watchers.Load() > 0 && time.Since(l.readAt) < listEvery
}

// report says why charges wait, and follows the pause.
func (l *Lookout) report(ctx context.Context) {
	const name = "lookout"
	defer l.env.HeldBack.Clear(name)
	defer l.env.Metrics.Paused.Set(0)
	for wasPaused := false; sleep.For(ctx, listEvery) == nil; {
		l.mu.RLock()
		sure, stuck := l.next != nil && time.Since(l.seenAt) < l.life, l.stuck
		unmapped := l.mappedFrom == never
		paused := l.paused && !l.seenAt.IsZero() // until then it may be a pause from the topic's past
		l.mu.RUnlock()
		if paused && !wasPaused {
			l.env.Log.Warn("charging is paused; `recoup status` says why, and `recoup resume` lifts it")
			l.env.Metrics.Paused.Set(1)
		} else if !paused {
			l.env.Metrics.Paused.Set(0)
		}
		_, unlisted := errors.AsType[notListed](stuck)
		switch wasPaused = paused; {
		case l.watchers.Load() == 0, sure && !paused && !unmapped:
			l.env.HeldBack.Clear(name)
		case paused:
			l.env.HeldBack.Set(name, holdback.Paused, "charging is paused; `recoup resume` lifts it")
		case unlisted:
			l.env.HeldBack.Set(name, holdback.Kafka, stuck.Error())
		case stuck != nil:
			l.env.HeldBack.Set(name, holdback.UnreadInputs, stuck.Error())
		case unmapped:
			l.env.HeldBack.Set(name, holdback.Intake, "the sources' history has yet to be read under their present rules; check that intake is running with them")
		default:
			l.env.HeldBack.Set(name, holdback.UnreadInputs,
				"the input topics have not been looked through to their ends; after a burst this passes by itself, or else check the brokers and any consumer quota")
		}
	}
}
