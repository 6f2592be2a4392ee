// Package lazyjson reads JSON one level at a time, and keeps each number as its text.
package lazyjson

import (
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
)

// Kind is the type of a value.
type Kind byte

// The kinds. A nil *Value is Null.
const (
	Null Kind = iota
	Bool
	Number
	String
	Array
	Object
)

// Value is a JSON value. It remembers what has been read of it, so it is not safe for concurrent use.
type Value struct {
	kind Kind
	read bool
	// text is JSON, but a string's contents once read is set.
	text    string
	members []Member
	byName  map[string]int
}

// Member is a field of an object, or an element of an array, which has no name.
type Member struct {
	Name  string
	Value Value
}

// lenient accepts what encoding/json does.
var lenient = []jsontext.Options{jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)}

// Parse reports whether text is one JSON value, perhaps after a byte order mark.
func Parse(text []byte) (*Value, bool) {
	if len(text) >= 3 && string(text[:3]) == "\ufeff" {
		text = text[3:]
	}
	if !jsontext.Value(text).IsValid(lenient...) {
		return nil, false
	}
	v, _ := cut(string(text))
	return &v, true
}

// NewString returns a string.
func NewString(s string) Value { return Value{kind: String, text: s, read: true} }

// NewNumber returns the number that text, which must be JSON, spells.
func NewNumber(text string) Value { return Value{kind: Number, text: text} }

// NewObject returns an object. Of two members with one name, the later counts.
func NewObject(members []Member) *Value {
	v := &Value{kind: Object, read: true, members: members[:0]}
	for _, m := range members {
		v.add(m)
	}
	return v
}

// Kind is Null for nil.
func (v *Value) Kind() Kind {
	if v == nil {
		return Null
	}
	return v.kind
}

// Size is about the length of the value as JSON.
func (v *Value) Size() int { return max(len(v.text), 16*len(v.members)) }

// Text is the contents of a string, or a number or boolean as it was written. It is empty for the other kinds.
func (v *Value) Text() string {
	switch v.Kind() {
	case Null, Array, Object:
		return ""
	case String:
		if !v.read {
			v.text, v.read = unquote(v.text), true
		}
	}
	return v.text
}

// Members lists an object's fields, each name once, or an array's elements. The caller may replace their values.
func (v *Value) Members() []Member {
	if v.Kind() < Array {
		return nil
	}
	if v.read {
		return v.members
	}
	v.read = true
	rest := skip(v.text[1:])
	if v.kind == Object {
		v.members = make([]Member, 0, min(16, len(rest)/16+2))
	}
	for rest[0] != '}' && rest[0] != ']' {
		var m Member
		if m.Value, rest = cut(rest); v.kind == Array {
			v.members = append(v.members, m)
		} else {
			m.Name = m.Value.Text()
			m.Value, rest = cut(rest)
			v.add(m)
		}
		rest = skip(rest)
	}
	return v.members
}

// Get returns an object's field. It is nil if there is none, or v is no object.
func (v *Value) Get(name string) *Value {
	if v.Kind() != Object {
		return nil
	}
	v.Members()
	return v.find(name)
}

// AppendJSON appends a value that is null, a boolean, a number or a string. It writes any other as an empty one.
func (v *Value) AppendJSON(to []byte) []byte {
	switch v.Kind() {
	case Null:
		return append(to, "null"...)
	case String:
		return AppendString(to, v.Text())
	case Array:
		return append(to, "[]"...)
	case Object:
		return append(to, "{}"...)
	}
	return append(to, v.text...)
}

// AppendString appends s as JSON, with U+FFFD for what is not UTF-8.
func AppendString(to []byte, s string) []byte {
	for i := range len(s) {
		if c := s[i]; c < ' ' || c == '"' || c == '\\' || c >= utf8.RuneSelf {
			to, _ = jsontext.AppendQuote(to, s) // the error only says that something was replaced
			return to
		}
	}
	return append(append(append(to, '"'), s...), '"')
}

func (v *Value) find(name string) *Value {
	if v.byName != nil {
		if i, ok := v.byName[name]; ok {
			return &v.members[i].Value
		}
		return nil
	}
	for i := range v.members {
		if v.members[i].Name == name {
			return &v.members[i].Value
		}
	}
	return nil
}

// indexFrom is the number of fields from which a map is quicker than a search.
const indexFrom = 48

func (v *Value) add(m Member) {
	if earlier := v.find(m.Name); earlier != nil {
		*earlier = m.Value
		return
	}
	v.members = append(v.members, m)
	if v.byName != nil {
		v.byName[m.Name] = len(v.members) - 1
	} else if len(v.members) == indexFrom {
		v.byName = make(map[string]int, 2*indexFrom)
		for i, m := range v.members {
			v.byName[m.Name] = i
		}
	}
}

// skip passes what stands between the tokens of valid JSON.
func skip(s string) string {
	for s[0] <= ' ' || s[0] == ',' || s[0] == ':' {
		s = s[1:]
	}
	return s
}

// cut takes the next value from valid JSON.
func cut(s string) (v Value, rest string) {
	s = skip(s)
	end := 0
	switch s[0] {
	case '"':
		v.kind, end = String, stringEnd(s)
	case '{':
		v.kind, end = Object, nestedEnd(s)
	case '[':
		v.kind, end = Array, nestedEnd(s)
	case 'n':
		end = len("null")
	case 't':
		v.kind, end = Bool, len("true")
	case 'f':
		v.kind, end = Bool, len("false")
	default:
		for v.kind = Number; end < len(s) && s[end] > ' ' && s[end] != ',' && s[end] != '}' && s[end] != ']'; {
			end++
		}
	}
	v.text = s[:end]
	return v, s[end:]
}

func stringEnd(s string) int {
	for i := 1; ; i++ {
		switch s[i] {
		case '"':
			return i + 1
		case '\\':
			i++
		}
	}
}

func nestedEnd(s string) int {
	for i, depth := 0, 0; ; i++ {
		switch s[i] {
		case '"':
			i += stringEnd(s[i:]) - 1
		case '{', '[':
			depth++
		case '}', ']':
			if depth--; depth == 0 {
				return i + 1
			}
		}
	}
}

func unquote(quoted string) string {
	if strings.IndexByte(quoted, '\\') < 0 && utf8.ValidString(quoted) {
		return quoted[1 : len(quoted)-1]
	}
	text, _ := jsontext.AppendUnquote(make([]byte, 0, len(quoted)), quoted) // the error only says that something was replaced
	return string(text)
}
