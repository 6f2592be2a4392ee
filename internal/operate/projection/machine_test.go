package projection

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

// debtor is one invoice, in_a, in the real state machine, and the chain that its events have added up to.
type debtor struct {
	machine *chain.Machine
	random  *rand.Rand
	state   chain.Memory
	now     time.Time
	chain   Chain
	story   []string
}

func (d *debtor) take(effects chain.Effects) {
	d.state.Write(effects.Writes)
	for _, e := range effects.Events {
		d.chain.fold(&e)
		d.story = append(d.story, fmt.Sprintf("  %s:%s %d %s: %s", e.Type, e.Reason, e.Amount, e.Trigger, describe(d.chain)))
	}
	for _, w := range effects.Ready {
		d.take(d.machine.Release(d.state, w, d.now))
	}
	for _, r := range effects.Requests {
		result := gateway.Result{Status: gateway.Declined, Decline: d.decline()}
		switch d.random.IntN(4) {
		case 0:
			result = gateway.Result{Status: gateway.Succeeded, ChargeID: fmt.Sprint("ch_", d.random.Uint32())}
		case 1:
			result = gateway.Result{Status: gateway.Pending}
		}
		d.take(d.machine.Apply(d.state, chain.Input{Result: new(r.Answer(result))}, d.now))
	}
}

func (d *debtor) decline() *schemas.Decline {
	return &schemas.Decline{Code: []string{"stolen_card", "insufficient_funds"}[min(1, d.random.IntN(5))]}
}

func (d *debtor) envelope() schemas.Envelope {
	return schemas.Envelope{EventID: fmt.Sprint(d.random.Uint64()), OccurredAt: d.now, CustomerID: "cus_a"}
}

func (d *debtor) failure(amount int64) schemas.Input {
	return schemas.Input{Failed: &schemas.PaymentFailed{
		Envelope: d.envelope(), SubscriptionID: "sub_a", InvoiceID: "in_a", PaymentType: schemas.PaymentRenewal,
		Amount: amount, Currency: "USD", Decline: d.decline(),
	}}
}

func (d *debtor) send(event schemas.Input) {
	d.story = append(d.story, string(event.Kind()))
	d.take(d.machine.Apply(d.state, chain.Input{Event: &event}, d.now))
}

// step makes something happen at random.
func (d *debtor) step() {
	d.now = d.now.Add(time.Minute)
	env, amount := d.envelope(), 100*d.random.Int64N(13)
	switch n := d.random.IntN(25); n {
	case 0:
		d.send(d.failure(amount))
	case 1:
		d.send(schemas.Input{InvoiceUpdated: &schemas.InvoiceUpdated{Envelope: env, InvoiceID: "in_a", Amount: amount}})
	case 2, 3, 4:
		d.send(schemas.Input{Succeeded: &schemas.PaymentSucceeded{Envelope: env, InvoiceID: "in_a", AmountRemaining: amount * int64(n%2)}})
	case 5, 6, 7:
		cause := []schemas.Cause{schemas.CauseDisputed, schemas.CauseReturned}[min(1, n-5)]
		d.send(schemas.Input{Reversed: &schemas.PaymentReversed{Envelope: env, InvoiceID: "in_a", Cause: cause}})
	case 8:
		d.send(schemas.Input{Voided: &schemas.InvoiceVoided{Envelope: env, InvoiceID: "in_a"}})
	case 9:
		d.send(schemas.Input{Cancelled: &schemas.SubscriptionCancelled{Envelope: env, SubscriptionID: "sub_a"}})
	case 10:
		d.send(schemas.Input{Paused: &schemas.SubscriptionPaused{Envelope: env, SubscriptionID: "sub_a"}})
	case 11:
		d.send(schemas.Input{Resumed: &schemas.SubscriptionResumed{Envelope: env, SubscriptionID: "sub_a"}})
	case 12:
		doubt := &chain.Doubt{CustomerID: "cus_a", InvoiceID: "in_a", Kind: schemas.KindPaymentSucceeded, At: d.now, Other: "cus_b"}
		d.take(d.machine.Apply(d.state, chain.Input{Doubt: doubt}, d.now))
	case 13, 14, 15, 16, 17:
		order := []chain.Order{chain.OrderStop, chain.OrderRetry, chain.OrderRetry, chain.OrderRelease, chain.OrderRelease}[n-13]
		d.story = append(d.story, string(order))
		command := &chain.Command{Envelope: env, InvoiceID: "in_a", Order: order, Release: &chain.Release{Amount: amount}}
		d.take(d.machine.Apply(d.state, chain.Input{Command: command}, d.now))
	case 18, 19:
		d.send(schemas.Input{MethodUpdated: &schemas.PaymentMethodUpdated{
			Envelope: env, Slot: schemas.SlotCustomerMethod, PaymentMethod: schemas.PaymentMethod{ID: "pm_" + env.EventID},
		}})
	default:
		d.now = cmp.Or(invoiceRecord(d.state, "a").WakeAt, d.now)
		d.take(d.machine.Apply(d.state, chain.Input{Wake: &chain.Wake{CustomerID: "cus_a", InvoiceID: "in_a", At: d.now}}, d.now))
	}
}

