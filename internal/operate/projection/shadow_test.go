package projection

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	analytics "github.com/recoup/recoup/internal/analytics/history"
	"github.com/recoup/recoup/internal/analytics/report"
	"github.com/recoup/recoup/internal/analytics/shadow"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

// watched drives the real state machine in shadow mode at random. Some inputs come days late.
func watched(t *testing.T, invoices int) (events []*schemas.RecoveryEvent) {
	policies, err := policy.New(policy.Config{Enabled: true, Shadow: true})
	must(t, err)
	machine, random := chain.New(policies, time.Second), rand.New(rand.NewPCG(3, 4))
	for i := range invoices {
		name, now, state := fmt.Sprint("watched_", i), start, chain.Memory{}
		id, sub := "in_"+name, "sub_"+name
		var take func(chain.Effects)
		take = func(effects chain.Effects) {
			state.Write(effects.Writes)
			for _, e := range effects.Events {
				events = append(events, &e)
			}
			for _, w := range effects.Ready {
				take(machine.Release(state, w, now))
			}
		}
		for step := range 2 + random.IntN(12) {
			now = now.Add(time.Duration(1+random.IntN(30)) * time.Hour)
			env := schemas.Envelope{EventID: fmt.Sprint(random.Uint64()), OccurredAt: now.Add(-time.Duration(random.IntN(3)) * day), CustomerID: "cus_" + name}
			var in schemas.Input
			switch n := random.IntN(20); {
			case n < 3, step == 0 && n > 10:
				in.Failed = &schemas.PaymentFailed{
					Envelope: env, SubscriptionID: sub, InvoiceID: id, PaymentType: schemas.PaymentRenewal, Amount: 1000, Currency: []string{"USD", "JPY"}[i%2],
					Decline: &schemas.Decline{Code: []string{"stolen_card", "insufficient_funds", "generic_decline"}[random.IntN(3)]},
				}
			case n < 5:
				in.Succeeded = &schemas.PaymentSucceeded{Envelope: env, InvoiceID: id, AmountRemaining: 300 * int64(random.IntN(3)/2)}
			case n == 5:
				in.Reversed = &schemas.PaymentReversed{Envelope: env, InvoiceID: id, Cause: []schemas.Cause{schemas.CauseDisputed, schemas.CauseReturned}[random.IntN(2)]}
			case n == 6:
				in.Cancelled = &schemas.SubscriptionCancelled{Envelope: env, SubscriptionID: sub}
			case n == 7:
				in.InvoiceUpdated = &schemas.InvoiceUpdated{Envelope: env, InvoiceID: id, Amount: 400 * random.Int64N(4)}
			case n == 8:
				in.Paused = &schemas.SubscriptionPaused{Envelope: env, SubscriptionID: sub}
			default:
				now = slices.MaxFunc([]time.Time{now, invoiceRecord(state, name).WakeAt}, time.Time.Compare)
				take(machine.Apply(state, chain.Input{Wake: &chain.Wake{CustomerID: env.CustomerID, InvoiceID: id, At: now}}, now))
				continue
			}
			take(machine.Apply(state, chain.Input{Event: &in}, now))
		}
	}
	return events
}

func reportOf(t *testing.T, events []*schemas.RecoveryEvent) *report.Report {
	grouper, builder := analytics.NewGrouper(analytics.Range{}), report.NewBuilder(analytics.Range{})
	defer grouper.Close()
	for _, e := range events {
		must(t, grouper.Add(e))
	}
	must(t, grouper.Each(t.Context(), nil, builder.Add))
	return builder.Report()
}

func overviewOf(t *testing.T, events []*schemas.RecoveryEvent) (*Projection, Overview) {
	p := offline(t)
	for batch := range slices.Chunk(events, 97) {
		p.apply(t, batch...)
	}
	o, err := p.Overview(t.Context(), start.Add(20*day), 60)
	must(t, err)
	return p, o
}

func wantSame[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		a, _ := json.Marshal(got)
		b, _ := json.Marshal(want)
		t.Errorf("%s:\n got %s\nwant %s", what, a, b)
	}
}

func TestShadowInvoicesAreComparedAsInTheReportAndChangeNothingElse(t *testing.T) {
	t.Parallel()
	own, _ := history(t, 40)
	shadows := watched(t, 400)
	both := slices.Concat(own, shadows, shadows[:200])
	rand.New(rand.NewPCG(5, 6)).Shuffle(len(both), reflect.Swapper(both))
	p, o := overviewOf(t, both)
	r := reportOf(t, both)
	wantSame(t, "the overview's comparison", o.Shadow, r.Shadow.Comparison)

	for _, set := range shadow.Sets() {
		listed, counted := len(p.all(t, Search{Shadow: set})), o.Shadow.Total.Invoices[set].Count
		rare := set == shadow.Unknown || set == shadow.NotEligible || set == shadow.OutOfTime || set == shadow.Ignored
		if int64(listed) != counted || listed == 0 && !rare {
			t.Errorf("%s: %d are listed, and %d counted", set, listed, counted)
		}
	}

	alone, want := overviewOf(t, own)
	o.Shadow, r.Shadow = nil, nil
	wantSame(t, "the overview of recoup's own work", o, want)
	wantSame(t, "the report of recoup's own work", r, reportOf(t, own))
	for _, s := range []Search{{Due: true}, {Attention: true}, {State: Open}, {State: Recovered}} {
		wantSame(t, fmt.Sprintf("%+v", s), p.all(t, s), alone.all(t, s))
	}
	if all := p.all(t, Search{}); !slices.ContainsFunc(all, func(c Chain) bool { return strings.HasPrefix(c.InvoiceID, "in_watched") }) ||
		!slices.IsSortedFunc(all, func(a, b Chain) int { return cmp.Compare(millis(b.FailedAt), millis(a.FailedAt)) }) {
		t.Error("a list with no filter must merge both sorts")
	}
}

func TestAShadowInvoiceWithMissingHistoryCallsNoOperator(t *testing.T) {
	t.Parallel()
	mark := func(e *schemas.RecoveryEvent) {
		e.CollectedBy, e.Reason = "shadow:billing", schemas.ReasonMissingHistory
	}
	p, o := overviewOf(t, []*schemas.RecoveryEvent{event("a", 1, schemas.RecoveryStarted, mark), event("a", 2, schemas.RecoveryHeld, mark)})
	page, err := p.Holds(t.Context(), HoldSearch{Paging: Paging{Limit: 1}})
	if err != nil || len(page.Holds)+len(o.Held)+len(o.Currencies) > 0 || o.Shadow.Total.Invoices[shadow.Unknown].Count != 1 {
		t.Errorf("got %+v, %+v, %v", page, o, err)
	}
}
