package avro

import (
	"fmt"
	"reflect"
	"strings"
	"sync"
	"time"
)

// Append adds to buf the bare Avro of a struct whose JSON names are the schema's. A zero value in an optional
// field is written as null.
func (s *Schema) Append(buf []byte, record any) ([]byte, error) {
	native, err := toNative(reflect.ValueOf(record), s.root)
	if err != nil {
		return nil, err
	}
	return s.codec.BinaryFromNative(buf, native)
}

func toNative(v reflect.Value, n *node) (any, error) {
	if n.kind == "union" {
		if v.IsZero() {
			return nil, nil
		}
		native, err := toNative(v, n.present())
		return map[string]any{n.present().label(): native}, err
	}
	v = reflect.Indirect(v)
	switch {
	case n.kind == "record":
		return recordToNative(v, n)
	case n.logical == "timestamp-millis":
		t, ok := reflect.TypeAssert[time.Time](v)
		if !ok {
			return nil, fmt.Errorf("a %s is not a time", v.Type())
		}
		return t.UnixMilli(), nil
	case v.Kind() == reflect.String:
		return v.String(), nil
	}
	return v.Interface(), nil
}

func recordToNative(v reflect.Value, n *node) (any, error) {
	indexes := fieldIndexes(v.Type())
	record := make(map[string]any, len(n.fields))
	for _, f := range n.fields {
		index, ok := indexes[f.name]
		if !ok {
			return nil, fmt.Errorf("%s has no field %s", v.Type(), f.name)
		}
		native, err := toNative(v.FieldByIndex(index), f.node)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", f.name, err)
		}
		record[f.name] = native
	}
	return record, nil
}

var indexCache sync.Map

// fieldIndexes locates a struct's fields by their JSON names.
func fieldIndexes(t reflect.Type) map[string][]int {
	cached, _ := indexCache.Load(t)
	if indexes, ok := cached.(map[string][]int); ok {
		return indexes
	}
	indexes := map[string][]int{}
	for _, f := range reflect.VisibleFields(t) {
		name, _, _ := strings.Cut(f.Tag.Get("json"), ",")
		indexes[name] = f.Index
	}
	indexCache.Store(t, indexes)
	return indexes
}
