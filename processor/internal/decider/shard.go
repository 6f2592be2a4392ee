package decider

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/txloop"
	"github.com/recoup/recoup/internal/wire"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/internal/store"
)

// shard is one partition's chain.State: the store, under the writes of the step in hand.
type shard struct {
	inbox   *txloop.Partition
	data    store.Space
	ready   queue
	written []*entry
	// cache is shared by all shards.
	cache *cache
	// err is the first failed read. The state machine has no way to fail, so its caller checks this.
	err error
}

func newShard(inbox *txloop.Partition, st *store.Store, hot *cache, queueRoom int) *shard {
	return &shard{inbox: inbox, data: st.Data(inbox.ID), ready: queue{disk: st.Scratch(inbox.ID), room: queueRoom}, cache: hot}
}

func (sh *shard) Get(key chain.Key) chain.Record {
	if e := sh.cache.entries[key]; e != nil {
		return e.Record
	}
	r := chain.Record{Key: key}
	value, err := sh.data.Get(wire.StateKey(key))
	if value != nil {
		r, err = wire.DecodeState(key, value)
	}
	sh.fail(key, err)
	return r
}

func (sh *shard) OpenInvoices(customerID string) []string {
	from := chain.Key{Customer: customerID, Kind: chain.KindInvoice}
	prefix := wire.StateKey(from)
	var ids []string
	sh.fail(from, sh.data.Scan(prefix, func(key, value []byte) bool {
		id, ok := bytes.CutPrefix(key, prefix)
		if !ok {
			return false
		}
		invoice := chain.Key{Customer: customerID, Kind: chain.KindInvoice, ID: string(id)}
		wakeAt, _, err := wire.StateTimes(value)
		sh.fail(invoice, err)
		if e := sh.cache.entries[invoice]; (e == nil || !e.written) && !wakeAt.IsZero() {
			ids = append(ids, invoice.ID)
		}
		return true
	}))
	for _, e := range sh.written {
		if e.Key.Customer == customerID && !e.WakeAt.IsZero() {
			ids = append(ids, e.Key.ID)
		}
	}
	slices.Sort(ids)
	return ids
}

func (sh *shard) fail(key chain.Key, err error) {
	if err != nil && sh.err == nil {
		sh.err = fmt.Errorf("read the state %c %q of customer %q: %w", key.Kind, key.ID, key.Customer, err)
	}
}

// write takes a step's records. soon says that they will be needed again in a moment.
func (sh *shard) write(soon bool, records ...chain.Record) {
	for _, r := range records {
		if e := sh.cache.write(r, soon); e != nil {
			sh.written = append(sh.written, e)
		}
	}
}

// remove stores an empty record, which is what Get gives for a missing one.
func (sh *shard) remove(key chain.Key) { sh.write(false, chain.Record{Key: key}) }

// flush ends the step, and adds to changelog one record for each key that it wrote.
func (sh *shard) flush(topic string, changelog []*kgo.Record) ([]*kgo.Record, error) {
	for _, e := range sh.written {
		out := &kgo.Record{Topic: topic, Partition: sh.inbox.ID, Key: wire.StateKey(e.Key)}
		if e.Record != (chain.Record{Key: e.Key}) {
			out.Value = wire.EncodeState(&e.Record)
		}
		changelog = append(changelog, out)
		sh.cache.settle(e, len(out.Value))
	}
	sh.written = nil
	return changelog, errors.Join(sh.err, sh.ready.flush())
}
