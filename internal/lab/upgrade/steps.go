package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/twmb/avro"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sr"

	"github.com/recoup/recoup/internal/lab"
	"github.com/recoup/recoup/internal/lab/faultrun/check"
)

// step is something that a user does to a deployment, or waits for.
type step func(context.Context, *deployment) error

func do(steps ...step) step {
	return func(ctx context.Context, d *deployment) error {
		for _, s := range steps {
			if err := s(ctx, d); err != nil {
				return err
			}
		}
		return nil
	}
}

func until(claims ...claim) step {
	return func(ctx context.Context, d *deployment) error {
		_, err := d.await(ctx, all(claims...))
		return err
	}
}

// invoice is a failed invoice, and how its chain should end. Its ids are made from its name.
type invoice struct {
	name string
	// sameCard and sameSubscription name an earlier invoice of the same customer.
	sameCard, sameSubscription string
	// script is the bank's, and segment chooses a rule of the policy.
	script, segment string
	// decline defaults to insufficient_funds, and method to card.
	decline, method string
	// email makes it fail just now, so that its reminder is still to come. Any other invoice's first retry is overdue.
	email string
	// fresh makes it fail just now too.
	fresh bool
	// end and attempts are as in check.Chain. With no end and no closing event, the chain stays open.
	end      string
	attempts int
}

func (in invoice) ids() string {
	return fmt.Sprintf(`"customer_id":"cus_%s","subscription_id":"sub_%s","invoice_id":"in_%s"`,
		cmp.Or(in.sameCard, in.sameSubscription, in.name), cmp.Or(in.sameSubscription, in.name), in.name)
}

// failure fills in many fields, so that a build which misreads a stored one differs from the control.
func (in invoice) failure(at time.Time) string {
	return fmt.Sprintf(`{"event_id":"evt_%s","occurred_at":%q,%s,"payment_type":"renewal","amount":1900,"currency":"EUR",`+
		`"decline":{"code":%q},"segment":%q,"timezone":"Europe/Vienna","signals":{"tenure":7},"metadata":{"script":%q},`+
		`"payment_method":{"id":"pm_%s","fingerprint":"fp_%[7]s","type":%q,"network":"visa","funding":"debit","country":"AT"},`+
		`"billing":{"interval":"month","period_end":"2100-01-01T00:00:00Z"},"contact":{"email":%q}}`,
		in.name, at.Format(time.RFC3339Nano), in.ids(), cmp.Or(in.decline, "insufficient_funds"), in.segment, in.script,
		cmp.Or(in.sameCard, in.name), cmp.Or(in.method, "card"), in.email)
}

func (d *deployment) publish(ctx context.Context, topic, value string) error {
	return d.client.ProduceSync(ctx, &kgo.Record{Topic: d.prefix + topic, Value: []byte(value)}).FirstErr()
}

// expect returns the invoice's chain, and adds it if it is new.
func (d *deployment) expect(in invoice) *check.Chain {
	if i := slices.IndexFunc(d.chains, func(c check.Chain) bool { return c.Invoice == "in_"+in.name }); i >= 0 {
		return &d.chains[i]
	}
	c := check.Chain{Invoice: "in_" + in.name, FailedAt: d.began, End: in.end, Attempts: in.attempts}
	if in.sameSubscription == "" { // otherwise its statuses are judged with the earlier invoice's
		c.Subscription = "sub_" + in.name
	}
	if in.email != "" || in.fresh {
		c.FailedAt = time.Now().Truncate(time.Millisecond)
	}
	d.chains = append(d.chains, c)
	return &d.chains[len(d.chains)-1]
}

// fails publishes the invoice's failure, which is the same each time.
func fails(in invoice) step {
	return func(ctx context.Context, d *deployment) error {
		return d.publish(ctx, "payment.failed", in.failure(d.expect(in).FailedAt))
	}
}

