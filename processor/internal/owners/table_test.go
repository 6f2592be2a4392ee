package owners

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/internal/stage"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

var start = time.Date(2027, 3, 1, 9, 0, 0, 0, time.UTC)

const partitions = 3

// reader is an index, and a decider that owns all its partitions.
type reader struct {
	*Index
	t       *testing.T
	cursors [partitions]Cursor
}

func newReader(t *testing.T) *reader {
	env := stage.Env{Log: slog.New(slog.DiscardHandler), Clock: testkit.NewClock(start)}
	x := testkit.Must(Open(t.TempDir(), env, Scopes{true, true}, partitions))
	t.Cleanup(func() { _ = x.Close() })
	return &reader{Index: x, t: t}
}

func (r *reader) see(now time.Time, list ...sighting) {
	r.t.Helper()
	if err := r.table.add(list, now); err != nil {
		r.t.Fatal(err)
	}
	r.publish(make([]int64, partitions))
}

func (r *reader) doubts() (doubts []chain.Doubt) {
	for p := range r.cursors {
		for r.HasMore(r.cursors[p]) {
			doubts = append(doubts, testkit.Must(r.Read(int32(p), &r.cursors[p]))...)
		}
	}
	return doubts
}

func (r *reader) reassign() { r.cursors = [partitions]Cursor{} }

func hour(n int) time.Time { return start.Add(time.Duration(n) * time.Hour) }

type doubted struct {
	customer, other, id string
	kind                schemas.Kind
}

func latest(into map[doubted]time.Time, doubts []chain.Doubt) map[doubted]time.Time {
	for _, d := range doubts {
		key := doubted{d.CustomerID, d.Other, "in:" + d.InvoiceID + " sub:" + d.SubscriptionID, d.Kind}
		if at, ok := into[key]; !ok || d.At.After(at) {
			into[key] = d.At
		}
	}
	return into
}

// naive is the rule as it is stated: a doubt for each pair of sightings.
func naive(all []sighting) (doubts []chain.Doubt) {
	for _, a := range all {
		for _, b := range all {
			if a.deed != failed || a.subject != b.subject || a.customer == b.customer {
				continue
			}
			d := chain.Doubt{CustomerID: a.customer, Kind: kinds[b.deed], At: b.at, Other: b.customer}
			if a.scope == chain.KindInvoice {
				d.InvoiceID = a.id
			} else if d.SubscriptionID = a.id; b.deed == failed || b.deed == resumed || slices.ContainsFunc(all, func(c sighting) bool {
				return c.deed == resumed && c.subject == b.subject && c.customer == b.customer && c.at.After(b.at)
			}) {
				continue
			}
			doubts = append(doubts, d)
		}
	}
	return doubts
}

func TestTheIndexAgreesWithTheRuleInAnyOrder(t *testing.T) {
	r, random := newReader(t), rand.New(rand.NewPCG(1, 2))
	var all []sighting
	told := map[doubted]time.Time{}
	for round := range 400 {
		batch := make([]sighting, 1+random.IntN(5))
		for i := range batch {
			id := fmt.Sprint(round/8 + random.IntN(2)) // some ids are prefixes of others
			s := sighting{invoice(id), []deed{failed, failed, paid, voided, updated, reversed}[random.IntN(6)], "", hour(random.IntN(5))}
			if random.IntN(2) == 0 {
				s.subject, s.deed = subscription(id), []deed{failed, cancelled, paused, resumed}[random.IntN(4)]
			}
			if s.customer = []string{"a", "ab", "b", "c"}[random.IntN(4)]; s.deed == failed || s.deed == voided {
				s.at = time.Time{}
			}
			batch[i] = s
		}
		all = append(all, batch...)
		r.see(start, batch...)
		latest(told, r.doubts())
		for key, at := range latest(map[doubted]time.Time{}, naive(all[max(0, len(all)-150):])) {
			if got, ok := told[key]; !ok || got.Before(at) {
				// What lies outside the last sightings may have undone it.
				if want, stands := latest(map[doubted]time.Time{}, naive(all))[key]; stands && (!ok || got.Before(want)) {
					t.Fatalf("after round %d, nobody has been told of %v at %v", round, key, want)
				}
			}
		}
	}
	r.reassign()
	got, want := latest(map[doubted]time.Time{}, r.doubts()), latest(map[doubted]time.Time{}, naive(all))
	for key, at := range want {
		if g, ok := got[key]; !ok || !g.Equal(at) {
			t.Errorf("a new assignment is told of %v at %v (%v), want %v", key, g, ok, at)
		}
	}
	if len(got) != len(want) || len(want) < 100 {
		t.Errorf("a new assignment gets %d doubts, want %d", len(got), len(want))
	}
}

