package wire

import (
	"encoding/json"
	"fmt"
	"reflect"

	"github.com/fxamacker/cbor/v2"

	"github.com/recoup/recoup/processor/chain"
)

var anyDecoder = must(cbor.DecOptions{DefaultMapType: reflect.TypeFor[map[string]any]()}.DecMode())

// ToJSON shows a person what Encode wrote. A packed value is taken for an input, the only one that waits in a bucket.
// A value that is JSON already is returned as it is.
func ToJSON(value []byte) (json.RawMessage, error) {
	if value == nil || json.Valid(value) {
		return value, nil
	}
	if err := checkHead(value, 1); err != nil {
		return nil, err
	}
	if value[0] != versionCBOR {
		in, err := Decode[chain.Input](value)
		if err != nil {
			return nil, err
		}
		return json.Marshal(in)
	}
	var tree any
	if err := anyDecoder.Unmarshal(value[1:], &tree); err != nil {
		return nil, fmt.Errorf("decode the record: %w", err)
	}
	return json.Marshal(tree)
}
