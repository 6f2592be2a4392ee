package decider

import (
	"runtime"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/recoup/recoup/internal/kafka/txloop"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/chain"
)

// mostInStep is how many inputs a step applies, and how many chains it releases. It bounds the step's memory, and the
// time for which a closing event waits in the inbox.
const mostInStep = 4500

func (d *decider) Step(tx *txloop.Tx) (time.Duration, error) {
	if d.Guard != nil {
		if err := d.Guard(d.ctx); err != nil {
			return 0, err
		}
	}
	// The sweep reads the store, so it goes first, while the store is the whole truth.
	wait, err := d.sweepSome(tx.Share())
	if err != nil {
		return 0, err
	}
	outputs := make([]*output, len(d.shards))
	for i, sh := range d.shards {
		outputs[i] = &output{decider: d, shard: sh, inputs: tx.Share(), releases: tx.Share()}
	}
	if err := inParallel(outputs, (*output).apply); err != nil {
		return 0, err
	}
	// Requests come last, so that a closing event anywhere in the batch wins.
	d.shareAllowance(outputs)
	if err := inParallel(outputs, (*output).release); err != nil {
		return 0, err
	}
	for _, o := range outputs {
		tx.Add(&o.tx)
		for _, id := range o.requested {
			d.allowance.sent(id)
		}
	}
	// The local store changes only after the commit, so it never holds what Kafka does not.
	tx.AfterCommit(func() error { return inParallel(outputs, (*output).committed) })
	untilRelease := d.untilRelease()
	d.reportWaits(untilRelease == txloop.Idle)
	return min(wait, untilRelease), nil
}

// inParallel gives each shard a goroutine. Shards share no customer, and fn must leave the allowance and the sweep alone.
func inParallel(outputs []*output, fn func(*output) error) error {
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for _, o := range outputs {
		if o.busy() {
			group.Go(func() error { return fn(o) })
		}
	}
	return group.Wait()
}

func (o *output) busy() bool {
	sh := o.shard
	return o.worked || len(sh.inbox.Records()) > 0 || len(sh.written) > 0 || o.quota > 0 || sh.ready.pushed || o.hasDoubts(sh)
}

func (o *output) apply() error {
	sh := o.shard
	o.worked = true
	records := sh.inbox.Records()[:o.inputs.TakeUpTo(len(sh.inbox.Records()))]
	for _, r := range records {
		in, err := wire.Decode[chain.Input](r.Value)
		if err != nil {
			if err := o.Reject(&o.tx, r, err); err != nil {
				return err
			}
			continue
		}
		if in.Result != nil {
			o.answered = append(o.answered, answer{debt{in.Result.CustomerID, in.Result.InvoiceID}, in.Result.Status == chain.Refused})
		}
		now := o.Clock.Now()
		if err := o.add(o.Machine.Apply(sh, *in, now), now, time.Time{}); err != nil {
			return err
		}
	}
	sh.inbox.Consume(len(records))
	return o.applyDoubts()
}

// shareAllowance takes in the answers, and deals the free places to the shards that may release.
func (d *decider) shareAllowance(outputs []*output) {
	var waiting []*output
	d.allowance.transit = 6 * d.Lookout.Distance()
	for _, o := range outputs {
		for _, a := range o.answered {
			d.allowance.answered(a.debt, a.refused)
		}
		if d.follow(o.shard); d.mayRelease(o.shard) {
			waiting = append(waiting, o)
		}
	}
	d.deal(waiting)
}

// deal goes round evenly, so that no partition's backlog starves another's.
func (d *decider) deal(waiting []*output) {
	d.turn++
	for room, dealt := min(d.allowance.room(), mostInStep), true; dealt; {
		dealt = false
		for i := range waiting {
			if o := waiting[(d.turn+i)%len(waiting)]; room > 0 && o.shard.ready.mayExceed(o.quota) {
				o.quota, room, dealt = o.quota+1, room-1, true
			}
		}
	}
}
