package protobuf

import (
	"encoding/binary"
	"errors"
	"fmt"

	"google.golang.org/protobuf/reflect/protoreflect"
)

// CutIndexes reads the path to a record's message in its file: a count and as many indexes, each a zigzag varint. A count
// of 0 stands for the first message.
func CutIndexes(b []byte) (indexes []int, rest []byte, err error) {
	next := func() int {
		n, size := binary.Varint(b)
		if size <= 0 || n < 0 || n > maxBytes {
			return -1
		}
		b = b[size:]
		return int(n)
	}
	count := next()
	if count == 0 {
		return []int{0}, b, nil
	}
	for len(indexes) < count && count <= maxDepth {
		index := next()
		if index < 0 {
			break
		}
		indexes = append(indexes, index)
	}
	if len(indexes) != count {
		return nil, nil, errors.New("the Protobuf record has no message indexes after its schema id; write it with a registry's serializer")
	}
	return indexes, b, nil
}

// message finds a record's type. Where the text leaves a map's entries implied, Confluent's Java serializer does not
// count them as nested messages and its others do. A path that the two ways read differently is refused, as the
// wrong message might be read without a fault.
func (s *Schema) message(indexes []int) (protoreflect.MessageDescriptor, error) {
	all, declared := s.follow(indexes, true), s.follow(indexes, false)
	switch {
	case all == nil && declared == nil:
		return nil, errors.New("the Protobuf record names a message that its schema does not have")
	case all == nil:
		return declared, nil
	case declared != nil && declared != all:
		return nil, fmt.Errorf("the Protobuf record may be a %s or a %s, since serializers count the messages beside a map "+
			"differently; move its message to the top level", declared.FullName(), all.FullName())
	}
	return all, nil
}

func (s *Schema) follow(indexes []int, countImplied bool) (found protoreflect.MessageDescriptor) {
	messages, sources := s.root.Messages(), s.source.GetMessageType()
	for _, index := range indexes {
		for i := 0; !countImplied && i <= index && i < len(sources); i++ {
			if s.implied[sources[i]] {
				index++
			}
		}
		if index >= len(sources) || messages.Get(index).IsMapEntry() {
			return nil
		}
		found = messages.Get(index)
		messages, sources = found.Messages(), sources[index].GetNestedType()
	}
	return found
}
