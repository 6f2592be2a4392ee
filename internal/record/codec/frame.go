package codec

import (
	"encoding/binary"
	"fmt"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/record/protobuf"
)

// A frame is a magic byte and what it announces. It stands before the value, or alone in a header.
// For Protobuf, the message's indexes follow it in either place.
const (
	idMagic, idFrameSize     = 0, 1 + 4
	guidMagic, guidFrameSize = 1, 1 + 16
)

// schemaRef names a schema of the registry by its id or its GUID. The zero value names none.
type schemaRef struct {
	byID bool
	id   uint32
	guid string
}

func (r schemaRef) String() string {
	if r.byID {
		return fmt.Sprint("schema id ", r.id)
	}
	return "schema GUID " + r.guid
}

// part is a record's value or its key.
type part struct {
	data       []byte
	headerName string
	header     []byte
}

func valueOf(r *kgo.Record) part { return partOf(r, r.Value, "__value_schema_id") }

func keyOf(r *kgo.Record) part { return partOf(r, r.Key, "__key_schema_id") }

func partOf(r *kgo.Record, data []byte, headerName string) part {
	p := part{data: data, headerName: headerName}
	for _, h := range r.Headers {
		if h.Key == headerName {
			p.header = h.Value // the last one counts
		}
	}
	return p
}

type frame struct {
	ref schemaRef
	// indexes that stand before the body are left in it until the schema is known to be Protobuf.
	indexes []int
	body    []byte
}

func (f frame) framed() bool { return f.ref != schemaRef{} }

// frame looks at the header first, since bare Avro may start with any byte. Bare Protobuf may even be empty.
func (p part) frame() (f frame, err error) {
	if p.data == nil || p.header == nil {
		f.ref, f.body = cutFrame(p.data)
		return f, nil
	}
	ref, rest := cutFrame(p.header)
	if f = (frame{ref: ref, body: p.data}); len(rest) > 0 {
		f.indexes, rest, err = protobuf.CutIndexes(rest)
	}
	if !f.framed() || err != nil || len(rest) > 0 {
		return frame{}, fmt.Errorf("the header %s is neither 00 and a 4-byte id, nor 01 and a 16-byte GUID", p.headerName)
	}
	return f, nil
}

// Body returns a record's value without any frame of a registry's, and whether it had one. It asks no registry, so it
// takes Protobuf's indexes off only where all that follows them has the form of a message.
func Body(r *kgo.Record) (body []byte, framed bool) {
	p := valueOf(r)
	f, err := p.frame()
	if err != nil {
		return r.Value, true
	}
	if _, rest, err := protobuf.CutIndexes(f.body); err == nil && f.framed() && p.header == nil && len(rest) > 0 {
		if _, whole := protobuf.Texts(rest); whole {
			return rest, true
		}
	}
	return f.body, f.framed()
}

func cutFrame(b []byte) (ref schemaRef, rest []byte) {
	switch {
	case len(b) >= idFrameSize && b[0] == idMagic:
		return schemaRef{byID: true, id: binary.BigEndian.Uint32(b[1:])}, b[idFrameSize:]
	case len(b) >= guidFrameSize && b[0] == guidMagic:
		return schemaRef{guid: fmt.Sprintf("%x-%x-%x-%x-%x", b[1:5], b[5:7], b[7:9], b[9:11], b[11:17])}, b[guidFrameSize:]
	}
	return ref, b
}