// isPaid reports whether the state machine knows of a payment in full that stands.
func isPaid(r chain.Record) bool {
	for _, p := range r.Invoice.Payments {
		if !p.Part && p.Reversed == "" {
			return true
		}
	}
	return false
}

// disagreement says how the chain differs from the state machine's invoice, if it does.
func (d *debtor) disagreement() string {
	r, c := invoiceRecord(d.state, "a"), d.chain
	inv := r.Invoice
	var held []schemas.Reason
	for _, h := range c.Holds {
		held = append(held, h.Reason)
	}
	switch {
	case inv.Unannounced: // a payment waits to be told from the attempt
	case (c.State == Open) != inv.Open:
		return "whether it is open"
	case !slices.Equal(held, inv.Held):
		return "the holds"
	case c.State == Recovered && !isPaid(r):
		return "whether it is recovered"
	case c.Unpaid && (isPaid(r) || inv.Voided), inv.Open && !c.Unpaid:
		return "whether it is unpaid"
	case c.Unpaid && c.Amount != inv.Amount:
		return "the amount"
	case inv.Open && (c.WaitingFor == ForGateway) != (inv.Attempt != nil):
		return "whether an attempt is pending"
	case inv.Open && !c.NextAttemptAt.IsZero() && !c.NextAttemptAt.Equal(r.WakeAt):
		return "the next attempt"
	}
	return ""
}

func TestADebtStandsAsTheStateMachineHasIt(t *testing.T) {
	t.Parallel()
	policies, err := policy.New(policy.Config{Enabled: true, Settings: policy.Settings{CollectWithin: new(30 * day), MaxAttempts: new(3)}})
	must(t, err)
	reached := map[string]bool{}
	for seed := range uint64(1500) {
		d := &debtor{machine: chain.New(policies, time.Second), random: rand.New(rand.NewPCG(seed, 7)), state: chain.Memory{}, now: start}
		d.send(d.failure(1000))
		for range 12 {
			d.step()
			if what := d.disagreement(); what != "" {
				t.Fatalf("with seed %d, they disagree on %s after\n%s", seed, what, strings.Join(d.story, "\n"))
			}
			for word := range strings.FieldsSeq(describe(d.chain)) {
				reached[string(d.chain.State)+" "+word] = true
			}
		}
	}
	for _, want := range []string{"open returned", "open held=paused", "stopped held=other_customer", "stopped waits=gateway", "stopped disputed", "recovered voided"} {
		if !reached[want] {
			t.Errorf("no chain was ever %s", want)
		}
	}
}
