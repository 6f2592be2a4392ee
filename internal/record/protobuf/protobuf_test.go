package protobuf

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/types/dynamicpb"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var first = []int{0}

// file declares a message M, and imports all that is built in.
func file(fields string) string {
	var b strings.Builder
	for path := range wellKnown {
		fmt.Fprintf(&b, "import %q;", path)
	}
	for path := range builtIn {
		fmt.Fprintf(&b, "import %q;", path)
	}
	return `syntax = "proto3"; package shop;` + b.String() + "message M {" + fields + "}"
}

// encode writes the first message, given in the text format.
func encode(s *Schema, text string) []byte {
	m := dynamicpb.NewMessage(s.root.Messages().Get(0))
	err := prototext.UnmarshalOptions{Resolver: dynamicpb.NewTypes(s.files)}.Unmarshal([]byte(text), m)
	return must(proto.Marshal(must(m, err)))
}

var jsonCases = []struct{ fields, value, want string }{
	{`int64 a_b = 1; uint64 c = 2; sfixed32 d = 3;`, `a_b: 9007199254740993 c: 18446744073709551615 d: -1`, `"a_b":9007199254740993,"c":18446744073709551615,"d":-1`},
	{
		`bool test = 1; string s = 2; int32 n = 3; enum E { E_UNSPECIFIED = 0; } E e = 4; repeated M r = 5; map<string, M> m = 6;`, ``,
		`"test":false,"s":"","n":0,"e":"E_UNSPECIFIED","r":[],"m":{}`,
	},
	{`optional int32 unset = 1; optional int32 zero = 2; M m = 3; oneof o { bool a = 4; bool b = 5; }`, `zero: 0 b: false`, `"zero":0,"b":false`},
	{`enum E { A = 0; B = 1; } repeated E e = 1; bytes b = 2;`, `e: [B, 7] b: "\0\377"`, `"e":["B",7],"b":"AP8="`},
	{`double a = 1; float b = 2; double c = 3;`, `a: 19 b: 0.1 c: nan`, `"a":19.0,"b":0.1,"c":"NaN"`},
	{`map<int64, string> m = 1;`, `m {key: 2 value: "b"} m {key: 1}`, `"m":{"1":"","2":"b"}`},
	{
		`repeated .shop.M.TagsEntry tags = 1; message TagsEntry { option map_entry = true; string key = 1; string value = 2; }`,
		`tags {key: "a" value: "b"}`, `"tags":{"a":"b"}`,
	},
	{`string s = 1 [(confluent.field_meta) = {tags: ["PII"]}, (buf.validate.field).string.min_len = 1];`, `s: "x"`, `"s":"x"`},
	{
		`google.protobuf.Timestamp t = 1; google.protobuf.Duration d = 2; google.type.Date day = 3;`,
		`t {seconds: 1803891600 nanos: 5000000} d {seconds: -1 nanos: -500000000} day {year: 2027 month: 3 day: 1}`,
		`"t":"2027-03-01T09:00:00.005Z","d":"-1.5s","day":"2027-03-01"`,
	},
	{`google.protobuf.Int64Value a = 1; google.protobuf.BoolValue b = 2; google.protobuf.StringValue c = 3;`, `a {value: 9007199254740993} b {}`, `"a":9007199254740993,"b":false`},
	{
		`google.protobuf.Struct s = 1;`, `s {fields {key: "l" value {list_value {values {number_value: 7} values {null_value: NULL_VALUE} values {struct_value {}}}}}}`,
		`"s":{"l":[7,null,{}]}`,
	},
	{
		`repeated confluent.type.Decimal d = 1;`, `d {value: "\x07\x6c" scale: 2} d {value: "\xff\x7f" scale: 4} d {value: "\x13" scale: -2} d {} d {scale: 2000000000}`,
		`"d":[19.00,-0.0129,1900,0,{"value":"","precision":0,"scale":2000000000}]`,
	},
	{
		`repeated google.type.Decimal d = 1;`, `d: [{value: "184467440737095516.17"}, {value: "+.50"}, {value: "-007."}, {value: "2.5E-1"}, {value: "e5"}, {}]`,
		`"d":[184467440737095516.17,0.50,-7,2.5E-1,{"value":"e5"},{"value":""}]`,
	},
	{`google.type.Money m = 1;`, `m {currency_code: "USD" units: 19 nanos: 990000000}`, `"m":{"currency_code":"USD","units":19,"nanos":990000000,"amount":19.99}`},
	{
		`repeated google.protobuf.Any a = 1; message N { int32 n = 1; }`, `a {[x/shop.M.N] {n: 1}} a {type_url: "x/other.N" value: "\1"}`,
		`"a":[{"@type":"shop.M.N","n":1},{"type_url":"x/other.N","value":"AQ=="}]`,
	},
}

