package lookout

import (
	"encoding/binary"
	"slices"

	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// streams numbers recoup's own topics, and the sources follow in the order of their names. Requests carry offsets in this order.
var streams = [...]schemas.Kind{
	topics.Meta, topics.Inputs, schemas.KindPaymentFailed, schemas.KindPaymentSucceeded, schemas.KindInvoiceVoided,
	schemas.KindSubscriptionCancelled, schemas.KindPaymentMethodUpdated,
}

const metaStream = 0

// source is one partition of one stream.
type source struct{ stream, partition uint16 }

// Place is where a record lies.
type Place struct {
	source source
	offset int64
}

// Offsets has an offset for each partition of each stream. One that is missing is zero.
type Offsets [][]int64

func (o *Offsets) of(stream int) []int64 {
	if stream < len(*o) {
		return (*o)[stream]
	}
	return nil
}

func (o *Offsets) at(s source) int64 {
	if list := o.of(int(s.stream)); int(s.partition) < len(list) {
		return list[s.partition]
	}
	return 0
}

func (o *Offsets) set(s source, offset int64) {
	for len(*o) <= int(s.stream) {
		*o = append(*o, nil)
	}
	list := &(*o)[s.stream]
	for len(*list) <= int(s.partition) {
		*list = append(*list, 0)
	}
	(*list)[s.partition] = offset
}

// all yields each source with its offset.
func (o *Offsets) all(yield func(source, int64) bool) {
	for stream, list := range *o {
		for partition, offset := range list {
			if !yield(source{uint16(stream), uint16(partition)}, offset) {
				return
			}
		}
	}
}

func (o *Offsets) clone() *Offsets {
	c := slices.Clone(*o)
	for i := range c {
		c[i] = slices.Clone(c[i])
	}
	return &c
}

// short returns a source where o is less than other, if there is one.
func (o *Offsets) short(other *Offsets) (source, bool) {
	for s, offset := range other.all {
		if o.at(s) < offset {
			return s, true
		}
	}
	return source{}, false
}

// below counts the offsets that lie between o and the ends.
func (o *Offsets) below(ends *Offsets) (n int64) {
	for s, end := range ends.all {
		n += max(0, end-o.at(s))
	}
	return n
}

// Passed reports whether a record lies below the offsets.
func (o *Offsets) Passed(p Place) bool { return p.offset < o.at(p.source) }

// Pack returns the form in which a request carries the offsets.
func (o *Offsets) Pack() string {
	var packed []byte
	for stream := range max(len(*o), len(streams)) {
		list := o.of(stream)
		packed = binary.AppendUvarint(packed, uint64(len(list)))
		for _, offset := range list {
			packed = binary.AppendUvarint(packed, uint64(offset))
		}
	}
	return string(packed)
}

// Unpack returns nil for what Pack did not write.
func Unpack(packed string) *Offsets {
	var o Offsets
	rest, whole := []byte(packed), true
	next := func() uint64 {
		n, size := binary.Uvarint(rest)
		rest, whole = rest[max(size, 0):], whole && size > 0
		return n
	}
	numbers := make([]int64, 0, len(rest))
	for whole && (len(o) < len(streams) || len(rest) > 0) {
		first := len(numbers)
		for n := next(); n > 0 && whole; n-- {
			numbers = append(numbers, int64(next()))
		}
		o = append(o, slices.Clip(numbers[first:]))
	}
	if !whole {
		return nil
	}
	return &o
}
