package mapping

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"

	"github.com/recoup/recoup/internal/ingest/lazyjson"
	"github.com/recoup/recoup/schemas"
)

// form is what a field holds.
type form struct {
	// wants completes "must be".
	wants string
	// from lists the types of CEL that may fit.
	from []types.Kind
}

var (
	textForm   = &form{"a text", []types.Kind{types.StringKind}}
	idForm     = &form{"a text or a whole number", []types.Kind{types.StringKind, types.IntKind, types.UintKind, types.DoubleKind}}
	labelForm  = &form{"a text, a number, true or false", slices.Concat(idForm.from, []types.Kind{types.BoolKind, types.TimestampKind})}
	timeForm   = &form{"a time", slices.Concat(idForm.from, []types.Kind{types.TimestampKind})}
	amountForm = &form{"a whole number of minor units", idForm.from}
	countForm  = &form{"a whole number", idForm.from}
	numberForm = &form{"a number", idForm.from}
	flagForm   = &form{"true or false", []types.Kind{types.BoolKind}}
	objectForm = &form{"an object", []types.Kind{types.MapKind}}
)

// field is a field of an input event, or the event itself.
type field struct {
	name, path string
	form       *form
	// An object has either fields of fixed names, or any number like each.
	fields []*field
	each   *field
}

// events has the fields of each kind. They are read from the types of schemas, so that the two cannot differ.
var events = sync.OnceValue(func() map[schemas.Kind]*field {
	byKind := map[schemas.Kind]*field{}
	for i := range reflect.TypeFor[schemas.Input]().NumField() {
		var in schemas.Input
		if event := reflect.ValueOf(&in).Elem().Field(i); event.CanSet() {
			event.Set(reflect.New(event.Type().Elem()))
			byKind[in.Kind()] = newField("", "", event.Type())
		}
	}
	return byKind
})

func newField(name, path string, t reflect.Type) *field {
	f := &field{name: name, path: path, form: textForm}
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	switch {
	case t == reflect.TypeFor[time.Time]():
		f.form = timeForm
	case t.Kind() == reflect.Struct:
		f.form = objectForm
		for _, part := range reflect.VisibleFields(t) {
			if name, _, _ := strings.Cut(part.Tag.Get("json"), ","); name != "" {
				f.fields = append(f.fields, newField(name, strings.TrimPrefix(path+"."+name, "."), part.Type))
			}
		}
	case t.Kind() == reflect.Map:
		f.form, f.each = objectForm, newField("", path, t.Elem())
	case t.Kind() == reflect.Int64:
		f.form = amountForm
	case t.Kind() == reflect.Int:
		f.form = countForm
	case t.Kind() == reflect.Float64:
		f.form = numberForm
	case t.Kind() == reflect.Bool:
		f.form = flagForm
	case name == "id", strings.HasSuffix(name, "_id"), name == "fingerprint":
		f.form = idForm
	case strings.HasSuffix(name, "code"), path == "segment", path == "metadata":
		f.form = labelForm
	}
	return f
}

// find is nil if the object has no such field.
func (f *field) find(name string) *field {
	for _, part := range f.fields {
		if part.name == name {
			return part
		}
	}
	return f.each
}

// findFolded ignores letter case, as schemas does with the names in a record.
func (f *field) findFolded(name string) *field {
	if part := f.find(name); part != nil {
		return part
	}
	return f.find(strings.ToLower(name))
}

func (f *field) paths() (paths []string) {
	for _, part := range f.fields {
		paths = append(append(paths, part.path), part.paths()...)
	}
	return paths
}

// fieldError is why one field could not be mapped.
type fieldError struct {
	path string
	err  error
}

func (e *fieldError) Error() string { return e.path + ": " + e.err.Error() }
func (e *fieldError) Unwrap() error { return e.err }

// appendMember appends the field to a JSON object that is still open.
func (f *field) appendMember(to []byte, name string, v ref.Val) ([]byte, error) {
	if to = appendName(to, name); f.form == objectForm {
		to, err := f.appendMembers(append(to, '{'), v)
		return append(to, '}'), err
	}
	to, err := f.appendScalar(to, v)
	if err != nil {
		return nil, &fieldError{f.path, err}
	}
	return to, nil
}

