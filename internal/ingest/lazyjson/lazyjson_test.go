package lazyjson_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/recoup/recoup/internal/ingest/lazyjson"
)

// whole reads all of v, into what encoding/json would give.
func whole(t *testing.T, v *lazyjson.Value) any {
	switch v.Kind() {
	case lazyjson.Object:
		fields := map[string]any{}
		for _, m := range v.Members() {
			fields[m.Name] = whole(t, v.Get(m.Name))
		}
		if len(fields) != len(v.Members()) {
			t.Fatal("a name is listed twice")
		}
		return fields
	case lazyjson.Array:
		elements := []any{}
		for _, m := range v.Members() {
			elements = append(elements, whole(t, &m.Value))
		}
		return elements
	}
	return decode(t, v.AppendJSON(nil))
}

func decode(t *testing.T, text []byte) (v any) {
	d := json.NewDecoder(bytes.NewReader(text))
	d.UseNumber()
	if err := d.Decode(&v); err != nil {
		t.Fatalf("%q: %v", text, err)
	}
	return v
}

func FuzzParse(f *testing.F) {
	var wide strings.Builder
	for i := range 120 {
		fmt.Fprintf(&wide, `"k%d":%d,`, i%60, i)
	}
	for _, seed := range []string{
		`{` + wide.String() + `"":0}`, ` { "a" : [ 1 , -2.50e+3 , true , false , null , { } , [ ] ] , "\u0061" : "}\"\\" } `,
		`{"a":{"b":"]\\"},"c":18446744073709551617}`, "\"\xff\\ud800\\u00e9\"", "\ufeff7", `{"a":1}{}`, `{"a":`, `01`, ``,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		v, ok := lazyjson.Parse(text)
		if text = bytes.TrimPrefix(text, []byte("\ufeff")); ok != json.Valid(text) {
			t.Fatalf("Parse says %v of %q", ok, text)
		}
		if !ok {
			return
		}
		if got, want := whole(t, v), decode(t, text); !reflect.DeepEqual(got, want) {
			t.Fatalf("got %#v, want %#v", got, want)
		}
	})
}