// closes publishes a payment, a void or a cancellation.
func closes(in invoice, topic string) step {
	return func(ctx context.Context, d *deployment) error {
		err := d.publish(ctx, topic, fmt.Sprintf(`{"event_id":"evt_%s_closed","occurred_at":%q,%s}`, in.name, time.Now().Format(time.RFC3339Nano), in.ids()))
		c := d.expect(in)
		c.ClosedBy, c.ClosedAt = topic, time.Now()
		return err
	}
}

// settles publishes the payment of the invoice's last attempt, under the key that the gateway was given.
func settles(in invoice) step {
	return func(ctx context.Context, d *deployment) error {
		charges := d.noted.Before.charges(in.name)
		return d.publish(ctx, "payment.succeeded", fmt.Sprintf(`{"event_id":"evt_%s_settled","occurred_at":%q,%s,"attempt_id":%q}`,
			in.name, time.Now().Format(time.RFC3339Nano), in.ids(), charges[len(charges)-1].AttemptID))
	}
}

// failsFramed publishes the failure under a producer's own schema, which only a registry can give.
func failsFramed(in invoice) step {
	const schema = `{"type":"record","name":"Failure","fields":[{"name":"event_id","type":"string"},{"name":"occurred_at","type":"string"},
		{"name":"customer_id","type":"string"},{"name":"subscription_id","type":"string"},{"name":"invoice_id","type":"string"},
		{"name":"payment_type","type":"string"},{"name":"amount","type":"long"},{"name":"currency","type":"string"},
		{"name":"metadata","type":{"type":"map","values":"string"}}]}`
	return func(ctx context.Context, d *deployment) error {
		id, _, err := d.registry.RegisterSchema("failures", sr.Schema{Schema: schema})
		if err != nil {
			return err
		}
		var fields any
		writer := avro.MustParse(schema)
		if err := writer.DecodeJSON([]byte(in.failure(d.expect(in).FailedAt)), &fields); err != nil {
			return err
		}
		frame, _ := new(sr.ConfluentHeader).AppendEncode(nil, id, nil) // it never fails
		value, err := writer.AppendEncode(frame, fields)
		if err != nil {
			return err
		}
		return d.publish(ctx, "payment.failed", string(value))
	}
}

func command(args ...string) step {
	return func(ctx context.Context, d *deployment) error {
		_, err := d.process.Recoup(ctx, args...)
		return err
	}
}

// redrives sends back the dead letter that `recoup dlq list` names.
func redrives(ctx context.Context, d *deployment) error {
	listed, err := d.process.Recoup(ctx, "dlq", "list", "--json")
	if err != nil {
		return err
	}
	var l letter
	if err := json.Unmarshal([]byte(listed), &l); err != nil {
		return fmt.Errorf("`recoup dlq list` should give one letter, and gives %q: %w", listed, err)
	}
	return command("dlq", "redrive", l.ID)(ctx, d)
}

func addsRegistry(_ context.Context, d *deployment) error {
	d.usesRegistry = true
	return d.process.Configure(d.config())
}

func restarts(ctx context.Context, d *deployment) error {
	if err := d.process.Stop(); err != nil {
		return err
	}
	return d.start(ctx, d.process.Binary)
}

// refuses has the endpoint put off the subscription's next status, once.
func refuses(subscription string) step {
	return func(_ context.Context, d *deployment) error {
		d.receivers.refuse(subscription)
		return nil
	}
}

const pauseNote = "for the upgrade"

func pauses(ctx context.Context, d *deployment) error {
	err := command("pause", "--note", pauseNote)(ctx, d)
	lab.Sleep(ctx, 2*time.Second) // the promised time to take hold, of which an idle process gives no sign
	return err
}

// resumes notes what has happened under the pause, and then ends it.
func resumes(ctx context.Context, d *deployment) error {
	// A build that has lost the pause calls the gateway instead of holding a charge back.
	e, err := d.await(ctx, func(e evidence) error {
		return require(e.HeldBack || len(e.Ledger) > len(e.Before.Ledger), "no charge is held back, and none is made")
	})
	if err != nil {
		return err
	}
	d.noted.Paused = &e
	d.bank.Disclose()
	return command("resume")(ctx, d)
}
