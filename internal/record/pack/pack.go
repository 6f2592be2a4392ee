// Package pack is a compact encoding, without reflection, for the records that every chain writes many times.
//
// A type has one function that lists its fields, in rising order of their numbers, and it serves for both writing and
// reading. The bytes are Protocol Buffers' wire format: a zero value is left out, and an unknown field is skipped.
//
// protowire does the encoding. The rest is kept because it gains more than 5% on the whole pipeline: 42% more recoveries
// a second than CBOR by reflection. docs/operating/performance.md has the method.
package pack

import (
	"errors"
	"slices"
	"sync"

	"google.golang.org/protobuf/encoding/protowire"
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
	kind   protowire.Type
	broken bool
}

// The layouts that a field's value can have.
const (
	varint  = protowire.VarintType
	fixed64 = protowire.Fixed64Type
	sized   = protowire.BytesType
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

func (c *Coder) putTag(number int, k protowire.Type) {
	c.data = protowire.AppendTag(c.data, protowire.Number(number), k)
}

// open starts a sized field, and returns where its content begins.
func (c *Coder) open(number int) int {
	c.putTag(number, sized)
	c.data = append(c.data, 0)
	return len(c.data)
}

// close fills in the size, for which open left one byte.
func (c *Coder) close(start int) {
	size := uint64(len(c.data) - start)
	if extra := protowire.SizeVarint(size) - 1; extra > 0 {
		c.data = append(c.data, make([]byte, extra)...)
		copy(c.data[start+extra:], c.data[start:])
	}
	protowire.AppendVarint(c.data[:start-1], size)
}

func (c *Coder) fail() { c.broken, c.at, c.number = true, c.end, 0 }

// rest is what is left of the struct in hand.
func (c *Coder) rest() []byte { return c.data[c.at:c.end] }

// advance moves past what one of protowire's Consume functions has read.
func (c *Coder) advance(n int) {
	if c.at += n; n < 0 {
		c.fail()
	}
}

// content moves past a sized value, and returns where its content began.
func (c *Coder) content() (start int) {
	content, n := protowire.ConsumeBytes(c.rest())
	c.advance(n)
	return c.at - len(content)
}

// next reads the tag that follows a value.
func (c *Coder) next() {
	if c.at == c.end || c.broken {
		c.number = 0
		return
	}
	number, kind, n := protowire.ConsumeTag(c.rest())
	// A field out of order would be passed over, and so be read as absent.
	if n < 0 || int(number) < c.number || kind != varint && kind != fixed64 && kind != sized {
		c.fail()
		return
	}
	c.at, c.number, c.kind = c.at+n, int(number), kind
}

func (c *Coder) skip() {
	c.advance(protowire.ConsumeFieldValue(protowire.Number(c.number), c.kind, c.rest()))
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
func (c *Coder) has(number int, k protowire.Type) bool {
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
	start := c.content()
	c.at, c.end = start, c.at
	readStruct(c, value, fields)
	c.number, c.end = number, end
	c.next()
}
