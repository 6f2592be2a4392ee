package avro

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/linkedin/goavro/v2"
)

// Limits on one record.
const (
	MaxBytes  = 1 << 20
	MaxDepth  = 64
	MaxValues = 100_000
)

// goavro allocates whatever a block claims to hold, by default up to 2^31 items. Its caps are process-wide.
func init() {
	goavro.MaxBlockCount = MaxValues
	goavro.MaxBlockSize = 64 * MaxBytes
}

var (
	errCut      = errors.New("the Avro record is cut short, or was written with another schema")
	errMismatch = errors.New("the Avro record does not match its schema; check which schema the producer writes with")
	errDeep     = fmt.Errorf("the Avro record is nested more than %d deep; flatten it", MaxDepth)
	errMany     = fmt.Errorf("the Avro record holds more than %d values; leave out what recoup does not read", MaxValues)
)

// checkBounds walks a body without allocating, before goavro sees it. A cap on blocks is not enough: a recursive
// schema overflows goavro's stack, and a few bytes can claim block after block of nulls.
func checkBounds(root *node, body []byte) error {
	w := walker{rest: body}
	w.walk(root, 0)
	if w.err == nil && len(w.rest) > 0 {
		return errMismatch
	}
	return w.err
}

type walker struct {
	rest   []byte
	values int
	err    error
}

// require keeps the first error, and reports whether there is none yet.
func (w *walker) require(ok bool, otherwise error) bool {
	if !ok && w.err == nil {
		w.err = otherwise
	}
	return w.err == nil
}

func (w *walker) walk(n *node, depth int) {
	w.values++
	if !w.require(w.values <= MaxValues, errMany) || !w.require(depth <= MaxDepth, errDeep) {
		return
	}
	switch n.kind {
	case "boolean":
		w.skip(1)
	case "float":
		w.skip(4)
	case "double":
		w.skip(8)
	case "fixed":
		w.skip(int64(n.size))
	case "bytes", "string":
		w.skip(w.long())
	case "long", "enum":
		w.long()
	case "int":
		v := w.long()
		w.require(v >= math.MinInt32 && v <= math.MaxInt32, errMismatch)
	case "union":
		if i := w.long(); w.require(i >= 0 && i < int64(len(n.members)), errMismatch) {
			w.walk(n.members[i], depth)
		}
	case "record":
		for i := 0; i < len(n.fields) && w.err == nil; i++ {
			w.walk(n.fields[i].node, depth+1)
		}
	case "array", "map":
		w.blocks(n, depth)
	}
}

func (w *walker) blocks(n *node, depth int) {
	for count := w.long(); count != 0 && w.err == nil; count = w.long() {
		w.require(count >= -MaxValues && count <= MaxValues, errMany)
		if count < 0 {
			count = -count
			w.long() // the block's size in bytes
		}
		for ; count > 0 && w.err == nil; count-- {
			if n.kind == "map" {
				w.skip(w.long())
			}
			w.walk(n.element, depth+1)
		}
	}
}

func (w *walker) long() int64 {
	v, size := binary.Varint(w.rest)
	if !w.require(size != 0, errCut) || !w.require(size > 0, errMismatch) {
		return 0
	}
	w.rest = w.rest[size:]
	return v
}

func (w *walker) skip(size int64) {
	if w.require(size >= 0, errMismatch) && w.require(size <= int64(len(w.rest)), errCut) {
		w.rest = w.rest[size:]
	}
}
