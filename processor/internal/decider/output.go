package decider

import (
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/kafka/txloop"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/internal/stage"
	"github.com/recoup/recoup/schemas"
)

// output turns one shard's effects, in one step, into records.
type output struct {
	*decider
	shard *shard
	tx    txloop.Tx
	// inputs and releases are how many of each the cluster has room for.
	inputs, releases *txloop.Share
	// quota is how many requests it may make.
	quota int
	// worked is set once the shard has been touched, and so has a step to end.
	worked bool
	// answered and requested list invoices, for the allowance.
	answered  []answer
	requested []debt
	changelog []*kgo.Record
	tally     tally
}

type answer struct {
	debt
	refused bool
}

// tally is what to count and log once the step has committed.
type tally struct {
	events          map[eventLabels]int
	statuses        map[schemas.Status]int
	lateness        []time.Duration
	unknownCodes    int
	unplacedReturns int
	alarms          []schemas.RecoveryEvent
}

type eventLabels struct {
	kind   schemas.EventType
	reason schemas.Reason
}

// add takes the effects of a decision made at now. leaseFrom is the same moment on the wall clock.
func (o *output) add(effects chain.Effects, now, leaseFrom time.Time) error {
	sh := o.shard
	if sh.err != nil {
		return txloop.Fatal(sh.err) // the decision was made without a record that exists
	}
	sh.write(effects.Writes...)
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
		if req.Basis.Subjects != nil {
			req.Mark = sh.mark.packed
		}
		value, err := wire.Encode(&req)
		if err != nil {
			return txloop.Fatal(err)
		}
		// Keyed by invoice, so that one large customer's charges are shared out.
		o.tx.Produce(&kgo.Record{Topic: o.topics.requests, Key: []byte(req.Charge.InvoiceID), Value: value})
		o.requested = append(o.requested, debt{req.Charge.CustomerID, req.Charge.InvoiceID})
		if req.Call == chain.CallCharge {
			o.tally.lateness = append(o.tally.lateness, req.Late)
		}
	}
	o.tally.unknownCodes += effects.UnknownCodes
	o.tally.unplacedReturns += effects.UnplacedReturns
	return nil
}

func (o *output) publish(effects chain.Effects) error {
	var headers []kgo.RecordHeader
	if effects.Traceparent != "" {
		headers = []kgo.RecordHeader{{Key: stage.TraceHeader, Value: []byte(effects.Traceparent)}}
	}
	var key []byte // the events of one decision nearly always share it
	produce := func(topic, name string, value []byte) {
		if string(key) != name {
			key = []byte(name)
		}
		o.tx.Produce(&kgo.Record{Topic: topic, Key: key, Value: value, Headers: headers})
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
		produce(o.topics.events, e.Key(), value)
		o.tally.events[eventLabels{e.Type, e.Reason}]++
		if needsOperator(e) {
			o.tally.alarms = append(o.tally.alarms, *e)
		}
	}
	for i := range effects.Statuses {
		e := &effects.Statuses[i]
		value, err := o.Codec.EncodeStatus(e)
		if err != nil {
			return err
		}
		produce(o.topics.status, e.Key(), value)
		latest := e.Key()
		if o.LatestByCustomer {
			latest = e.CustomerID + "/" + latest
		}
		produce(o.topics.latest, latest, value)
		o.tally.statuses[e.Status]++
	}
	return nil
}

func needsOperator(e *schemas.RecoveryEvent) bool {
	return e.Type == schemas.RecoveryOverpaid || e.Action == schemas.ActionCheckGateway ||
		e.Type == schemas.RecoveryHeld && e.Reason != schemas.ReasonPaused && !e.Shadow()
}

// flush adds the changelog.
func (o *output) flush() (err error) {
	if o.changelog, err = o.shard.flush(o.topics.state); err != nil {
		return txloop.Fatal(err)
	}
	for _, r := range o.changelog {
		o.tx.Produce(r)
	}
	return nil
}

func (o *output) committed() error {
	o.report()
	return o.shard.data.Apply(o.changelog)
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
	if n := o.tally.unplacedReturns; n > 0 {
		const miss = "return_without_failure"
		m.NearMisses.WithLabelValues(miss).Add(float64(n))
		o.Log.Warn("a payment was returned on an invoice that has had no failure, so its amount is not known; "+
			"send a payment.failed for it too", "near_miss", miss, "returns", n)
	}
	for _, e := range o.tally.alarms {
		o.Log.Error("an invoice needs an operator", "event", e.Type, "customer", e.CustomerID, "invoice", e.InvoiceID,
			"attempt", e.AttemptID, "why", e.Explanation)
	}
}
