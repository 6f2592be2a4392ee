package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// generationsSize is the bytes that the young generations share. It holds the records of some thousands of chains.
const generationsSize = 6 << 20

// Data is one partition's changelog records. Each partition may have a goroutine of its own.
//
// The latest records wait in memory. A chain that is being charged is read and written again in a moment, and so reaches
// Pebble once, at the end. A crash loses them together with their checkpoint, and Restore replays them.
type Data struct {
	space
	partition int32
	// room is how large the young generation may get.
	room       int
	young, old generation
	// hash is a field so that a test can make keys collide.
	hash       func([]byte) uint64
	reader     reader
	scratchKey []byte
}

func (s *Store) newData(partition int32, room int) *Data {
	return &Data{
		space: s.space(partition, dataSpace), partition: partition, room: room,
		young: generation{latest: map[uint64]int{}}, old: generation{latest: map[uint64]int{}}, hash: hash,
	}
}

// Get returns a key's value, or nil if it has none. The value is only lent, until the partition is next used.
func (d *Data) Get(key []byte) ([]byte, error) {
	h := d.hash(key)
	if value, found, _ := d.young.get(h, key); found {
		return value, nil
	}
	if value, found, _ := d.old.get(h, key); found {
		return value, nil
	}
	value, err := d.reader.get(d.store.db, d.fullKey(key))
	if err != nil {
		return nil, fmt.Errorf("read the local state: %w", errors.Join(err, d.reader.close()))
	}
	return value, nil
}

func (d *Data) fullKey(key []byte) []byte {
	d.scratchKey = append(append(d.scratchKey[:0], d.prefix[:]...), key...)
	return d.scratchKey
}

// Scan calls each, in key order from the key from, until it returns false. Its arguments are only lent.
func (d *Data) Scan(from []byte, each func(key, value []byte) bool) error {
	if err := d.drain(); err != nil {
		return err
	}
	return d.space.Scan(from, each)
}

// Apply stores the partition's next committed records. A nil value deletes its key.
// Call it after every step, even with none: until then, a Get holds on to Pebble's old tables.
func (d *Data) Apply(records []*kgo.Record) error {
	now := time.Now().Unix()
	for _, r := range records {
		h := d.hash(r.Key)
		if _, found, taken := d.young.get(h, r.Key); taken && !found || len(d.young.log) >= d.room {
			if err := d.age(); err != nil {
				return err
			}
		}
		// The old value can go unwritten: a restore from the old generation's checkpoint comes to this record.
		if _, found, _ := d.old.get(h, r.Key); found {
			delete(d.old.latest, h)
		}
		d.young.put(h, r.Key, r.Value)
		d.young.end = checkpoint{d.store.topicID, r.Offset + 1, now}
	}
	return d.reader.close()
}

// drain gives Pebble all that it lacks.
func (d *Data) drain() error {
	if err := d.age(); err != nil {
		return err
	}
	return d.age()
}

// age writes the old generation to Pebble, and puts the young one in its place.
func (d *Data) age() error {
	if err := d.reader.close(); err != nil {
		return err
	}
	if len(d.old.log) > 0 {
		if err := d.write(d.old); err != nil {
			return err
		}
		clear(d.old.latest)
	}
	d.young, d.old = generation{log: d.old.log[:0], latest: d.old.latest}, d.young
	return nil
}

func (d *Data) write(g generation) error {
	batch := d.store.db.NewBatch()
	defer batch.Close()
	var err error
	// Pebble takes keys much faster in order.
	for _, place := range g.inOrder() {
		if key, value := g.at(place); value == nil {
			err = errors.Join(err, batch.Delete(d.fullKey(key), nil))
		} else {
			err = errors.Join(err, batch.Set(d.fullKey(key), value, nil))
		}
		// Pebble reuses a small batch's memory. A crash before the checkpoint, which goes last, only means a replay.
		if batch.Len() > 128<<10 {
			if err := commit(batch, err); err != nil {
				return err
			}
			batch.Reset()
		}
	}
	mark, encodeErr := binary.Append(nil, binary.BigEndian, g.end)
	return commit(batch, errors.Join(err, encodeErr, batch.Set(d.store.space(d.partition, checkpointSpace).key(nil), mark, nil)))
}
