package history

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/recoup/recoup/schemas"
)

var start = time.Date(2027, 3, 1, 0, 0, 0, 0, time.UTC)

// story gives a chain that failed i hours in. It stops, after a change of card; every second one is then paid.
func story(i int) []schemas.RecoveryEvent {
	failed := start.Add(time.Duration(i) * time.Hour)
	e := schemas.RecoveryEvent{Header: schemas.Header{CustomerID: "cus", InvoiceID: fmt.Sprint(i)}, FailedAt: failed, Network: "visa"}
	var events []schemas.RecoveryEvent
	add := func(kind schemas.EventType, reason schemas.Reason) {
		e.Type, e.Reason, e.OccurredAt = kind, reason, failed.AddDate(0, 0, e.Sequence)
		e.Sequence++
		events = append(events, e)
	}
	add(schemas.RecoveryStarted, schemas.ReasonPaymentFailed)
	e.Network, e.AttemptsMade = "amex", 1
	add(schemas.RecoveryAttemptFailed, "")
	add(schemas.RecoveryStopped, schemas.ReasonExhausted)
	if e.StoppedAs = schemas.ReasonExhausted; i%2 == 0 {
		add(schemas.RecoveryRecovered, schemas.ReasonPaidElsewhere)
	}
	return events
}

func TestChainsSurviveRepeatsDisorderAndSpilling(t *testing.T) {
	var events []schemas.RecoveryEvent
	for i := range 400 {
		events = slices.Concat(events, story(i), story(i))
	}
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(events), reflect.Swapper(events))
	for _, most := range []int{mostHeld, 9} {
		g := NewGrouper(Range{start.Add(10 * time.Hour), start.Add(390 * time.Hour)})
		g.most = most
		defer g.Close()
		for i := range events {
			if err := g.Add(&events[i]); err != nil || len(g.held) > most {
				t.Fatalf("%d are held: %v", len(g.held), err)
			}
		}
		got := map[string][]Chain{}
		err := g.Each(t.Context(), nil, func(c *Chain) error {
			got[c.InvoiceID] = append(got[c.InvoiceID], *c)
			return nil
		})
		if err != nil || len(got) != 380 {
			t.Fatalf("%d chains: %v", len(got), err)
		}
		for i := 10; i < 390; i++ {
			failed := start.Add(time.Duration(i) * time.Hour)
			want := Chain{
				CustomerID: "cus", InvoiceID: fmt.Sprint(i), FailedAt: failed, Attempts: 1, Start: Start{Network: "visa"},
				Outcome: Lost, Reason: schemas.ReasonExhausted, StoppedAs: schemas.ReasonExhausted, ClosedAt: failed.AddDate(0, 0, 2),
			}
			if i%2 == 0 {
				want.Outcome, want.Reason, want.RecoveredBy, want.ClosedAt = Recovered, schemas.ReasonPaidElsewhere, ByCustomer, failed.AddDate(0, 0, 3)
			}
			if !reflect.DeepEqual(got[want.InvoiceID], []Chain{want}) {
				t.Fatalf("holding %d: got %+v, want %+v", most, got[want.InvoiceID], want)
			}
		}
	}
}
