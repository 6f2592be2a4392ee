package protobuf

import (
	"errors"
	"fmt"
	"unicode/utf8"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/recoup/recoup/schemas"
)

// The limits on one record are those of Avro.
const (
	maxBytes     = schemas.MaxRecordBytes
	maxDepth     = 64
	maxValues    = 100_000
	maxJSONBytes = 8 * maxBytes
)

var (
	errMismatch = errors.New("the Protobuf record is cut short or does not match its schema; check which schema the producer writes with")
	errDeep     = fmt.Errorf("the Protobuf record is nested more than %d deep; flatten it", maxDepth)
	errMany     = fmt.Errorf("the Protobuf record holds more than %d values; leave out what recoup does not read", maxValues)
	errLarge    = fmt.Errorf("the Protobuf record has more than %d bytes, or %d as JSON; leave out what recoup does not read", maxBytes, maxJSONBytes)
)

// reader decodes one record, and whatever that packs in an Any, within one set of limits.
type reader struct {
	values int
}

func (r *reader) read(message protoreflect.MessageDescriptor, body []byte, depth int) (protoreflect.Message, error) {
	if len(body) > maxBytes {
		return nil, errLarge
	}
	if err := r.check(message, body, depth); err != nil {
		return nil, err
	}
	m := dynamicpb.NewMessage(message)
	if (proto.UnmarshalOptions{AllowPartial: true, DiscardUnknown: true}).Unmarshal(body, m) != nil {
		return nil, errMismatch
	}
	return m, nil
}

// check walks a body before the library allocates for it. It also refuses a field of the wrong wire type, which the
// library would pass over, and so read as zero.
func (r *reader) check(message protoreflect.MessageDescriptor, body []byte, depth int) error {
	if depth > maxDepth {
		return errDeep
	}
	for len(body) > 0 {
		number, wire, content, rest := cutField(body)
		if rest == nil {
			return errMismatch
		}
		body = rest
		if r.values++; r.values > maxValues {
			return errMany
		}
		switch f := message.Fields().ByNumber(number); {
		case f == nil:
		case wire != wireType(f.Kind()) && (wire != protowire.BytesType || !f.IsList() || f.Message() != nil):
			return errMismatch
		case f.Message() != nil:
			if err := r.check(f.Message(), content, depth+1); err != nil {
				return err
			}
		}
	}
	return nil
}

// cutField gives the content of a string, a message or a group. rest is nil if the field is damaged.
func cutField(b []byte) (number protowire.Number, wire protowire.Type, content, rest []byte) {
	number, wire, size := protowire.ConsumeTag(b)
	if size < 0 {
		return 0, 0, nil, nil
	}
	switch b = b[size:]; wire {
	case protowire.BytesType:
		content, size = protowire.ConsumeBytes(b)
	case protowire.StartGroupType:
		content, size = protowire.ConsumeGroup(number, b)
	default:
		size = protowire.ConsumeFieldValue(number, wire, b)
	}
	if size < 0 {
		return 0, 0, nil, nil
	}
	return number, wire, content, b[size:]
}

func wireType(kind protoreflect.Kind) protowire.Type {
	switch kind {
	case protoreflect.StringKind, protoreflect.BytesKind, protoreflect.MessageKind:
		return protowire.BytesType
	case protoreflect.GroupKind:
		return protowire.StartGroupType
	case protoreflect.FloatKind, protoreflect.Fixed32Kind, protoreflect.Sfixed32Kind:
		return protowire.Fixed32Type
	case protoreflect.DoubleKind, protoreflect.Fixed64Kind, protoreflect.Sfixed64Kind:
		return protowire.Fixed64Type
	}
	return protowire.VarintType
}

// Texts returns the strings at the top level of a message whose schema is not known, as far as it goes, and whether all of
// the body has the form of a message.
func Texts(body []byte) (texts []string, whole bool) {
	for len(body) > 0 {
		var content []byte
		if _, _, content, body = cutField(body); len(content) > 0 && utf8.Valid(content) {
			texts = append(texts, string(content))
		}
	}
	return texts, body != nil
}
