package wire

import (
	"bytes"
	"encoding/binary"
	"errors"
	"time"

	"github.com/recoup/recoup/internal/record/pack"
	"github.com/recoup/recoup/processor/chain"
)

// A state value has its two times between the version and the fields, so that a sweep need not decode it.
const stateHeadSize = 1 + 8 + 8

// StateKey is the customer, a zero byte, the kind and the id. A customer's records of one kind sort together.
func StateKey(k chain.Key) []byte {
	return AppendStateKey(make([]byte, 0, len(k.Customer)+2+len(k.ID)), k)
}

// AppendStateKey adds StateKey to b.
func AppendStateKey(b []byte, k chain.Key) []byte {
	return append(append(append(b, k.Customer...), 0, byte(k.Kind)), k.ID...)
}

// ParseStateKey reads what StateKey wrote.
func ParseStateKey(key []byte) (chain.Key, error) {
	customer, rest, _ := bytes.Cut(key, []byte{0})
	if len(rest) == 0 {
		return chain.Key{}, errors.New("the key is not one of recoup's state keys")
	}
	return chain.Key{Customer: string(customer), Kind: chain.Kind(rest[0]), ID: string(rest[1:])}, nil
}

// AppendState adds the stored form of a record to b.
func AppendState(b []byte, r *chain.Record) []byte {
	return pack.Append(AppendTime(AppendTime(append(b, versionDebts), r.WakeAt), r.ExpiresAt), r, recordFields)
}

// DecodeState reads what AppendState wrote.
func DecodeState(key chain.Key, value []byte) (chain.Record, error) {
	r, err := decode[chain.Record](value, stateHeadSize)
	if err != nil {
		return chain.Record{Key: key}, err
	}
	r.Key = key
	r.WakeAt, r.ExpiresAt, err = StateTimes(value)
	return *r, err
}

// StateTimes returns only a stored record's WakeAt and ExpiresAt.
func StateTimes(value []byte) (wakeAt, expiresAt time.Time, err error) {
	if err := checkHead(value, stateHeadSize); err != nil {
		return wakeAt, expiresAt, err
	}
	return ReadTime(value[1:]), ReadTime(value[9:]), nil
}

// AppendTime adds eight bytes that sort as the times do: Unix nanoseconds, or zero for the zero time.
func AppendTime(b []byte, t time.Time) []byte {
	if t.IsZero() {
		return binary.BigEndian.AppendUint64(b, 0)
	}
	return binary.BigEndian.AppendUint64(b, uint64(max(t.UnixNano(), 1)))
}

// ReadTime reads what AppendTime wrote.
func ReadTime(b []byte) time.Time {
	if nanos := binary.BigEndian.Uint64(b); nanos != 0 {
		return time.Unix(0, int64(nanos)).UTC()
	}
	return time.Time{}
}