func TestACrowdIsHeldWholeAtABoundedCost(t *testing.T) {
	const n = 7000 // more than a page of each partition
	for _, c := range []struct {
		of    subject
		other deed
	}{{invoice("1001"), paid}, {subscription("1"), cancelled}} {
		r, held, count := newReader(t), map[string]bool{}, 0
		read := func() {
			for _, d := range r.doubts() {
				if count++; d.Kind == kinds[c.other] {
					held[d.CustomerID] = true
				}
			}
		}
		for _, d := range []deed{failed, c.other} {
			for from := n; from > 0; from -= 50 {
				var batch []sighting
				for i := from; i > from-50; i-- {
					batch = append(batch, sighting{c.of, d, fmt.Sprintf("cus_%04d", i), hour(n - i)})
				}
				r.see(start, batch...)
				read()
			}
		}
		r.see(start, sighting{subject: c.of, deed: failed, customer: "late"})
		if read(); len(held) != n+1 || count > 4*n {
			t.Errorf("%d of the %d customers of %v are held, by %d doubts", len(held), n+1, c.of, count)
		}
	}
}

func TestOneCustomersOwnEventsAreNoDoubt(t *testing.T) {
	r := newReader(t)
	for _, d := range []deed{failed, paid} {
		var batch []sighting
		for i := range 30_000 {
			batch = append(batch, sighting{invoice(fmt.Sprint(i)), d, "big", start}, sighting{subscription("s"), failed, "big", start})
		}
		r.see(start, batch...)
	}
	if r.table.listed != 0 {
		t.Errorf("%d suspects were listed", r.table.listed)
	}
}

func TestACursorCoversNothingUntilItHasReadToTheEnd(t *testing.T) {
	r := newReader(t)
	r.see(start, sighting{subject: invoice("1"), deed: failed, customer: "a"}, sighting{invoice("1"), paid, "b", hour(1)})
	found := testkit.Must(r.Await(t.Context(), nil))
	var batch []sighting
	for i := range 3000 {
		of := invoice(fmt.Sprint("x", i))
		batch = append(batch, sighting{subject: of, deed: failed, customer: "a"}, sighting{of, paid, "b", start})
	}
	r.see(start, batch...)
	r.see(start, sighting{invoice("1"), paid, "b", hour(2)}) // its place is now behind the others
	told := false
	for p := range r.cursors {
		for c := &r.cursors[p]; !c.Covers(found); {
			told = slices.ContainsFunc(testkit.Must(r.Read(int32(p), c)), func(d chain.Doubt) bool { return d.InvoiceID == "1" }) || told
		}
	}
	if !told {
		t.Error("the cursors cover a doubt that they never gave")
	}
}

func TestOldInvoicesAreDroppedAndSubscriptionsKept(t *testing.T) {
	r := newReader(t)
	pair := func(of subject, d deed) []sighting {
		return []sighting{{subject: of, deed: failed, customer: "a"}, {of, d, "b", start}}
	}
	r.see(start, slices.Concat(pair(invoice("old"), paid), pair(invoice("again"), paid), pair(subscription("s"), cancelled))...)
	r.see(hour(48), pair(invoice("again"), paid)...)
	if err := new(pruning).step(r.table, hour(24).Add(keepInvoices)); err != nil {
		t.Fatal(err)
	}
	var ids []string
	for _, d := range r.doubts() {
		ids = append(ids, d.InvoiceID+d.SubscriptionID)
	}
	if slices.Sort(ids); !slices.Equal(ids, []string{"again", "s"}) {
		t.Errorf("there are doubts about %v", ids)
	}
	if place := testkit.Must(get(r.table.db, placeKey(pair(invoice("old"), paid)[0].key()))); place != nil {
		t.Error("the old invoice is still listed")
	}
}

func TestOnlyEventsAreDecoded(t *testing.T) {
	for _, in := range []chain.Input{{Wake: &chain.Wake{InvoiceID: "1"}}, {Result: &chain.Result{InvoiceID: "1"}}} {
		record := wire.InboxRecord(topics.Names{}, "a", in)
		if err := new(sightings).readInbox(&kgo.Record{Value: record.Value[:len(record.Value)-1]}); err != nil {
			t.Errorf("%+v was decoded: %v", in, err)
		}
	}
	r := newReader(t)
	if err := r.add([]*kgo.Record{{Value: []byte("damaged")}, {}}, (*sightings).readInbox); err != nil {
		t.Errorf("a damaged record stops the index: %v", err)
	}
	if err := r.add([]*kgo.Record{{Value: []byte{8, 0x0a, 0}}}, (*sightings).readInbox); err == nil {
		t.Error("a newer release's record was passed over")
	}
}

func TestAWaitThatFailsSaysWhy(t *testing.T) {
	r := newReader(t)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	for _, want := range []string{"is being built", "is 7 records behind"} {
		if _, err := r.Await(ended, map[int32]kadm.ListedOffset{2: {Offset: 7}}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the wait ends with %v, want %q", err, want)
		}
		r.see(start)
	}
}
