package store

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"maps"
	"slices"
)

// generation is a run of the changelog that Pebble does not have yet. It has no pointer for each record, so it costs
// the garbage collector nothing.
type generation struct {
	// log has, for each record, the sizes of its key and its value, and then the two. A size of -1 is a deletion.
	log []byte
	// latest says where in log the last record of a key is, by the key's hash.
	latest map[uint64]int
	end    checkpoint
}

var seed = maphash.MakeSeed()

func hash(key []byte) uint64 { return maphash.Bytes(seed, key) }

func (g *generation) at(place int) (key, value []byte) {
	keySize, valueSize := binary.LittleEndian.Uint32(g.log[place:]), int32(binary.LittleEndian.Uint32(g.log[place+4:]))
	rest := g.log[place+8:]
	if valueSize >= 0 {
		value = rest[keySize:][:valueSize:valueSize]
	}
	return rest[:keySize], value
}

// get returns nil for a key that was deleted. taken says that the hash is in use, if only by another key.
func (g *generation) get(h uint64, key []byte) (value []byte, found, taken bool) {
	place, taken := g.latest[h]
	if !taken {
		return nil, false, false
	}
	stored, value := g.at(place)
	return value, bytes.Equal(stored, key), true
}

func (g *generation) put(h uint64, key, value []byte) {
	valueSize := len(value)
	if value == nil {
		valueSize = -1
	}
	g.latest[h] = len(g.log)
	g.log = binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(g.log, uint32(len(key))), uint32(valueSize))
	g.log = append(append(g.log, key...), value...)
}

// inOrder returns the places of the latest records, by key.
func (g *generation) inOrder() []int {
	places := slices.AppendSeq(make([]int, 0, len(g.latest)), maps.Values(g.latest))
	slices.SortFunc(places, func(a, b int) int {
		x, _ := g.at(a)
		y, _ := g.at(b)
		return bytes.Compare(x, y)
	})
	return places
}
