package history

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/recoup/recoup/internal/lab/testkit/debtor"
	"github.com/recoup/recoup/schemas"
)

func TestLongDebtsSpillWhole(t *testing.T) {
	const debts = 12
	story := "cancel; fail 100; late resume" + strings.Repeat("; update 120; update 100", 6) + "; pay a 70; capture b; returned b"
	var events []schemas.RecoveryEvent
	for i := range debts {
		one := debtor.New(fmt.Sprint("cus_", i)).Play(story).Events
		events = slices.Concat(events, one, one)
	}
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(events), reflect.Swapper(events))
	g := NewGrouper(Range{})
	defer g.Close()
	g.most = 2 * debts // so that only the turns can make it spill
	for i := range events {
		if err := g.Add(&events[i]); err != nil || g.turns > turnsEach*g.most+1 {
			t.Fatalf("%d turns are held: %v", g.turns, err)
		}
	}
	rows, want := 0, Money{All: 100, Recovered: 30, ByCustomer: 30, Open: 70, Returned: 70}
	err := g.Each(t.Context(), nil, func(c *Chain) error {
		if rows++; c.Money != want {
			t.Errorf("got %+v, want %+v", c.Money, want)
		}
		return nil
	})
	if err != nil || rows != debts || len(g.files) == 0 {
		t.Errorf("%d rows from %d files: %v", rows, len(g.files), err)
	}
}
