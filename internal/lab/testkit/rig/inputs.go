package rig

import (
	"crypto/rand"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// In all that follows, the name "x" stands for the invoice in_x of the subscription sub_x of the customer cus_x.

// Envelope returns that of a new event, which occurs now.
func (r *Rig) Envelope(name string) schemas.Envelope {
	return schemas.Envelope{EventID: "evt_" + rand.Text(), OccurredAt: r.Clock.Now(), CustomerID: "cus_" + name}
}

// Failure returns a monthly renewal that fails now for lack of funds. script is what the gateway does with each
// attempt, as for the sandbox.
func (r *Rig) Failure(name, script string) *schemas.PaymentFailed {
	now := r.Clock.Now()
	return &schemas.PaymentFailed{
		Envelope: r.Envelope(name), SubscriptionID: "sub_" + name, InvoiceID: "in_" + name,
		PaymentType: schemas.PaymentRenewal, Amount: 1900, Currency: "USD",
		Decline:       &schemas.Decline{Code: "insufficient_funds"},
		PaymentMethod: &schemas.PaymentMethod{ID: "pm_" + name, Type: schemas.MethodCard, Network: "visa", Country: "US"},
		Billing:       &schemas.Billing{Interval: schemas.IntervalMonth, IntervalCount: 1, PeriodStart: now},
		Metadata:      map[string]string{"sandbox": script},
	}
}

// Record returns an event as a producer would write it, in JSON and without a key, for its kind's own topic if it has one.
func (r *Rig) Record(in schemas.Input) *kgo.Record {
	r.T.Helper()
	value, err := schemas.EncodeInput(in, schemas.JSON)
	r.Must(err)
	return &kgo.Record{Topic: r.Config.Kafka.Names().Input(in.Kind()), Value: value}
}

// AnyRecord returns an event of any kind as a record of recovery.inputs.
func (r *Rig) AnyRecord(in schemas.Input, encoding schemas.Encoding) *kgo.Record {
	r.T.Helper()
	value, err := schemas.EncodeAnyInput(in, encoding)
	r.Must(err)
	return &kgo.Record{Topic: r.Name(topics.Inputs), Value: value}
}

// Send publishes events of any kinds through recovery.inputs. They share a partition if they share a customer.
func (r *Rig) Send(events ...schemas.Input) {
	r.T.Helper()
	var records []*kgo.Record
	for _, in := range events {
		record := r.AnyRecord(in, schemas.JSON)
		record.Key = []byte(in.Envelope().CustomerID)
		records = append(records, record)
	}
	r.Produce(records...)
}

// Produce writes records, and returns once Kafka has them.
func (r *Rig) Produce(records ...*kgo.Record) {
	r.T.Helper()
	r.Must(r.Client.ProduceSync(r.T.Context(), records...).FirstErr())
}

// Fail publishes failures.
func (r *Rig) Fail(failures ...*schemas.PaymentFailed) {
	r.T.Helper()
	var records []*kgo.Record
	for _, f := range failures {
		records = append(records, r.Record(schemas.Input{Failed: f}))
	}
	r.Produce(records...)
}

// Cancel publishes a cancellation.
func (r *Rig) Cancel(name string) {
	r.T.Helper()
	r.Produce(r.Record(schemas.Input{Cancelled: &schemas.SubscriptionCancelled{Envelope: r.Envelope(name), SubscriptionID: "sub_" + name}}))
}

// Pay publishes a payment that was made elsewhere.
func (r *Rig) Pay(name string) {
	r.T.Helper()
	r.Produce(r.Record(schemas.Input{Succeeded: &schemas.PaymentSucceeded{
		Envelope: r.Envelope(name), SubscriptionID: "sub_" + name, InvoiceID: "in_" + name,
	}}))
}

// Order sends an operator's command.
func (r *Rig) Order(name string, order chain.Order) {
	r.T.Helper()
	command := &chain.Command{Envelope: r.Envelope(name), InvoiceID: "in_" + name, Order: order}
	r.Produce(wire.InboxRecord(r.Config.Kafka.Names(), command.CustomerID, chain.Input{Command: command}))
}
