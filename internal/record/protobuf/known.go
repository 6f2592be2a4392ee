package protobuf

import (
	"cmp"
	"fmt"
	"math/big"
	"regexp"
	"strings"
	"time"

	"google.golang.org/protobuf/reflect/protoreflect"
)

// known prints a message that stands for one value, and reports whether it was one. A decimal that is no number is left
// to be printed by its fields, since the reader may have no use for it.
func (p *printer) known(m protoreflect.Message) bool {
	message := m.Descriptor()
	if !BuiltIn(message.ParentFile().Path()) {
		return false
	}
	get := func(number protoreflect.FieldNumber) protoreflect.Value {
		return m.Get(message.Fields().ByNumber(number))
	}
	switch name := message.FullName(); {
	case name == "google.protobuf.Timestamp":
		p.string(time.Unix(get(1).Int(), get(2).Int()).UTC().Format(time.RFC3339Nano))
	case name == "google.protobuf.Duration":
		p.string(withNanos(get(1).Int(), get(2).Int()) + "s")
	case name == "google.type.Date":
		p.string(fmt.Sprintf("%04d-%02d-%02d", get(1).Int(), get(2).Int(), get(3).Int()))
	case name == "google.type.Money":
		p.raw("{")
		p.fields(m, nil)
		p.key("amount")
		p.raw(withNanos(get(2).Int(), get(3).Int()) + "}")
	case name == "google.type.Decimal":
		return p.decimal(jsonNumber(get(1).String()))
	case name == "confluent.type.Decimal":
		return p.decimal(scaled(get(1).Bytes(), get(3).Int()))
	case name == "google.protobuf.Any":
		return p.unpack(get(1).String(), get(2).Bytes())
	case name == "google.protobuf.Value":
		switch f := m.WhichOneof(message.Oneofs().Get(0)); {
		case f == nil:
			p.raw("null")
		case f.Kind() == protoreflect.DoubleKind:
			p.float(m.Get(f).Float(), 64, "") // it stands for a number of JSON's, which may be an integer
		default:
			p.value(f, m.Get(f))
		}
	case name == "google.protobuf.Struct", name == "google.protobuf.ListValue", message.ParentFile().Path() == "google/protobuf/wrappers.proto":
		p.field(message.Fields().Get(0), get(1))
	default:
		return false
	}
	return true
}

// unpack reads an Any whose type is among the schema's files.
func (p *printer) unpack(url string, body []byte) bool {
	found, _ := p.schema.files.FindDescriptorByName(protoreflect.FullName(url[strings.LastIndexByte(url, '/')+1:]))
	message, ok := found.(protoreflect.MessageDescriptor)
	if !ok {
		return false
	}
	if m, err := p.read(message, body, p.depth); err != nil {
		p.err = cmp.Or(p.err, err)
	} else {
		p.message(m, true)
	}
	return true
}

// decimal is a string in an input, so that it is refused as an amount: 19 may well be dollars.
func (p *printer) decimal(number string) bool {
	switch {
	case number == "":
		return false
	case p.input:
		p.string(number)
	default:
		p.raw(number)
	}
	return true
}

// maxDecimal bounds both the bytes of a decimal and its scale. Printing takes more than linear time.
const maxDecimal = 1000

// scaled takes a big-endian integer in two's complement.
func scaled(unscaled []byte, scale int64) string {
	if len(unscaled) > maxDecimal || max(scale, -scale) > maxDecimal {
		return ""
	}
	n := new(big.Int).SetBytes(unscaled)
	if n.BitLen() == 8*len(unscaled) && n.Sign() > 0 {
		n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(n.BitLen())))
	}
	exact, _ := new(big.Rat).SetString(fmt.Sprintf("%de%d", n, -scale))
	return exact.FloatString(int(max(scale, 0)))
}

var decimalForm = regexp.MustCompile(`^(?:\+|(-))?0*(\d*)(?:(\.\d+)|\.)?([eE][+-]?\d{1,3})?$`)

// jsonNumber rewrites what google.type.Decimal allows and JSON does not, such as +.5. It is empty if the text is no number.
func jsonNumber(text string) string {
	parts := decimalForm.FindStringSubmatch(text)
	if parts == nil || !strings.ContainsAny(strings.TrimSuffix(text, parts[4]), "0123456789") {
		return ""
	}
	return parts[1] + cmp.Or(parts[2], "0") + parts[3] + parts[4]
}

func withNanos(whole, nanos int64) string {
	sum := new(big.Rat).Add(big.NewRat(whole, 1), big.NewRat(nanos, 1e9))
	digits, _ := sum.FloatPrec()
	return sum.FloatString(digits)
}
