package avro

import (
	"bytes"
	"fmt"
	"reflect"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// sample has each kind of field that recoup's schemas have.
type sample struct {
	Name     string             `json:"name"`
	Amount   int64              `json:"amount"`
	At       time.Time          `json:"at"`
	Note     string             `json:"note,omitempty"`
	Count    int32              `json:"count"`
	Chance   float64            `json:"chance"`
	Echo     bool               `json:"echo"`
	Then     time.Time          `json:"then"`
	Inner    *inner             `json:"inner"`
	Metadata map[string]string  `json:"metadata"`
	Signals  map[string]float64 `json:"signals"`
}

type inner struct {
	Code string `json:"code"`
}

const sampleSchema = `{"type":"record","name":"Sample","fields":[
	{"name":"amount","type":"long"}, {"name":"name","type":"string"},
	{"name":"at","type":{"type":"long","logicalType":"timestamp-millis"}},
	{"name":"note","type":["null","string"]}, {"name":"count","type":["null","int"]},
	{"name":"chance","type":["null","double"]}, {"name":"echo","type":["null","boolean"]},
	{"name":"then","type":["null",{"type":"long","logicalType":"timestamp-millis"}]},
	{"name":"inner","type":["null",{"type":"record","name":"Inner","fields":[{"name":"code","type":["null","string"]}]}]},
	{"name":"metadata","type":["null",{"type":"map","values":"string"}]},
	{"name":"signals","type":["null",{"type":"map","values":"double"}]}]}`

func TestAppendWritesTheSameBytesAsGoavro(t *testing.T) {
	schema, err := Parse(sampleSchema)
	if err != nil {
		t.Fatal(err)
	}
	moment := rapid.OneOf(rapid.Just(time.Time{}), rapid.Map(rapid.Int64Range(-1e12, 1e13), time.UnixMilli))
	rapid.Check(t, func(t *rapid.T) {
		// goavro writes a map's entries in no set order, so only those of one entry can be compared.
		record := &sample{
			rapid.String().Draw(t, "name"), rapid.Int64().Draw(t, "amount"), moment.Draw(t, "at"), rapid.String().Draw(t, "note"),
			rapid.Int32().Draw(t, "count"), rapid.Float64().Draw(t, "chance"), rapid.Bool().Draw(t, "echo"), moment.Draw(t, "then"),
			rapid.Ptr(rapid.Make[inner](), true).Draw(t, "inner"),
			rapid.MapOfN(rapid.String(), rapid.String(), 0, 1).Draw(t, "metadata"),
			rapid.MapOfN(rapid.String(), rapid.Float64(), 0, 1).Draw(t, "signals"),
		}
		got, err := schema.Append(nil, record)
		if err != nil {
			t.Fatal(err)
		}
		want, err := schema.appendByGoavro(nil, record)
		if err != nil || !bytes.Equal(got, want) {
			t.Fatalf("wrote %x, and goavro %x (%v)", got, want, err)
		}
	})
}

// appendByGoavro is Append's twin.
func (s *Schema) appendByGoavro(buf []byte, record any) ([]byte, error) {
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
