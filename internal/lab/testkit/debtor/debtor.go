// Package debtor plays the life of one invoice through the real state machine, for tests of what reads its events.
package debtor

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

// Debtor is a customer with one subscription, and the invoice in_1.
type Debtor struct {
	Events []schemas.RecoveryEvent
	// Sent is the attempt that the gateway has not answered, if there is one.
	Sent *chain.Request

	customer string
	machine  *chain.Machine
	state    chain.Memory
	wakes    []chain.Wake
	now      time.Time
	serial   int
}

// New returns a customer whose debts get two scheduled attempts, and may be collected for 60 days.
func New(customer string) *Debtor {
	const day = 24 * time.Hour
	var c policy.Config
	c.Enabled, c.Delays, c.CollectWithin = true, []time.Duration{day, 2 * day}, new(60*day)
	policies, err := policy.New(c)
	if err != nil {
		panic(err)
	}
	return &Debtor{customer: customer, machine: chain.New(policies, time.Second), state: chain.Memory{}, now: time.Date(2027, 3, 1, 9, 0, 0, 0, time.UTC)}
}

// Play takes steps that are parted by semicolons, an hour apart from 1 March 2027:
//
//	fail AMOUNT, update AMOUNT, void, cancel, resume, card
//	pay CHARGE [REMAINING]: someone else pays
//	returned CHARGE, disputed CHARGE, refunded CHARGE
//	send: time passes until an attempt is sent, if one ever is
//	decline, capture CHARGE: the gateway answers, after a send if need be
//	late STEP: the step occurred just before the one that it follows
func (d *Debtor) Play(story string) *Debtor {
	for step := range strings.SplitSeq(story, ";") {
		d.now, d.serial = d.now.Add(time.Hour), d.serial+1
		envelope := schemas.Envelope{EventID: fmt.Sprint("evt_", d.serial), OccurredAt: d.now, CustomerID: d.customer}
		words := append(strings.Fields(step), "", "0")
		if words[0] == "late" {
			words, envelope.OccurredAt = words[1:], d.now.Add(-90*time.Minute)
		}
		switch words[0] {
		case "send":
			d.send()
		case "decline":
			d.answer(gateway.Result{Status: gateway.Declined, Decline: &schemas.Decline{Code: "insufficient_funds"}})
		case "capture":
			d.answer(gateway.Result{Status: gateway.Succeeded, ChargeID: words[1]})
		default:
			d.apply(chain.Input{Event: input(envelope, words)})
		}
	}
	return d
}

func input(e schemas.Envelope, words []string) *schemas.Input {
	const sub, invoice = "sub_1", "in_1"
	number := func(word string) int64 {
		n, _ := strconv.ParseInt(word, 10, 64) // a missing one is 0
		return n
	}
	switch words[0] {
	case "fail":
		return &schemas.Input{Failed: &schemas.PaymentFailed{
			Envelope: e, SubscriptionID: sub, InvoiceID: invoice, PaymentType: schemas.PaymentRenewal, Amount: number(words[1]), Currency: "USD",
			Decline: &schemas.Decline{Code: "insufficient_funds"},
		}}
	case "update":
		return &schemas.Input{InvoiceUpdated: &schemas.InvoiceUpdated{Envelope: e, SubscriptionID: sub, InvoiceID: invoice, Amount: number(words[1])}}
	case "pay":
		return &schemas.Input{Succeeded: &schemas.PaymentSucceeded{
			Envelope: e, SubscriptionID: sub, InvoiceID: invoice, ChargeID: words[1], AmountRemaining: number(words[2]),
		}}
	case "returned", "disputed", "refunded":
		return &schemas.Input{Reversed: &schemas.PaymentReversed{
			Envelope: e, SubscriptionID: sub, InvoiceID: invoice, Cause: schemas.Cause(words[0]), ChargeID: words[1],
			Decline: &schemas.Decline{Code: "insufficient_funds"},
		}}
	case "void":
		return &schemas.Input{Voided: &schemas.InvoiceVoided{Envelope: e, SubscriptionID: sub, InvoiceID: invoice}}
	case "cancel":
		return &schemas.Input{Cancelled: &schemas.SubscriptionCancelled{Envelope: e, SubscriptionID: sub}}
	case "resume":
		return &schemas.Input{Resumed: &schemas.SubscriptionResumed{Envelope: e, SubscriptionID: sub}}
	case "card":
		return &schemas.Input{MethodUpdated: &schemas.PaymentMethodUpdated{
			Envelope: e, SubscriptionID: sub, Slot: schemas.SlotSubscriptionMethod, PaymentMethod: schemas.PaymentMethod{ID: "pm_" + e.EventID},
		}}
	}
	panic("debtor: unknown step " + words[0])
}

func (d *Debtor) send() {
	for d.Sent == nil && len(d.wakes) > 0 {
		slices.SortFunc(d.wakes, func(a, b chain.Wake) int { return a.At.Compare(b.At) })
		w := d.wakes[0]
		if d.wakes = d.wakes[1:]; w.At.After(d.now) {
			d.now = w.At
		}
		d.apply(chain.Input{Wake: &w})
	}
}

func (d *Debtor) answer(r gateway.Result) {
	if d.send(); d.Sent != nil {
		result := d.Sent.Answer(r)
		d.Sent = nil
		d.apply(chain.Input{Result: &result})
	}
}

func (d *Debtor) apply(in chain.Input) { d.carryOut(d.machine.Apply(d.state, in, d.now)) }

func (d *Debtor) carryOut(effects chain.Effects) {
	d.state.Write(effects.Writes)
	d.Events, d.wakes = append(d.Events, effects.Events...), append(d.wakes, effects.Wakes...)
	for _, r := range effects.Requests {
		d.Sent = &r
	}
	for _, w := range effects.Ready {
		d.carryOut(d.machine.Release(d.state, w, d.now))
	}
}