func TestJSON(t *testing.T) {
	for _, c := range jsonCases {
		s := must(Compile(file(c.fields), nil))
		packed := base64.StdEncoding.EncodeToString(must(proto.Marshal(protodesc.ToFileDescriptorProto(s.root))))
		for _, s := range []*Schema{s, must(Compile(packed, nil))} {
			if got, err := s.JSON(first, encode(s, c.value)); string(got) != `{"@type":"shop.M",`+c.want+`}` {
				t.Errorf("%s gives %s (%v), want %s", c.fields, got, err, c.want)
			}
		}
	}
}

func TestPresenceInOtherSyntaxes(t *testing.T) {
	for text, want := range map[string]string{
		`message M { optional int32 a = 1 [default = 5]; optional group G = 2 { optional bool b = 1; } extensions 9 to 10; }`: `{"@type":"M"}`,
		`edition = "2023"; message M { int32 a = 1; int32 b = 2 [features.field_presence = IMPLICIT]; }`:                      `{"@type":"M","b":0}`,
	} {
		if got, err := must(Compile(text, nil)).JSON(first, nil); string(got) != want {
			t.Errorf("%s gives %s (%v), want %s", text, got, err, want)
		}
	}
}

func TestInputJSON(t *testing.T) {
	const kinds = `enum Why { WHY_UNSPECIFIED = 0; WHY_ONE_TIME = 1; } enum Reason { DECLINE_UNKNOWN = 0; DECLINE_STOLEN_CARD = 1; }
		enum PaymentType { PAYMENT_TYPE_FIRST = 0; } enum Collection { SEND_INVOICE = 0; } enum Type { TYPE_UNSPECIFIED = 0; TYPE_PAYMENT_METHOD_UPDATED = 1; }`
	for _, c := range []struct{ fields, value, want string }{
		{`int64 amount = 1; string id = 2; Why why = 3; optional Why set = 4; Type type = 5;`, `set: WHY_UNSPECIFIED`, `{}`},
		{`optional int64 a = 1; google.protobuf.Int64Value b = 2;`, `a: 0 b {}`, `{"a":0,"b":0}`},
		{
			`Why a = 1; Reason b = 2; PaymentType c = 3; Collection d = 4; optional Collection e = 5;`, `a: WHY_ONE_TIME b: DECLINE_STOLEN_CARD`,
			`{"a":"one_time","b":"stolen_card","c":"first","d":"send_invoice"}`,
		},
		{`Type type = 1;`, `type: TYPE_PAYMENT_METHOD_UPDATED`, `{"type":"payment_method.updated"}`},
		{`string type = 1; bytes id = 2;`, `type: "invoice.voided" id: "in_1"`, `{"type":"invoice.voided","id":"in_1"}`},
		{`google.type.Decimal a = 1; double b = 2;`, `a {value: "19"} b: 19`, `{"a":"19","b":19.0}`},
	} {
		s := must(Compile(file(c.fields+kinds), nil))
		if got, err := s.InputJSON(first, encode(s, c.value)); string(got) != c.want {
			t.Errorf("%s gives %s (%v), want %s", c.fields, got, err, c.want)
		}
	}
}

func TestIndexesFindTheMessage(t *testing.T) {
	s := must(Compile(`syntax = "proto3"; enum E { Z = 0; } message A { enum F { Y = 0; } message B {} message C { message D {} } }
		message WithMap { map<string, string> m = 1; message G {} message H {} }`, nil))
	for _, c := range []struct{ wire, want string }{
		{"\x00", `"A"`}, {"\x02\x00", `"A"`}, {"\x02\x02", `"WithMap"`}, {"\x06\x00\x02\x00", `"A.C.D"`},
		{"\x04\x02\x00", `"WithMap.G"`}, {"\x04\x02\x04", `"WithMap.H"`}, {"\x04\x02\x02", "may be a WithMap.H or a WithMap.G"},
		{"\x02\x04", "does not have"}, {"", "no message indexes"}, {"\x01", "no message indexes"}, {"\x04\x00", "no message indexes"},
		{"\xfe\xff\x7f", "no message indexes"},
	} {
		var text []byte
		indexes, body, err := CutIndexes([]byte(c.wire))
		if err == nil {
			text, err = s.JSON(indexes, body)
		}
		if got := fmt.Sprint(string(text), err); !strings.Contains(got, c.want) {
			t.Errorf("%q gives %s, want %s", c.wire, got, c.want)
		}
	}
}

