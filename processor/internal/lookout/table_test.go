package lookout

import (
	"reflect"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/recoup/recoup/processor/chain"
)

// The naive twin keeps every record. The table may take a chain's own failure for news, but must never miss any.
func TestTheTableMissesNoNews(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sources := []source{{1, 0}, {1, 2}, {3, 1}}
		var log []found
		var next Offsets
		table := newTable(new(Offsets))
		somewhere := func(from *Offsets) *Offsets {
			var o Offsets
			for _, s := range sources {
				o.set(s, rapid.Int64Range(from.at(s), next.at(s)).Draw(t, "offset"))
			}
			return &o
		}
		subject, failure := rapid.Int64Range(1, 4), rapid.Uint32Range(0, 2)
		t.Repeat(map[string]func(*rapid.T){
			"read": func(t *rapid.T) {
				s := rapid.SampledFrom(sources).Draw(t, "source")
				f := found{chain.Subject(subject.Draw(t, "subject")), sighting{next.at(s), s, failure.Draw(t, "failure")}}
				table.add(f.subject, f.sighting)
				log = append(log, f)
				next.set(s, f.offset+1)
			},
			"forget": func(*rapid.T) { table.forget(somewhere(new(Offsets))) },
			"check": func(t *rapid.T) {
				b := chain.Basis{Subjects: []chain.Subject{chain.Subject(subject.Draw(t, "subject"))}, Failure: int64(failure.Draw(t, "own"))}
				since := somewhere(table.floor)
				about := func(f found) bool { return f.subject == b.Subjects[0] }
				beyond := func(f found) bool { return about(f) && !since.Passed(f.place()) }
				foreign := func(f found) bool { return about(f) && (f.failure == 0 || int64(f.failure) != b.Failure) }
				must := slices.ContainsFunc(log, func(f found) bool { return beyond(f) && foreign(f) })
				may := slices.ContainsFunc(log, beyond) && slices.ContainsFunc(log, foreign)
				if place, got := table.news(b, since); must && !got || got && (!may || since.Passed(place)) {
					t.Fatalf("news is %v at %+v; it must be %v and may be %v", got, place, must, may)
				}
			},
		})
	})
}

func TestOffsetsSurviveARequest(t *testing.T) {
	var o Offsets
	o.set(source{2, 3}, 1<<50)
	o.set(source{6, 0}, 7)
	packed := o.Pack()
	if got := Unpack(packed + "\x01\x05"); got == nil || !reflect.DeepEqual(got.of(2), o.of(2)) || got.at(source{6, 0}) != 7 || got.at(source{7, 0}) != 5 {
		t.Errorf("%v is read as %v, beside a source", o, got)
	}
	for _, damaged := range []string{"", packed[:len(packed)-1], "\xff\xff\xff\xff\x0f"} {
		if got := Unpack(damaged); got != nil {
			t.Errorf("%q is read as %v", damaged, got)
		}
	}
}

func TestOnlyBrokersThatStaySlowWidenTheGap(t *testing.T) {
	var p pace
	at := time.Now()
	for i, step := range []struct{ after, took, want time.Duration }{
		{0, 25 * time.Second, 2 * time.Second},
		{time.Second, 600 * time.Millisecond, 2 * time.Second},
		{time.Hour, 5 * time.Second, 2 * time.Second},
		{time.Minute, 6 * time.Second, 2 * time.Second},
		{10 * time.Second, 7 * time.Second, 15 * time.Second},
		{time.Second, time.Millisecond, 2 * time.Second},
	} {
		at = at.Add(step.after)
		if got := lifeAt(p.add(listing{at, step.took})); got != step.want {
			t.Errorf("after listing %d, ends are good for %v, want %v", i, got, step.want)
		}
	}
}
