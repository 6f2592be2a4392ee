package protobuf

import (
	"cmp"
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/recoup/recoup/schemas"
)

// InputJSON returns a record that has recoup's own names as the JSON of an input event. Its type is the kind that its
// field type names, or else its message's name.
func (s *Schema) InputJSON(indexes []int, body []byte) ([]byte, error) {
	p := printer{schema: s, input: true}
	m, err := p.open(indexes, body)
	if err != nil {
		return nil, err
	}
	typeField, said := m.Descriptor().Fields().ByName("type"), ""
	switch {
	case typeField == nil || typeField.IsList():
	case typeField.Kind() == protoreflect.StringKind:
		said = m.Get(typeField).String()
	case typeField.Kind() == protoreflect.EnumKind && says(m, typeField):
		if value := typeField.Enum().Values().ByNumber(m.Get(typeField).Enum()); value != nil {
			said = word(typeField.Enum(), value)
		}
	}
	p.raw("{")
	if kind := cmp.Or(kindOf(said), kindOf(string(m.Descriptor().Name()))); kind != "" {
		p.key("type")
		p.string(string(kind))
	}
	p.fields(m, typeField)
	p.raw("}")
	return p.result()
}

var unpunctuated = strings.NewReplacer(".", "", "_", "", " ", "")

// kindOf takes payment.failed, PAYMENT_FAILED or PaymentFailed.
func kindOf(name string) schemas.Kind {
	name = unpunctuated.Replace(name)
	for _, kind := range schemas.AllKinds() {
		if strings.EqualFold(name, unpunctuated.Replace(string(kind))) {
			return kind
		}
	}
	return ""
}

// says reports whether an input's field counts as given. A zero that cannot be told from a field that was forgotten does
// not, since an amount of 0 closes an invoice. An enum's zero does, if it has a meaning.
func says(m protoreflect.Message, f protoreflect.FieldDescriptor) bool {
	if f.Enum() == nil || f.IsList() {
		return m.Has(f)
	}
	value := f.Enum().Values().ByNumber(m.Get(f).Enum())
	_, blank := blankPrefix(value)
	return !blank && (m.Has(f) || !f.HasPresence())
}

// blankPrefix reports whether a value stands for none, as PAYMENT_TYPE_UNSPECIFIED does, and what stands before that word.
func blankPrefix(value protoreflect.EnumValueDescriptor) (prefix string, blank bool) {
	if value == nil || value.Number() != 0 {
		return "", false
	}
	name := strings.ToLower(string(value.Name()))
	for _, none := range []string{"unspecified", "unknown", "unset"} {
		if prefix, ok := strings.CutSuffix(name, none); ok {
			return prefix, true
		}
	}
	return "", false
}

// word gives renewal for PAYMENT_TYPE_RENEWAL. The prefix is the enum's name, or that of its blank value.
func word(enum protoreflect.EnumDescriptor, value protoreflect.EnumValueDescriptor) string {
	name := strings.ToLower(string(value.Name()))
	if prefix, _ := blankPrefix(enum.Values().ByNumber(0)); prefix != "" && strings.HasPrefix(name, prefix) {
		return name[len(prefix):]
	}
	for i := range len(name) {
		if name[i] == '_' && strings.EqualFold(unpunctuated.Replace(name[:i]), string(enum.Name())) {
			return name[i+1:]
		}
	}
	return name
}