func appendName(to []byte, name string) []byte {
	if to[len(to)-1] != '{' {
		to = append(to, ',')
	}
	return append(lazyjson.AppendString(to, name), ':')
}

// appendMembers appends what the object v has of the field's own fields.
func (f *field) appendMembers(to []byte, v ref.Val) (_ []byte, err error) {
	add := func(name string, v ref.Val) {
		if part := f.findFolded(name); part != nil && err == nil && !isNull(v) {
			to, err = part.appendMember(to, name, v)
		}
	}
	switch v := v.(type) {
	case object:
		for i := range v.json.Members() {
			if m := &v.json.Members()[i]; f.findFolded(m.Name) != nil {
				add(m.Name, v.scope.member(&m.Value))
			}
		}
	case fielded:
		if v.Type() != types.MapType {
			return nil, &fieldError{f.path, f.mismatch(v)}
		}
		var names []string
		for it := v.Iterator(); it.HasNext() == types.True; {
			name, ok := it.Next().(types.String)
			if !ok {
				return nil, &fieldError{f.path, errors.New("must be an object whose keys are texts")}
			}
			names = append(names, string(name))
		}
		slices.Sort(names)
		for _, name := range names {
			add(name, v.Get(types.String(name)))
		}
	default:
		return nil, &fieldError{f.path, f.mismatch(v)}
	}
	return to, err
}

// member is value outside any expression, where there is no cost limit to end. No field takes a list, so none is read.
func (s *scope) member(v *lazyjson.Value) ref.Val {
	if v.Kind() == lazyjson.Array {
		return types.NewRefValList(types.DefaultTypeAdapter, nil)
	}
	s.steps = 1<<31 - 1
	return s.value(v)
}

func (f *field) mismatch(v ref.Val) error {
	return fmt.Errorf("must be %s, but is %s", f.form.wants, describe(v.Type()))
}

func (f *field) appendScalar(to []byte, v ref.Val) ([]byte, error) {
	if types.IsError(v) {
		return nil, errHuge
	}
	switch f.form {
	case timeForm:
		t, err := instant(v)
		if t.IsZero() {
			return append(to, "null"...), err
		}
		return append(t.UTC().AppendFormat(append(to, '"'), time.RFC3339Nano), '"'), nil
	case amountForm:
		n, err := minorUnits(v)
		return strconv.AppendInt(to, n, 10), err
	case countForm, numberForm:
		r, ok := exactOrText(v)
		if !ok {
			return nil, notNumber(v, "must be "+f.form.wants)
		}
		approximate, _ := r.Float64()
		return strconv.AppendFloat(to, max(-1e300, min(approximate, 1e300)), 'f', -1, 64), nil
	case flagForm:
		if b, ok := v.(types.Bool); ok {
			return strconv.AppendBool(to, bool(b)), nil
		}
		return nil, f.mismatch(v)
	}
	text, err := f.text(v)
	return lazyjson.AppendString(to, text), err
}

func (f *field) text(v ref.Val) (string, error) {
	if s, ok := v.(types.String); ok {
		return string(s), nil
	}
	switch v := v.(type) {
	case types.Int, types.Uint:
		if f.form != textForm {
			return string(v.ConvertToType(types.StringType).(types.String)), nil
		}
	case decimal:
		if f.form == labelForm {
			return v.digits()
		}
		if f.form == idForm && v.IsInt() {
			// 1.2345678901234568e+18 has been through a float, and is another id than it was.
			if strings.ContainsAny(v.text, ".eE") && v.Num().BitLen() > 53 {
				return "", errors.New("is a large number that was written as a float, so it may have lost digits; send it as a text or in full")
			}
			return v.Num().String(), nil
		}
	case types.Bool, types.Timestamp:
		if f.form == labelForm {
			return string(v.ConvertToType(types.StringType).(types.String)), nil
		}
	}
	return "", f.mismatch(v)
}
