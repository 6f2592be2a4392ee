package protobuf

import (
	"cmp"
	"encoding/base64"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// JSON returns a record as mappings see it. Fields have the names in the .proto, and "@type" is the message's. A field that
// cannot tell unset from zero is always there, and any other only if it is set. Errors quote no value.
func (s *Schema) JSON(indexes []int, body []byte) ([]byte, error) {
	p := printer{schema: s}
	m, err := p.open(indexes, body)
	if err != nil {
		return nil, err
	}
	p.message(m, true)
	return p.result()
}

type printer struct {
	reader
	schema *Schema
	// input is set for a record of one of recoup's own topics.
	input          bool
	depth, visited int
	out            []byte
	err            error
}

func (p *printer) open(indexes []int, body []byte) (protoreflect.Message, error) {
	message, err := p.schema.message(indexes)
	if err != nil {
		return nil, err
	}
	p.out = make([]byte, 0, 4*min(len(body), maxBytes))
	return p.read(message, body, 0)
}

func (p *printer) result() ([]byte, error) {
	if !p.ok() {
		return nil, p.err
	}
	return p.out, nil
}

func (p *printer) ok() bool {
	if len(p.out) > maxJSONBytes {
		p.err = cmp.Or(p.err, errLarge)
	}
	return p.err == nil
}

func (p *printer) message(m protoreflect.Message, named bool) {
	p.depth++
	defer func() { p.depth-- }()
	if p.known(m) {
		return
	}
	p.raw("{")
	if named {
		p.key("@type")
		p.string(string(m.Descriptor().FullName()))
	}
	p.fields(m, nil)
	p.raw("}")
}

func (p *printer) fields(m protoreflect.Message, except protoreflect.FieldDescriptor) {
	fields := m.Descriptor().Fields()
	// Fields that are not set cost time too, so a schema with very many must not be run through for each of many messages.
	if p.visited += fields.Len(); p.visited > maxJSONBytes {
		p.err = cmp.Or(p.err, errLarge)
	}
	for i := 0; i < fields.Len() && p.ok(); i++ {
		f := fields.Get(i)
		if f != except && (m.Has(f) || !f.HasPresence()) && (!p.input || says(m, f)) {
			p.key(string(f.Name()))
			p.field(f, m.Get(f))
		}
	}
}

func (p *printer) field(f protoreflect.FieldDescriptor, v protoreflect.Value) {
	switch {
	case f.IsMap():
		var keys []protoreflect.MapKey
		for key := range v.Map().Range {
			keys = append(keys, key)
		}
		slices.SortFunc(keys, func(a, b protoreflect.MapKey) int { return strings.Compare(a.String(), b.String()) })
		p.raw("{")
		for i := 0; i < len(keys) && p.ok(); i++ {
			p.key(keys[i].String())
			p.value(f.MapValue(), v.Map().Get(keys[i]))
		}
		p.raw("}")
	case f.IsList():
		p.raw("[")
		for i := 0; i < v.List().Len() && p.ok(); i++ {
			p.comma()
			p.value(f, v.List().Get(i))
		}
		p.raw("]")
	default:
		p.value(f, v)
	}
}

func (p *printer) value(f protoreflect.FieldDescriptor, v protoreflect.Value) {
	switch f.Kind() {
	case protoreflect.MessageKind, protoreflect.GroupKind:
		p.message(v.Message(), false)
	case protoreflect.EnumKind:
		p.enum(f.Enum(), v.Enum())
	case protoreflect.StringKind:
		p.string(v.String())
	case protoreflect.BytesKind:
		if p.input {
			p.string(string(v.Bytes()))
		} else {
			p.string(base64.StdEncoding.EncodeToString(v.Bytes()))
		}
	case protoreflect.FloatKind:
		p.float(v.Float(), 32, ".0")
	case protoreflect.DoubleKind:
		p.float(v.Float(), 64, ".0")
	default: // a boolean or an integer
		p.raw(v.String())
	}
}

func (p *printer) enum(enum protoreflect.EnumDescriptor, number protoreflect.EnumNumber) {
	switch value := enum.Values().ByNumber(number); {
	case enum.FullName() == "google.protobuf.NullValue":
		p.raw("null")
	case value == nil:
		p.raw(strconv.Itoa(int(number)))
	case p.input:
		p.string(word(enum, value))
	default:
		p.string(string(value.Name()))
	}
}

// float adds point to a whole number, so that 19.0 dollars cannot pass for 19 cents.
func (p *printer) float(f float64, bits int, point string) {
	switch text := strconv.FormatFloat(f, 'f', -1, bits); {
	case math.IsNaN(f), math.IsInf(f, 0):
		p.string(text)
	case f == math.Trunc(f):
		p.raw(text + point)
	default:
		p.raw(text)
	}
}

func (p *printer) raw(text string) { p.out = append(p.out, text...) }

func (p *printer) string(s string) {
	p.out, _ = jsontext.AppendQuote(p.out, s) // invalid UTF-8 becomes U+FFFD, which no id may have
}

func (p *printer) comma() {
	if last := p.out[len(p.out)-1]; last != '{' && last != '[' {
		p.raw(",")
	}
}

func (p *printer) key(name string) {
	p.comma()
	p.string(name)
	p.raw(":")
}
