package owners

import (
	"bytes"
	"encoding/binary"

	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/chain"
)

// The index has these keys. Raise layout to change any, and every copy is built again.
//
//	scope id 0 deed customer    a sighting: when it was last seen, and when it occurred
//	scope id 0 '*'              when the subject's suspects were last all listed, and its outline then
//	'L' partition number        a suspect: the key of a failure that is in doubt
//	'P' key of a failure        its key in that list
//	'C'                         the checkpoint
const (
	layout = 1

	outlineMark   = '*'
	listSpace     = 'L'
	placeSpace    = 'P'
	checkpointKey = "C"

	timeSize = 8
)

// group starts all of a subject's keys. Ids have no zero byte.
func (s subject) group() []byte {
	const usualRest = 32
	return append(append(append(make([]byte, 0, len(s.id)+usualRest), byte(s.scope)), s.id...), 0)
}

// groupEnd lets one look at Pebble's filters show that an id is new, as most are.
func groupEnd(key []byte) int {
	if len(key) > 0 && (key[0] == byte(chain.KindInvoice) || key[0] == byte(chain.KindSubscription)) {
		if i := bytes.IndexByte(key, 0); i >= 0 {
			return i + 1
		}
	}
	return len(key)
}

func (s sighting) key() []byte { return append(append(s.group(), byte(s.deed)), s.customer...) }

// parseKey leaves out the time, which is in the value.
func parseKey(key []byte) sighting {
	end := groupEnd(key)
	return sighting{subject: subject{chain.Kind(key[0]), string(key[1 : end-1])}, deed: deed(key[end]), customer: string(key[end+1:])}
}

func parseSighting(key, value []byte) sighting {
	s := parseKey(key)
	s.at = wire.ReadTime(value[timeSize:])
	return s
}

func listKey(partition int32, number uint64) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32([]byte{listSpace}, uint32(partition)), number)
}

func numberOf(listKey []byte) uint64 { return binary.BigEndian.Uint64(listKey[1+4:]) }

func placeKey(failureKey []byte) []byte { return append([]byte{placeSpace}, failureKey...) }
