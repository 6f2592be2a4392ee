package decider

import (
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/txloop"
	"github.com/recoup/recoup/internal/wire"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/internal/stage"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// output turns one step's effects into records.
type output struct {
	*decider
	tx    *txloop.Tx
	tally tally
}

// tally is what to count and log once the step has committed.
type tally struct {
	events       map[eventLabels]int
	statuses     map[schemas.Status]int
	lateness     []time.Duration
	unknownCodes int
	alarms       []schemas.RecoveryEvent
}

type eventLabels struct {
	kind   schemas.EventType
	reason schemas.Reason
}

// add takes the effects of a decision made at now. leaseFrom is the same moment on the wall clock.
func (o *output) add(sh *shard, effects chain.Effects, now, leaseFrom time.Time) error {
	if sh.err != nil {
		return txloop.Fatal(sh.err) // the decision was made without a record that exists
	}
	soon := len(effects.Requests) > 0 || len(effects.Ready) > 0 && sh.ready.short() ||
		len(effects.Wakes) > 0 && effects.Wakes[0].At.Sub(now) < cacheLife
	sh.write(soon, effects.Writes...)
	for _, w := range effects.Ready {
		sh.ready.push(w)
	}
	if err := o.publish(effects); err != nil {
		return txloop.Fatal(err)
	}
	for _, w := range effects.Wakes {
		o.tx.Produce(o.Buckets.Park(wire.InboxRecord(o.Names, w.CustomerID, chain.Input{Wake: &w}), w.At, now))
	}
	for _, req := range effects.Requests {
		if !req.SendBy.IsZero() {
			req.SendBy = leaseFrom.Add(req.SendBy.Sub(now))
		}
		value, err := wire.Encode(&req)
		if err != nil {
			return txloop.Fatal(err)
		}
		// Keyed by invoice, so that one large customer's charges are shared out.
		o.tx.Produce(&kgo.Record{Topic: o.Names.Of(topics.Requests), Key: []byte(req.Charge.InvoiceID), Value: value})
		o.window.sent(req.Charge.InvoiceID)
		if req.Call == chain.CallCharge {
			o.tally.lateness = append(o.tally.lateness, req.Late)
		}
	}
	o.tally.unknownCodes += effects.UnknownCodes
	return nil
}

func (o *output) publish(effects chain.Effects) error {
	var headers []kgo.RecordHeader
	if effects.Traceparent != "" {
		headers = []kgo.RecordHeader{{Key: stage.TraceHeader, Value: []byte(effects.Traceparent)}}
	}
	produce := func(topic string, h schemas.Header, value []byte) {
		o.tx.Produce(&kgo.Record{Topic: o.Names.Of(topic), Key: []byte(h.Key()), Value: value, Headers: headers})
	}
	if o.tally.events == nil {
		o.tally.events, o.tally.statuses = map[eventLabels]int{}, map[schemas.Status]int{}
	}
	for i := range effects.Events {
		e := &effects.Events[i]
		value, err := o.Codec.EncodeEvent(e)
		if err != nil {
			return err
		}
		produce(topics.Events, e.Header, value)
		o.tally.events[eventLabels{e.Type, e.Reason}]++
		if e.Type == schemas.RecoveryOverpaid || e.Action == schemas.ActionCheckGateway {
			o.tally.alarms = append(o.tally.alarms, *e)
		}
	}
	for i := range effects.Statuses {
		e := &effects.Statuses[i]
		value, err := o.Codec.EncodeStatus(e)
		if err != nil {
			return err
		}
		produce(topics.Status, e.Header, value)
		produce(topics.StatusLatest, e.Header, value)
		o.tally.statuses[e.Status]++
	}
	return nil
}

// finish adds the changelog. The local store changes only after the commit, so it never holds what Kafka does not.
func (o *output) finish() error {
	var changelog []*kgo.Record
	for _, sh := range o.shards {
		var err error
		if changelog, err = sh.flush(o.Names.Of(topics.State), changelog); err != nil {
			return txloop.Fatal(err)
		}
	}
	for _, r := range changelog {
		o.tx.Produce(r)
	}
	o.tx.AfterCommit(func() error {
		o.report()
		if len(changelog) == 0 {
			return nil
		}
		return o.Store.Apply(changelog)
	})
	return nil
}

func (o *output) report() {
	m := o.Metrics
	for labels, n := range o.tally.events {
		m.Events.WithLabelValues(string(labels.kind), string(labels.reason)).Add(float64(n))
	}
	for status, n := range o.tally.statuses {
		m.Statuses.WithLabelValues(string(status)).Add(float64(n))
	}
	for _, late := range o.tally.lateness {
		m.Lateness.Observe(late.Seconds())
	}
	m.UnknownCodes.Add(float64(o.tally.unknownCodes))
	for _, e := range o.tally.alarms {
		o.Log.Error("an invoice needs an operator", "event", e.Type, "invoice", e.InvoiceID, "attempt", e.AttemptID, "why", e.Explanation)
	}
}
