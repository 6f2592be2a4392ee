// Package pack is a compact encoding, without reflection, for the records that every chain writes many times.
//
// A type has one function that lists its fields, in rising order of their numbers, and it serves for both writing and
// reading. The bytes are Protocol Buffers' wire format: a zero value is left out, and an unknown field is skipped.
package pack

import (
	"encoding/binary"
	"errors"
	"math/bits"
	"slices"
	"sync"
)

// Fields lists the fields of a T.
type Fields[T any] func(*T, *Coder)

// Coder writes or reads one value.
type Coder struct {
	reading bool
	data    []byte

	// text is a copy of data, so that all the strings of a value cost one allocation.
	text string
	// at is the next byte to read, and end that of the struct in hand.
	at, end int
	// number and kind are those of the field at the cursor. number is zero at the end, and after an error.
	number int
	kind   kind
	broken bool
}

// kind is how a field's value is laid out.
type kind byte

const (
	varint  kind = 0
	fixed64 kind = 1
	sized   kind = 2
)

var coders = sync.Pool{New: func() any { return new(Coder) }}

// Marshal returns head followed by the value.
func Marshal[T any](head []byte, value *T, fields Fields[T]) []byte {
	c := coders.Get().(*Coder)
	defer coders.Put(c)
	*c = Coder{data: append(c.data[:0], head...)}
	fields(value, c)
	return slices.Clone(c.data)
}

// Append adds the value to b.
func Append[T any](b []byte, value *T, fields Fields[T]) []byte {
	c := coders.Get().(*Coder)
	defer c.giveBack(c.data)
	*c = Coder{data: b}
	fields(value, c)
	return c.data
}

// giveBack returns a coder that has worked on its caller's bytes to the pool, with its own.
func (c *Coder) giveBack(own []byte) {
	*c = Coder{data: own}
	coders.Put(c)
}

// Unmarshal reads what Marshal put after the head into a zero value.
func Unmarshal[T any](data []byte, value *T, fields Fields[T]) error {
	c := coders.Get().(*Coder)
	defer c.giveBack(c.data)
	*c = Coder{reading: true, data: data, text: string(data), end: len(data)}
	readStruct(c, value, fields)
	if c.broken {
		return errors.New("the record is cut short or damaged")
	}
	return nil
}

func appendTag(b []byte, number int, k kind) []byte {
	return binary.AppendUvarint(b, uint64(number)<<3|uint64(k))
}

// open starts a sized field, and returns where its content begins.
func (c *Coder) open(number int) int {
	c.data = append(appendTag(c.data, number, sized), 0)
	return len(c.data)
}

// close fills in the size, for which open left one byte.
func (c *Coder) close(start int) {
	size := len(c.data) - start
	if extra := (bits.Len(uint(size)) - 1) / 7; extra > 0 {
		c.data = append(c.data, make([]byte, extra)...)
		copy(c.data[start+extra:], c.data[start:])
	}
	binary.PutUvarint(c.data[start-1:], uint64(size))
}

func (c *Coder) fail() { c.broken, c.at, c.number = true, c.end, 0 }

func (c *Coder) uint() uint64 {
	if c.at < c.end && c.data[c.at] < 0x80 {
		c.at++
		return uint64(c.data[c.at-1])
	}
	n, size := binary.Uvarint(c.data[c.at:c.end])
	if c.at += max(size, 0); size <= 0 {
		c.fail()
	}
	return n
}

// take moves past size bytes, and returns where they began.
func (c *Coder) take(size uint64) (start int) {
	if size > uint64(c.end-c.at) {
		c.fail()
		return c.at
	}
	c.at += int(size)
	return c.at - int(size)
}

// next reads the tag that follows a value.
func (c *Coder) next() {
	if c.at == c.end || c.broken {
		c.number = 0
		return
	}
	last, tag := max(c.number, 1), c.uint()
	// A field out of order would be passed over, and so be read as absent.
	if c.number, c.kind = int(tag>>3), kind(tag&7); c.number < last || c.broken {
		c.fail()
	}
}

func (c *Coder) skip() {
	switch c.kind {
	case varint:
		c.uint()
	case fixed64:
		c.take(8)
	case sized:
		c.take(c.uint())
	default:
		c.fail()
	}
	c.next()
}

// seek reports whether the field is there, and leaves the cursor on its value.
func (c *Coder) seek(number int) bool {
	for c.number != 0 && c.number < number {
		c.skip()
	}
	return c.number == number
}

// has is seek for a field of one kind.
func (c *Coder) has(number int, k kind) bool {
	if c.seek(number) && c.kind != k {
		c.fail()
	}
	return c.number == number
}

func readStruct[T any](c *Coder, value *T, fields Fields[T]) {
	c.number = 0
	c.next()
	fields(value, c)
	for c.number != 0 {
		c.skip()
	}
}

// readNested reads the sized field at the cursor as a struct.
func readNested[T any](c *Coder, value *T, fields Fields[T]) {
	number, end := c.number, c.end
	start := c.take(c.uint())
	c.at, c.end = start, c.at
	readStruct(c, value, fields)
	c.number, c.end = number, end
	c.next()
}
