package avro

import (
	"encoding/binary"
	"math"
	"reflect"
	"time"
	"unicode/utf8"
)

// Read is Append's inverse: it fills the zero struct that record points to from a bare body, and reports whether it could.
// It takes only what JSON would pass on unchanged. For anything else the caller uses JSON, which says what is wrong.
func (s *Schema) Read(body []byte, record any) bool {
	v := reflect.ValueOf(record).Elem()
	cached, ok := s.readers.Load(v.Type())
	if !ok {
		cached, _ = s.readers.LoadOrStore(v.Type(), compileReader(v.Type(), s.root))
	}
	if checkBounds(s.root, body) != nil {
		return false
	}
	w := &walker{rest: body}
	cached.(reader)(w, v)
	return w.err == nil
}

// reader is given only a body that is within bounds.
type reader func(*walker, reflect.Value)

func (w *walker) string() string {
	size := w.long()
	text := w.rest[:size]
	w.rest = w.rest[size:]
	w.require(utf8.Valid(text), errMismatch)
	return string(text)
}

func (w *walker) double() float64 {
	f := math.Float64frombits(binary.LittleEndian.Uint64(w.rest))
	w.rest = w.rest[8:]
	w.require(!math.IsNaN(f) && !math.IsInf(f, 0), errMismatch)
	return f
}

func refuse(w *walker, _ reflect.Value) { w.require(false, errMismatch) }

func compileReader(t reflect.Type, n *node) reader {
	switch {
	case n.kind == "union" && len(n.members) == 2 && n.members[0].kind == "null":
		present := compileReader(t, n.present())
		return func(w *walker, v reflect.Value) {
			if w.long() == 1 {
				present(w, v)
			}
		}
	case t.Kind() == reflect.Pointer:
		target := compileReader(t.Elem(), n)
		return func(w *walker, v reflect.Value) {
			v.Set(reflect.New(t.Elem()))
			target(w, v.Elem())
		}
	case t == reflect.TypeFor[time.Time]() && n.kind == "long" && n.logical == "timestamp-millis":
		return func(w *walker, v reflect.Value) {
			at := time.UnixMilli(w.long()).UTC()
			w.require(at.Year() >= 1 && at.Year() <= 9999, errMismatch)
			v.Set(reflect.ValueOf(at))
		}
	case n.logical != "":
	case n.kind == "record" && t.Kind() == reflect.Struct:
		return recordReader(t, n)
	case n.kind == "string" && t.Kind() == reflect.String:
		return func(w *walker, v reflect.Value) { v.SetString(w.string()) }
	case (n.kind == "int" || n.kind == "long") && reflect.Zero(t).CanInt():
		return func(w *walker, v reflect.Value) { v.SetInt(w.long()) }
	case n.kind == "double" && t.Kind() == reflect.Float64:
		return func(w *walker, v reflect.Value) { v.SetFloat(w.double()) }
	case n.kind == "boolean" && t.Kind() == reflect.Bool:
		return func(w *walker, v reflect.Value) {
			v.SetBool(w.rest[0] == 1)
			w.require(w.rest[0] <= 1, errMismatch)
			w.skip(1)
		}
	case n.kind != "map" || n.element.logical != "":
	case n.element.kind == "string" && t == reflect.TypeFor[map[string]string]():
		return mapReader((*walker).string)
	case n.element.kind == "double" && t == reflect.TypeFor[map[string]float64]():
		return mapReader((*walker).double)
	}
	return refuse
}

func mapReader[T any](value func(*walker) T) reader {
	return func(w *walker, v reflect.Value) {
		entries := map[string]T{}
		for count := w.long(); count != 0 && w.require(count > 0, errMismatch); count = w.long() {
			for ; count > 0 && w.err == nil; count-- {
				key := w.string()
				if _, twice := entries[key]; w.require(!twice, errMismatch) {
					entries[key] = value(w)
				}
			}
		}
		v.Set(reflect.ValueOf(entries))
	}
}

func recordReader(t reflect.Type, n *node) reader {
	indexes := fieldIndexes(t)
	places, readers := make([][]int, len(n.fields)), make([]reader, len(n.fields))
	for i, f := range n.fields {
		if places[i] = indexes[f.name]; places[i] == nil {
			return refuse
		}
		readers[i] = compileReader(t.FieldByIndex(places[i]).Type, f.node)
	}
	return func(w *walker, v reflect.Value) {
		for i := 0; i < len(readers) && w.err == nil; i++ {
			readers[i](w, v.FieldByIndex(places[i]))
		}
	}
}
