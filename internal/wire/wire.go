// Package wire is the format of the topics that recoup writes for itself.
//
// A value is one version byte and then CBOR, by the types' JSON field names. Adding a field needs no new version.
package wire

import (
	"bytes"
	"errors"
	"fmt"
	"sync"

	"github.com/fxamacker/cbor/v2"
)

const version = 1

// ErrNewer means that a later release wrote the record. Skipping it would lose work, so the reader must stop.
var ErrNewer = errors.New("it was written by a newer release of recoup; upgrade this process")

var (
	encoder = must(cbor.EncOptions{Time: cbor.TimeRFC3339NanoUTC}.UserBufferEncMode())
	decoder = must(cbor.DecOptions{UTF8: cbor.UTF8DecodeInvalid}.DecMode())
)

func must[T any](mode T, err error) T {
	if err != nil {
		panic(err) // the options are constants
	}
	return mode
}

// Encode returns the stored form of a message.
func Encode[T any](message *T) ([]byte, error) { return encode([]byte{version}, message) }

func encode[T any](head []byte, message *T) ([]byte, error) {
	buf := buffers.Get().(*bytes.Buffer)
	defer buffers.Put(buf)
	buf.Reset()
	buf.Write(head)
	if err := encoder.MarshalToBuffer(message, buf); err != nil {
		return nil, fmt.Errorf("encode %T: %w", message, err)
	}
	return bytes.Clone(buf.Bytes()), nil
}

var buffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// Decode reads what Encode wrote.
func Decode[T any](value []byte) (*T, error) { return decode[T](value, 1) }

func decode[T any](value []byte, headSize int) (*T, error) {
	if err := checkHead(value, headSize); err != nil {
		return nil, err
	}
	message := new(T)
	if err := decoder.Unmarshal(value[headSize:], message); err != nil {
		return nil, fmt.Errorf("decode %T: %w", message, err)
	}
	return message, nil
}

func checkHead(value []byte, size int) error {
	const lastVersion = 8 // above it are the bytes that text starts with
	switch {
	case len(value) > 0 && value[0] > version && value[0] <= lastVersion:
		return fmt.Errorf("the record has format version %d: %w", value[0], ErrNewer)
	case len(value) <= size || value[0] != version:
		return errors.New("the record is not in recoup's internal format; only recoup may write to this topic")
	}
	return nil
}
