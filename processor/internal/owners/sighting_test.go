package owners

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

type records map[chain.Key]chain.Record

func (r records) Get(key chain.Key) chain.Record {
	record := r[key]
	record.Key = key
	return record
}

func (records) OpenInvoices(string) []string { return nil }

func anyEvent(random *rand.Rand, e schemas.Envelope) *schemas.Input {
	sub, amount := []string{"s", "t"}[random.IntN(2)], int64(random.IntN(3)*500)
	failure := &schemas.Input{Failed: &schemas.PaymentFailed{
		Envelope: e, InvoiceID: "1", SubscriptionID: sub, PaymentType: schemas.PaymentRenewal, Amount: 1000, Currency: "USD",
	}}
	all := []*schemas.Input{
		failure, failure, failure,
		{Succeeded: &schemas.PaymentSucceeded{Envelope: e, InvoiceID: "1", AmountRemaining: amount, MayBeEcho: random.IntN(2) == 0}},
		{Voided: &schemas.InvoiceVoided{Envelope: e, InvoiceID: "1"}},
		{InvoiceUpdated: &schemas.InvoiceUpdated{Envelope: e, InvoiceID: "1", Amount: amount}},
		{Reversed: &schemas.PaymentReversed{Envelope: e, InvoiceID: "1", Cause: schemas.CauseReturned}},
		{Cancelled: &schemas.SubscriptionCancelled{Envelope: e, SubscriptionID: sub}},
		{Paused: &schemas.SubscriptionPaused{Envelope: e, SubscriptionID: sub}},
		{Resumed: &schemas.SubscriptionResumed{Envelope: e, SubscriptionID: sub}},
	}
	return all[random.IntN(len(all))]
}

// A sighting that only the state gives would hold again, at a rebuild, what an operator has released.
func TestTheStateTellsOfNothingThatNoEventDid(t *testing.T) {
	policies := testkit.Must(policy.New(policy.Config{
		Enabled: true, Settings: policy.Settings{Delays: []time.Duration{time.Hour}, EndAction: "cancel"},
	}))
	machine, random, deeds := chain.New(policies, time.Second), rand.New(rand.NewPCG(3, 4)), map[deed]bool{}
	for range 1000 {
		state, now := records{}, start
		told := sightings{Scopes: Scopes{true, true}}
		var take func(chain.Effects)
		take = func(effects chain.Effects) {
			stored := sightings{Scopes: told.Scopes}
			for _, r := range effects.Writes {
				state[r.Key] = r
				stored.addState(&r)
			}
			for _, s := range stored.list {
				if deeds[s.deed] = true; !slices.ContainsFunc(told.list, func(e sighting) bool {
					return e.subject == s.subject && e.deed == s.deed && e.at.Equal(s.at)
				}) {
					t.Fatalf("the state has %c of %s at %v, after the events %v", s.deed, s.id, s.at, told.list)
				}
			}
			for _, w := range effects.Ready {
				take(machine.Release(state, w, now))
			}
			for _, request := range effects.Requests {
				status := []gateway.Status{gateway.Succeeded, gateway.Declined, gateway.AlreadyPaid, gateway.NotPayable}[random.IntN(4)]
				take(machine.Apply(state, chain.Input{Result: new(request.Answer(gateway.Result{Status: status}))}, now))
			}
		}
		for i := range 6 {
			in := anyEvent(random, schemas.Envelope{EventID: fmt.Sprint(i), CustomerID: "a", OccurredAt: now})
			told.now = now
			told.addEvent(in)
			take(machine.Apply(state, chain.Input{Event: in}, now))
			now = now.Add(time.Duration(random.IntN(2)) * 61 * time.Minute)
			take(machine.Apply(state, chain.Input{Wake: &chain.Wake{CustomerID: "a", InvoiceID: "1"}}, now))
		}
	}
	if len(deeds) != len(kinds)+1 {
		t.Errorf("the state tells only of %v", deeds)
	}
}

func TestAResumptionFromTheFutureIsPassedOver(t *testing.T) {
	s := sightings{Scopes: Scopes{true, true}, now: start}
	s.addEvent(&schemas.Input{Resumed: &schemas.SubscriptionResumed{Envelope: schemas.Envelope{OccurredAt: hour(48)}, SubscriptionID: "s"}})
	if len(s.list) > 0 {
		t.Errorf("it gives %v", s.list)
	}
}
