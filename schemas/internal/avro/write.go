package avro

import (
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"
	"time"
)

// Append adds to buf the bare Avro of a struct whose JSON names are the schema's. record is a pointer to it. A zero
// value in an optional field is written as null.
//
// It serves only recoup's own schemas. goavro writes the same bytes, but from a map that costs ten times as much to build.
func (s *Schema) Append(buf []byte, record any) ([]byte, error) {
	v := reflect.ValueOf(record)
	cached, ok := s.appenders.Load(v.Type())
	if !ok {
		compiled, err := compile(v.Type(), s.root)
		if err != nil {
			return nil, err
		}
		cached, _ = s.appenders.LoadOrStore(v.Type(), compiled)
	}
	return cached.(appender)(buf, v), nil
}

type appender func([]byte, reflect.Value) []byte

// Avro's integers are zigzag varints, as encoding/binary's are.
func appendString(buf []byte, s string) []byte {
	return append(binary.AppendVarint(buf, int64(len(s))), s...)
}

func appendDouble(buf []byte, f float64) []byte {
	return binary.LittleEndian.AppendUint64(buf, math.Float64bits(f))
}

func compile(t reflect.Type, n *node) (appender, error) {
	switch {
	case n.kind == "union":
		present, err := compile(t, n.present())
		return func(buf []byte, v reflect.Value) []byte {
			if v.IsZero() {
				return binary.AppendVarint(buf, 0)
			}
			return present(binary.AppendVarint(buf, 1), v)
		}, err
	case t.Kind() == reflect.Pointer:
		target, err := compile(t.Elem(), n)
		return func(buf []byte, v reflect.Value) []byte { return target(buf, v.Elem()) }, err
	case n.logical == "timestamp-millis" && t == reflect.TypeFor[time.Time]():
		return func(buf []byte, v reflect.Value) []byte {
			at, _ := reflect.TypeAssert[time.Time](v)
			return binary.AppendVarint(buf, at.UnixMilli())
		}, nil
	case n.kind == "record" && t.Kind() == reflect.Struct:
		return compileRecord(t, n)
	case n.kind == "string" && t.Kind() == reflect.String:
		return func(buf []byte, v reflect.Value) []byte { return appendString(buf, v.String()) }, nil
	case (n.kind == "int" || n.kind == "long") && reflect.Zero(t).CanInt():
		return func(buf []byte, v reflect.Value) []byte { return binary.AppendVarint(buf, v.Int()) }, nil
	case n.kind == "double" && t.Kind() == reflect.Float64:
		return func(buf []byte, v reflect.Value) []byte { return appendDouble(buf, v.Float()) }, nil
	case n.kind == "boolean" && t.Kind() == reflect.Bool:
		return func(buf []byte, v reflect.Value) []byte {
			if v.Bool() {
				return append(buf, 1)
			}
			return append(buf, 0)
		}, nil
	case n.kind == "map" && n.element.kind == "string" && t == reflect.TypeFor[map[string]string]():
		return mapOf(appendString), nil
	case n.kind == "map" && n.element.kind == "double" && t == reflect.TypeFor[map[string]float64]():
		return mapOf(appendDouble), nil
	}
	return nil, fmt.Errorf("a %s cannot be written as Avro's %s", t, n.kind)
}

// mapOf sorts the keys, so that an event has the same bytes every time.
func mapOf[T any](appendValue func([]byte, T) []byte) appender {
	return func(buf []byte, v reflect.Value) []byte {
		entries, _ := reflect.TypeAssert[map[string]T](v)
		if len(entries) > 0 {
			buf = binary.AppendVarint(buf, int64(len(entries)))
		}
		for _, key := range slices.Sorted(maps.Keys(entries)) {
			buf = appendValue(appendString(buf, key), entries[key])
		}
		return binary.AppendVarint(buf, 0)
	}
}

func compileRecord(t reflect.Type, n *node) (appender, error) {
	type step struct {
		index []int
		write appender
	}
	var steps []step
	indexes := fieldIndexes(t)
	for _, f := range n.fields {
		index, ok := indexes[f.name]
		if !ok {
			return nil, fmt.Errorf("%s has no field %s", t, f.name)
		}
		write, err := compile(t.FieldByIndex(index).Type, f.node)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", f.name, err)
		}
		steps = append(steps, step{index, write})
	}
	return func(buf []byte, v reflect.Value) []byte {
		for _, s := range steps {
			buf = s.write(buf, v.FieldByIndex(s.index))
		}
		return buf
	}, nil
}

// fieldIndexes locates a struct's fields by their JSON names.
func fieldIndexes(t reflect.Type) map[string][]int {
	indexes := map[string][]int{}
	for _, f := range reflect.VisibleFields(t) {
		name, _, _ := strings.Cut(f.Tag.Get("json"), ",")
		indexes[name] = f.Index
	}
	return indexes
}
