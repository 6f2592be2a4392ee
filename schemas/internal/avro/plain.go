package avro

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/go-json-experiment/json/jsontext"
)

// maxPlainBytes stops a schema with long names from making gigabytes of a small body.
const maxPlainBytes = 8 * MaxBytes

var errLarge = fmt.Errorf("the Avro record has more than %d bytes as JSON; leave out what recoup does not read", maxPlainBytes)

// Plain returns the whole of a bare body as JSON, with unions unwrapped and logical types spelled out. An odd value, such
// as NaN, becomes a string and not an error, since the reader may have no use for that field.
func (s *Schema) Plain(body []byte) ([]byte, error) {
	native, err := s.native(body)
	if err != nil {
		return nil, err
	}
	p := printer{out: make([]byte, 0, 4*len(body))}
	if p.value(native, s.root, true); len(p.out) > maxPlainBytes {
		return nil, errLarge
	}
	return p.out, nil
}

type printer struct {
	out []byte
}

// value gives a record its name in "@type" if named is set: nothing else may tell it from another with the same fields.
func (p *printer) value(value any, n *node, named bool) {
	if len(p.out) > maxPlainBytes {
		return
	}
	if n.kind == "union" {
		union := n
		value, n = unwrap(value, union)
		named = named || slices.ContainsFunc(union.members, func(other *node) bool { return other.kind == "record" && other != n })
	}
	if p.logical(value, n) {
		return
	}
	switch v := value.(type) {
	case nil:
		p.out = append(p.out, "null"...)
	case string:
		p.string(v)
	case []byte:
		p.string(base64.StdEncoding.EncodeToString(v))
	case float32:
		p.float(float64(v), 32)
	case float64:
		p.float(v, 64)
	case []any:
		p.out = append(p.out, '[')
		for _, item := range v {
			p.comma()
			p.value(item, n.element, false)
		}
		p.out = append(p.out, ']')
	case map[string]any:
		p.object(v, n, named)
	default: // a boolean or an integer
		p.out = fmt.Append(p.out, v)
	}
}

func (p *printer) object(object map[string]any, n *node, named bool) {
	p.out = append(p.out, '{')
	if n.kind == "map" {
		for _, key := range slices.Sorted(maps.Keys(object)) {
			p.key(key)
			p.value(object[key], n.element, false)
		}
	} else if named {
		p.key("@type")
		p.string(n.title)
	}
	for _, f := range n.fields {
		p.key(f.name)
		p.value(object[f.name], f.node, false)
	}
	p.out = append(p.out, '}')
}

func (p *printer) comma() {
	if last := p.out[len(p.out)-1]; last != '{' && last != '[' {
		p.out = append(p.out, ',')
	}
}

func (p *printer) key(name string) {
	p.comma()
	p.string(name)
	p.out = append(p.out, ':')
}

func (p *printer) string(s string) {
	p.out, _ = jsontext.AppendQuote(p.out, s) // invalid UTF-8 becomes U+FFFD, which no id may have
}

// float keeps the point of a whole number, so that 19.0 dollars cannot pass for 19 cents.
func (p *printer) float(f float64, bits int) {
	switch text := strconv.AppendFloat(nil, f, 'f', -1, bits); {
	case math.IsNaN(f), math.IsInf(f, 0):
		p.string(string(text))
	case bytes.ContainsRune(text, '.'):
		p.out = append(p.out, text...)
	default:
		p.out = append(append(p.out, text...), ".0"...)
	}
}
