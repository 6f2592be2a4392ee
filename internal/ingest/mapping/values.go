package mapping

import (
	"reflect"
	"strconv"
	"strings"

	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"

	"github.com/recoup/recoup/internal/ingest/lazyjson"
)

// value shows JSON to CEL.
func (s *scope) value(v *lazyjson.Value) ref.Val {
	switch v.Kind() {
	case lazyjson.Bool:
		return types.Bool(v.Text() == "true")
	case lazyjson.Number:
		s.spend(len(v.Text()) / 4)
		return number(v.Text())
	case lazyjson.String:
		s.spend(len(v.Text()) / bytesPerStep)
		return types.String(v.Text())
	case lazyjson.Object:
		return object{s, v}
	case lazyjson.Array:
		return s.list(v)
	}
	return null{types.NullValue}
}

// list converts an array once for each record.
func (s *scope) list(v *lazyjson.Value) ref.Val {
	if list, ok := s.lists[v]; ok {
		return list
	}
	s.spend(v.Size() / bytesPerStep)
	members := v.Members()
	s.spend(len(members))
	elements := make([]ref.Val, len(members))
	for i := range members {
		elements[i] = s.value(&members[i].Value)
	}
	if s.lists == nil {
		s.lists = map[*lazyjson.Value]ref.Val{}
	}
	s.lists[v] = types.NewRefValList(types.DefaultTypeAdapter, elements)
	return s.lists[v]
}

// null is a null in the record. Whatever is looked for in it is missing, where in a text or a number it would be an error.
type null struct{ types.Null }

func (null) IsSet(ref.Val) ref.Val { return types.False }
func (null) Get(ref.Val) ref.Val   { return metNull() }

func isNull(v ref.Val) bool { return v.Type() == types.NullType }

// object is a JSON object. It is no traits.Mapper, so that has() and ?. can take a null field for an absent one: a
// database row or an Avro record has every field, set or not.
type object struct {
	scope *scope
	json  *lazyjson.Value
}

func (o object) Type() ref.Type                            { return types.MapType }
func (o object) Value() any                                { return o.json }
func (o object) ConvertToNative(reflect.Type) (any, error) { return nil, errType }
func (o object) Size() ref.Val                             { return types.Int(len(o.json.Members())) }
func (o object) Contains(key ref.Val) ref.Val              { return o.IsSet(key) }

func (o object) ConvertToType(to ref.Type) ref.Val {
	if to == types.TypeType {
		return types.MapType
	}
	return types.WrapErr(errType)
}

func (o object) find(key ref.Val) (v *lazyjson.Value) {
	if name, ok := key.(types.String); ok {
		v = o.json.Get(string(name))
	}
	o.scope.missed = o.scope.missed || v.Kind() == lazyjson.Null
	return v
}

func (o object) IsSet(key ref.Val) ref.Val { return types.Bool(o.find(key).Kind() != lazyjson.Null) }

func (o object) Get(key ref.Val) ref.Val {
	v := o.find(key)
	name, _ := key.(types.String)
	if v == nil {
		return types.WrapErr(missing{name: string(name)})
	}
	if v.Kind() == lazyjson.Null {
		o.scope.nullName = string(name)
	}
	if err := hides(o.json, string(name)); err != nil {
		o.scope.hidden, o.scope.hiding = err, v
	}
	return o.scope.value(v)
}

// hides says why nothing would be found inside a member, though the producer may have it.
func hides(o *lazyjson.Value, name string) error {
	switch v := o.Get(name); {
	case name == "before" && v.Kind() == lazyjson.Null && o.Get("op").Text() == "u":
		return errNoBefore
	case v.Kind() == lazyjson.String && strings.HasPrefix(v.Text(), "{"):
		return errJSONText
	}
	return nil
}

func (o object) Iterator() traits.Iterator {
	o.scope.spend(len(o.json.Members()))
	names := make([]string, len(o.json.Members()))
	for i, m := range o.json.Members() {
		names[i] = m.Name
	}
	return types.NewStringList(types.DefaultTypeAdapter, names).Iterator()
}

func (o object) Equal(other ref.Val) ref.Val { return types.Bool(o.scope.equal(o, other)) }

// fielded is an object of the record's, or a map that an expression made.
type fielded interface {
	ref.Val
	traits.Indexer
	traits.Iterable
	traits.Sizer
	traits.Container
}

// equal is CEL's equality, for recoup's own values too.
func (s *scope) equal(a, b ref.Val) bool {
	s.spend(1)
	if isNull(a) || isNull(b) {
		return isNull(a) && isNull(b)
	}
	if d, ok := b.(decimal); ok {
		return d.Equal(a) == types.True
	}
	x, ok := a.(fielded)
	if !ok {
		return a.Equal(b) == types.True
	}
	if o, ok := a.(object); ok {
		s.spend(o.json.Size() / bytesPerStep)
	}
	y, ok := b.(fielded)
	if !ok || a.Type() != b.Type() || x.Size() != y.Size() {
		return false
	}
	for i, it := types.IntZero, x.Iterator(); it.HasNext() == types.True; i++ {
		key := it.Next()
		if a.Type() == types.ListType {
			key = i
		}
		if !s.equal(x.Get(key), y.Get(key)) {
			return false
		}
	}
	return true
}

func (s *scope) contains(list traits.Lister, v ref.Val) ref.Val {
	var found ref.Val = types.False
	for it := list.Iterator(); it.HasNext() == types.True; {
		element := it.Next()
		if s.equal(v, element) {
			return types.True
		}
		if alike(v, element) {
			found = types.WrapErr(errAlike)
		}
	}
	return found
}

// alike reports whether two values differ only in type, as 7 and "7" do, or true and 1. CEL would call them unequal, and
// so pass over every cancellation in silence.
func alike(a, b ref.Val) bool {
	if a.Type() == b.Type() {
		return false
	}
	if x, ok := exactOrText(a); ok && a.Type() == types.StringType != (b.Type() == types.StringType) {
		if y, ok := exactOrText(b); ok {
			return x.Cmp(y) == 0
		}
	}
	x := spelling(a)
	return x != "" && x == spelling(b)
}

// passesFor reports whether a text spells a number or a time, and the other value is one.
func passesFor(text, other ref.Val) bool {
	if text.Type() == other.Type() {
		return false
	} else if other.Type() == types.TimestampType {
		_, err := instant(text)
		return err == nil
	}
	_, isNumber := exact(other)
	_, spellsOne := exactOrText(text)
	return isNumber && spellsOne
}

// spelling is a scalar as a text, with 1 for true and 0 for false.
func spelling(v ref.Val) string {
	switch v := v.(type) {
	case types.Int:
		return strconv.FormatInt(int64(v), 10)
	case decimal:
		return v.text
	case types.Bool:
		if v {
			return "1"
		}
		return "0"
	case types.String:
		if strings.EqualFold(string(v), "true") || strings.EqualFold(string(v), "false") {
			return spelling(types.Bool(len(v) == len("true")))
		}
		return string(v)
	}
	return ""
}
