package eventfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"slices"
)

// jsonText is a JSON value and where it starts.
type jsonText struct {
	text []byte
	at   position
}

// addTo adds an object's values to rec. The object is a whole event if parent is nil.
func (j jsonText) addTo(rec *record, parent *field, b *builder) error {
	if fault := syntaxFault(j.text, j.at); fault != nil {
		return fault
	}
	return j.addMembers(rec, parent, b)
}

func (j jsonText) addMembers(rec *record, parent *field, b *builder) error {
	var loose []cell
	for key, value := range j.members() {
		var f field
		var known bool
		if parent == nil {
			f, known = b.fields.named(key)
		} else if f, known = b.fields.member(*parent, key); !known {
			key = parent.name + "." + key
		}
		switch first := value.text[0]; {
		case !known:
			b.warnUnknown(value.at, key)
		case first == 'n', f.isObject() && string(value.text) == `""`:
		case f.isObject() && first == '{':
			if err := value.addMembers(rec, &f, b); err != nil {
				return err
			}
		case f.isObject():
			return value.at.fault(notAnObject(f))
		case (first == '{' || first == '[') && !lenient(b.kind, f):
			return value.at.fault(fmt.Errorf("%s: must be one value, not an object or an array", f.path()))
		case key == f.name:
			rec.cells = append(rec.cells, value.cell(f))
		default:
			loose = append(loose, value.cell(f))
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

func (j jsonText) cell(f field) cell {
	return cell{field: f, text: unquote(j.text), at: j.at, number: j.text[0] != '"'}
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