func TestBadSchemas(t *testing.T) {
	imports := map[string]string{"a.proto": `import "b.proto";`, "b.proto": `import "a.proto";`}
	for _, c := range []struct{ text, want string }{
		{`{"type": "record"}`, "syntax error"},
		{`AAAA`, "nor a FileDescriptorProto"},
		{`import "a.proto";`, "imports itself"},
		{`syntax = "proto3"; import "money.proto"; message M { Money m = 1; }`, "the type of M.m is not defined"},
		{`syntax = "proto3"; message M { int32 a = 1; int32 b = 1; }`, "conflicting fields"},
		{strings.Repeat("message M {", 100) + strings.Repeat("}", 100), "nest"},
		{"option (x) = " + strings.Repeat("{a", 300_000) + "{}" + strings.Repeat("}", 300_000) + ";", "blocks"},
		{strings.Repeat(";", maxBytes+1), "larger than"},
	} {
		if _, err := Compile(c.text, imports); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.50s gives %v, want %q", c.text, err, c.want)
		}
	}
}

func nest(number protowire.Number, content []byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(nil, number, protowire.BytesType), content)
}

func TestBadRecords(t *testing.T) {
	s := must(Compile(file(`repeated M m = 1; int64 amount = 2; google.protobuf.Any any = 3; string s = 4; bool `+strings.Repeat("x", 1000)+` = 5;`), nil))
	var deep, packed []byte
	for range maxDepth + 2 {
		deep, packed = nest(1, deep), nest(3, append(nest(1, []byte("shop.M")), nest(2, packed)...))
	}
	for _, c := range []struct {
		body []byte
		want error
	}{
		{deep, errDeep}, {packed, errDeep},
		{bytes.Repeat(nest(1, nil), maxValues+1), errMany},
		{bytes.Repeat(nest(1, nil), 10_000), errLarge},
		{nest(4, make([]byte, maxBytes)), errLarge},
		{nest(2, []byte("1999")), errMismatch},
		{nest(4, []byte("secret"))[:5], errMismatch},
		{nest(4, []byte("\xff")), errMismatch},
	} {
		if _, err := s.JSON(first, c.body); !errors.Is(err, c.want) {
			t.Errorf("%.20q gives %v, want %v", c.body, err, c.want)
		}
	}
}

func FuzzIndexes(f *testing.F) {
	f.Add([]byte("\x04\x02\x00rest"))
	f.Fuzz(func(t *testing.T, b []byte) {
		indexes, rest, err := CutIndexes(b)
		if err != nil {
			return
		}
		again := binary.AppendVarint(nil, int64(len(indexes)))
		for _, index := range indexes {
			again = binary.AppendVarint(again, int64(index))
		}
		if second, _, _ := CutIndexes(again); len(indexes) == 0 || slices.Min(indexes) < 0 || !slices.Equal(second, indexes) || !bytes.HasSuffix(b[1:], rest) {
			t.Errorf("it gives %v and %q", indexes, rest)
		}
	})
}

func checkJSON(t *testing.T, s *Schema, framed []byte) {
	indexes, body, err := CutIndexes(framed)
	if err != nil {
		return
	}
	for _, convert := range []func([]int, []byte) ([]byte, error){s.JSON, s.InputJSON} {
		if text, err := convert(indexes, body); err == nil && !json.Valid(text) {
			t.Errorf("it gives %q", text)
		}
	}
}

func FuzzRecord(f *testing.F) {
	var all []*Schema
	for i, c := range jsonCases {
		all = append(all, must(Compile(file(c.fields), nil)))
		f.Add(uint8(i), append([]byte{0}, encode(all[i], c.value)...))
	}
	f.Fuzz(func(t *testing.T, n uint8, framed []byte) { checkJSON(t, all[int(n)%len(all)], framed) })
}

func FuzzSchema(f *testing.F) {
	for _, c := range jsonCases[:8] {
		text := `syntax = "proto3"; package shop; message M {` + c.fields + "}"
		s := must(Compile(text, nil))
		f.Add([]byte(text), append([]byte{0}, encode(s, c.value)...))
		f.Add(must(proto.Marshal(s.source)), append([]byte{0}, encode(s, c.value)...))
	}
	f.Fuzz(func(t *testing.T, schema, framed []byte) {
		for _, text := range []string{string(schema), base64.StdEncoding.EncodeToString(schema)} {
			if s, err := Compile(text, nil); err == nil {
				checkJSON(t, s, framed)
			}
		}
	})
}
