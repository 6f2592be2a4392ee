package eventfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
)

// jsonText is a JSON value and where it starts.
type jsonText struct {
	text []byte
	at   position
}

// maxDepth bounds the search for mapped keys, statuses and declines in objects that are not fields.
const maxDepth = 8

// scope is the object that holds a key. The zero value is a whole event.
type scope struct {
	// path is the keys that lead to it, each with a dot after it.
	path string
	// parent is its field, and depth is above 0 if it has none.
	parent field
	depth  int
	// quiet is set if all of it has been said to be left out.
	quiet bool
}

type jsonKey struct {
	scope
	name string
}

// addTo adds an object's values to rec.
func (j jsonText) addTo(rec *record, in scope, b *builder) error {
	if fault := syntaxFault(j.text, j.at); fault != nil {
		return fault
	}
	return j.addMembers(rec, in, b)
}

// keyColumn decides what becomes of a key when it is first met.
func (b *builder) keyColumn(key jsonKey, value jsonText) *column {
	if c := b.keys[key]; c != nil {
		return c
	}
	var own field
	var known bool
	if key.parent.typ != nil {
		own, known = b.fields.member(key.parent, key.name)
	} else if key.depth == 0 {
		own, known = b.fields.named(key.name)
	}
	if !known {
		own = field{}
	}
	c := b.newColumn(value.at, key.path+key.name, own)
	if len(b.keys) < maxColumns {
		b.keys[key] = c
	}
	switch {
	case !c.unused, b.reachesInto(c.name):
	case key.quiet:
		b.suspect(c, suspectName(key.name))
	default:
		b.warnUnused(c)
	}
	return c
}

// reachesInto reports whether the mapping names something inside a key.
func (b *builder) reachesInto(path string) bool {
	return slices.ContainsFunc(b.bindings, func(bound binding) bool {
		return strings.HasPrefix(strings.ToLower(bound.column), strings.ToLower(path)+".")
	})
}

func (j jsonText) addMembers(rec *record, in scope, b *builder) error {
	var loose []cell
	for key, value := range j.members() {
		from, first := b.keyColumn(jsonKey{in, key}, value), value.text[0]
		if first == '"' && len(value.text) < maxWord {
			b.watch(from, unquote(value.text))
		}
		if first == '{' && len(from.cells) == 0 && in.depth < maxDepth && (from.unused || b.reachesInto(from.name)) {
			from.opened = true
			inner := scope{path: from.name + ".", depth: in.depth + 1, quiet: from.ignored || !b.reachesInto(from.name)}
			if err := value.addMembers(rec, inner, b); err != nil {
				return err
			}
		}
		for _, c := range from.cells {
			switch {
			case first == 'n', c.isObject() && string(value.text) == `""`:
			case c.isObject() && first == '{':
				from.opened = true
				if err := value.addMembers(rec, scope{path: from.name + ".", parent: c.field}, b); err != nil {
					return err
				}
			case c.isObject():
				return value.at.fault(notAnObject(c.field))
			case (first == '{' || first == '[') && !lenient(b.kind, c.field):
				return value.at.fault(fmt.Errorf("%s: must be one value, not an object or an array", c.path()))
			case key == c.name:
				rec.cells = append(rec.cells, value.fill(c))
			default:
				loose = append(loose, value.fill(c))
			}
		}
	}
	// A key spelled as on the topic wins, since there the other would be ignored.
	for _, c := range loose {
		if slices.ContainsFunc(rec.cells, func(other cell) bool { return other.field == c.field }) {
			b.warnOnce(c.at, c.path()+" is given twice, and this spelling is left out")
		} else {
			rec.cells = append(rec.cells, c)
		}
	}
	return nil
}

func notAnObject(f field) error {
	return errors.New(f.name + ": must be a JSON object, or be given as separate fields named " + f.name + ".NAME")
}

func (j jsonText) fill(c cell) cell {
	c.text, c.at, c.number = unquote(j.text), j.at, j.text[0] != '"'
	return c
}

// unquote returns the text of a valid string, number or boolean.
func unquote(value []byte) string {
	switch {
	case value[0] != '"':
		return string(value)
	case bytes.IndexByte(value, '\\') < 0:
		return string(value[1 : len(value)-1])
	}
	var s string
	_ = json.Unmarshal(value, &s) // already checked
	return s
}

// members walks a valid object. Unlike encoding/json, it says where each value is.
func (j jsonText) members() iter.Seq2[string, jsonText] {
	return func(yield func(string, jsonText) bool) {
		var (
			scan    nesting
			key     string
			start   int // of the key or value being read, or 0 between them
			startAt position
			at      = j.at
		)
		for i, b := range j.text {
			switch outside := len(scan.open) == 1 && !scan.quoted; {
			case !outside, isSpace(b):
			case b == ':':
				key, start = unquote(bytes.TrimSpace(j.text[start:i])), 0
			case b == ',' || b == '}':
				if start > 0 && !yield(key, jsonText{bytes.TrimSpace(j.text[start:i]), startAt}) {
					return
				}
				start = 0
			case start == 0:
				start, startAt = i, at
			}
			scan.step(b)
			at.advance(b)
		}
	}
}
