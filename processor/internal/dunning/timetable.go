package dunning

import (
	"errors"
	"time"

	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/internal/dunning/rules"
	"github.com/recoup/recoup/processor/internal/store"
)

// timetable lists a partition's committed cases by one of their times. It is on disk, so that memory does not grow
// with them, and is worked out again from the cases at each assignment.
type timetable struct {
	disk store.Scratch
	tag  byte
	// timeOf is zero for a case that is not listed.
	timeOf func(rules.Case) time.Time
	// first is at or before the earliest entry, and zero if there is none.
	first time.Time

	add, remove [][]byte
}

func (t *timetable) from(at time.Time) []byte { return wire.AppendTime([]byte{t.tag}, at) }

// move notes a case's change, for the next save.
func (t *timetable) move(key chain.Key, was, now rules.Case) {
	from, to := t.timeOf(was), t.timeOf(now)
	if from.Equal(to) {
		return
	}
	if !from.IsZero() {
		t.remove = append(t.remove, append(t.from(from), wire.StateKey(key)...))
	}
	if !to.IsZero() {
		t.add = append(t.add, append(t.from(to), wire.StateKey(key)...))
		if t.first.IsZero() || to.Before(t.first) {
			t.first = to
		}
	}
}

func (t *timetable) save() error {
	defer func() { t.add, t.remove = nil, nil }()
	return t.disk.Update(t.add, t.remove)
}

// due returns the earliest of the cases whose time has come.
func (t *timetable) due(now time.Time, most int) (keys []chain.Key, err error) {
	if t.first.IsZero() || t.first.After(now) {
		return nil, nil
	}
	from := t.from(t.first)
	t.first = time.Time{}
	var bad error
	err = t.disk.Scan(from, func(entry, _ []byte) bool {
		if entry[0] != t.tag {
			return false
		}
		at := wire.ReadTime(entry[1:])
		if t.first.IsZero() {
			t.first = at
		}
		if at.After(now) || len(keys) == most {
			return false
		}
		var key chain.Key
		key, bad = wire.ParseStateKey(entry[len(from):])
		keys = append(keys, key)
		return bad == nil
	})
	return keys, errors.Join(err, bad)
}
