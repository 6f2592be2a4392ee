package dunning

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/kafka/txloop"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/internal/dunning/rules"
	"github.com/recoup/recoup/processor/internal/store"
)

// shard is one partition's cases: the store, under the edits of the step in hand.
type shard struct {
	inbox *txloop.Partition
	data  *store.Data
	// Mail has its own timetable, so that a slow SMTP server holds up no notice.
	wakes, mails *timetable
	edits        map[chain.Key]*edit
	// err is the first failed read. It fails the step before anything is committed.
	err error
}

type edit struct{ was, now rules.Case }

func openShard(inbox *txloop.Partition, st *store.Store) (*shard, error) {
	disk := st.Scratch(inbox.ID)
	sh := &shard{
		inbox: inbox, data: st.Data(inbox.ID), edits: map[chain.Key]*edit{},
		wakes: &timetable{disk: disk, tag: 'w', timeOf: func(c rules.Case) time.Time { return c.WakeAt }},
		mails: &timetable{disk: disk, tag: 'm', timeOf: func(c rules.Case) time.Time { return c.MailAt }},
	}
	err := sh.data.Scan(nil, func(rawKey, value []byte) bool {
		key, err := wire.ParseStateKey(rawKey)
		sh.list(key, edit{now: sh.decode(key, value, err)})
		if len(sh.wakes.add) >= 5000 && sh.err == nil {
			sh.err = sh.saveTimetables()
		}
		return sh.err == nil
	})
	return sh, errors.Join(err, sh.err, sh.saveTimetables())
}

func (sh *shard) decode(key chain.Key, value []byte, err error) rules.Case {
	c := &rules.Case{}
	if err == nil && value != nil {
		c, err = wire.Decode[rules.Case](value)
	}
	if err != nil {
		sh.err = cmp.Or(sh.err, fmt.Errorf("read the dunning case of %q: %w", key.ID, err))
		return rules.Case{}
	}
	return *c
}

// Open returns a case for the step to read and change.
func (sh *shard) Open(key chain.Key) *rules.Case {
	if sh.edits[key] == nil {
		value, err := sh.data.Get(wire.StateKey(key))
		c := sh.decode(key, value, err)
		sh.edits[key] = &edit{c, c}
	}
	return &sh.edits[key].now
}

// Invoices lists the customer's cases of invoices, the step's own included.
func (sh *shard) Invoices(customerID string) (keys []chain.Key) {
	prefix := wire.StateKey(chain.Key{Customer: customerID, Kind: chain.KindInvoice})
	err := sh.data.Scan(prefix, func(rawKey, _ []byte) bool {
		id, ok := bytes.CutPrefix(rawKey, prefix)
		if key := (chain.Key{Customer: customerID, Kind: chain.KindInvoice, ID: string(id)}); ok && sh.edits[key] == nil {
			keys = append(keys, key)
		}
		return ok
	})
	sh.err = cmp.Or(sh.err, err)
	for key := range sh.edits {
		if key.Customer == customerID && key.Kind == chain.KindInvoice {
			keys = append(keys, key)
		}
	}
	return keys
}

func (sh *shard) list(key chain.Key, e edit) {
	sh.wakes.move(key, e.was, e.now)
	sh.mails.move(key, e.was, e.now)
}

func (sh *shard) saveTimetables() error { return errors.Join(sh.wakes.save(), sh.mails.save()) }

// flush ends the step, and returns a changelog record for each case that it changed.
func (sh *shard) flush(topic string) (records []*kgo.Record, err error) {
	defer clear(sh.edits)
	for key, e := range sh.edits {
		if reflect.DeepEqual(e.now, e.was) {
			continue
		}
		r := &kgo.Record{Topic: topic, Partition: sh.inbox.ID, Key: wire.StateKey(key)}
		if e.now.Exists() {
			if r.Value, err = wire.Encode(&e.now); err != nil {
				return nil, err
			}
		}
		sh.list(key, *e)
		records = append(records, r)
	}
	return records, sh.err
}
