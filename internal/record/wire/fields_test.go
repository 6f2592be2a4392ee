package wire_test

import (
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/chain"
)

// fill sets the stored fields of v by reflection, so that one which no list names is noticed. With all, it sets every one.
func fill(t *rapid.T, v reflect.Value, all bool) {
	if !all && rapid.IntRange(0, 3).Draw(t, "zero") == 0 {
		return
	}
	switch {
	case v.Type() == reflect.TypeFor[time.Time]():
		nanos := rapid.SampledFrom([]int64{0, 1, 123e6, 999_999_999}).Draw(t, "nanos")
		v.Set(reflect.ValueOf(time.Unix(rapid.Int64Range(-1e10, 1e11).Draw(t, "seconds"), nanos).UTC()))
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(t, v.Elem(), all)
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			if f := v.Type().Field(i); (f.IsExported() || f.Anonymous) && f.Tag.Get("json") != "-" {
				fill(t, v.Field(i), all)
			}
		}
	case v.Kind() == reflect.Slice, v.Kind() == reflect.Map:
		for i := range rapid.IntRange(1, 3).Draw(t, "length") {
			element := reflect.New(v.Type().Elem()).Elem()
			if fill(t, element, all); v.Kind() == reflect.Slice {
				v.Set(reflect.Append(v, element))
				continue
			} else if v.IsNil() {
				v.Set(reflect.MakeMap(v.Type()))
			}
			v.SetMapIndex(reflect.ValueOf(strings.Repeat("k", i)), element)
		}
	case v.Kind() == reflect.String:
		// The lengths lie on each side of where a size takes another byte.
		length := rapid.SampledFrom([]int{0, 0, 0, 0, 122, 125, 126, 16_380}).Draw(t, "length")
		v.SetString(fmt.Sprint(rapid.IntRange(10, 99).Draw(t, "text"), strings.Repeat("\xff", length)))
	case v.Kind() == reflect.Bool:
		v.SetBool(true)
	case v.CanFloat():
		v.SetFloat(rapid.Float64Range(0.001, math.MaxFloat64).Draw(t, "float"))
	default:
		v.SetInt(rapid.Int64().Draw(t, "int") | 1)
	}
}

func survives[T any](t *rapid.T) {
	want := new(T)
	fill(t, reflect.ValueOf(want).Elem(), rapid.Bool().Draw(t, "all"))
	if reflect.ValueOf(want).Elem().IsZero() {
		return
	}
	value, err := wire.Encode(want)
	if err != nil {
		t.Fatal(err)
	}
	// A later release may add fields: here number 200, as a number, a double and a text.
	for _, added := range []string{"", "\xc0\x0c\x81\x01", "\xc1\x0c12345678", "\xc2\x0c\x02ab"} {
		if got, err := wire.Decode[T](append(value, added...)); err != nil || !reflect.DeepEqual(got, want) {
			gotText, _ := json.Marshal(got)
			wantText, _ := json.Marshal(want)
			t.Fatalf("wrote %s\nread  %s (%v)", wantText, gotText, err)
		}
	}
	if _, err := wire.Decode[T](value[:len(value)-1]); err == nil {
		t.Fatal("a record that was cut short was read")
	}
}

func TestEveryStoredFieldSurvives(t *testing.T) {
	t.Run("input", rapid.MakeCheck(survives[chain.Input]))
	t.Run("request", rapid.MakeCheck(survives[chain.Request]))
	t.Run("state", rapid.MakeCheck(survives[chain.Record]))
}

func TestADamagedRecordIsRefused(t *testing.T) {
	for name, body := range map[string]string{
		"fields out of order":           "\x10\x02\x0a\x01c",
		"a number where text belongs":   "\x08\x02",
		"a field with the number zero":  "\x00\x00",
		"text that outruns its struct":  "\x1a\x02\x0a\x03abc",
		"a layout that is never used":   "\xc5\x0c1234",
		"a number of more than 64 bits": "\x10" + strings.Repeat("\xff", 10) + "\x01",
	} {
		if got, err := wire.Decode[chain.Request]([]byte("\x02" + body)); err == nil {
			t.Errorf("%s gives %+v", name, got)
		}
	}
}
