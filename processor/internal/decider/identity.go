package decider

import (
	"hash/maphash"
	"time"

	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/schemas"
)

// hasDoubts reports whether the index may have doubts that the shard has not applied.
func (d *decider) hasDoubts(sh *shard) bool { return d.Owners != nil && d.Owners.HasMore(sh.doubts) }

func (o *output) applyDoubts() error {
	if o.Owners == nil {
		return nil
	}
	sh := o.shard
	doubts, err := o.Owners.Read(sh.inbox.ID, &sh.doubts)
	if err != nil {
		return err
	}
	for _, doubt := range doubts {
		now := o.Clock.Now()
		if err := o.add(o.Machine.Apply(sh, chain.Input{Doubt: &doubt}, now), now, time.Time{}); err != nil {
			return err
		}
	}
	return nil
}

// indexedAlone reports whether the shard's new chains can do without a later mark. In a process that owns every
// partition, whichever of two failures its index reads second is in doubt by then.
func (d *decider) indexedAlone(sh *shard) bool {
	if d.Owners == nil || len(d.shards) < d.Partitions {
		return false
	}
	found, ok := d.Owners.Reached(sh.inbox.ID, sh.inbox.Position())
	return ok && sh.doubts.Covers(found)
}

// newcomers keeps a chain back until a mark that was taken after it opened. Of two chains with one invoice id, the
// later one's mark then covers both failures, whichever processes own them.
type newcomers struct {
	// young and old say when chains opened, counted from since. A hash that two share only delays one of them.
	// old is dropped when every live mark is later than all that it holds.
	young, old map[uint64]time.Duration
	since      time.Time
	agedAt     time.Duration
	// waiting were ready under the mark of the time under, which was too early for them.
	waiting []chain.Wake
	under   time.Time
}

var seed = maphash.MakeSeed()

func (n *newcomers) note(events []schemas.RecoveryEvent) {
	for i := range events {
		e := &events[i]
		if e.Type != schemas.RecoveryStarted && e.Type != schemas.RecoveryReversed {
			continue
		}
		if n.young == nil {
			n.young, n.since = map[uint64]time.Duration{}, time.Now()
		}
		now := time.Since(n.since)
		if now-n.agedAt > markLife {
			n.young, n.old, n.agedAt = map[uint64]time.Duration{}, n.young, now
		}
		n.young[maphash.Comparable(seed, debt{e.CustomerID, e.InvoiceID})] = now
	}
}

// keep takes a ready chain if a mark of that time is too early for it.
func (n *newcomers) keep(w chain.Wake, markedAt time.Time) bool {
	hash := maphash.Comparable(seed, debt{w.CustomerID, w.InvoiceID})
	openedAt, ok := n.young[hash]
	if !ok {
		openedAt, ok = n.old[hash]
	}
	if !ok || markedAt.Sub(n.since) > openedAt {
		return false
	}
	n.waiting, n.under = append(n.waiting, w), markedAt
	return true
}
