// Package envelope takes a record's payload out of what CloudEvents, Kafka Connect and Debezium put around it.
package envelope

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/ingest/lazyjson"
	"github.com/recoup/recoup/internal/record/codec"
)

// Record reads each part of a Kafka record when it is first asked for. Its errors quote nothing from the record.
// It is not safe for concurrent use.
type Record struct {
	ctx   context.Context
	codec *codec.Codec
	raw   *kgo.Record

	headers, attributes *lazyjson.Value

	keyRead bool
	key     *lazyjson.Value
	keyErr  error

	opened  bool
	payload Payload
	err     error
	// structured has the attributes of a CloudEvent that is in the value.
	structured *lazyjson.Value
}

// Payload is a record's value without its envelopes.
type Payload struct {
	// Value is what a mapping sees. For a change event, it has the columns of the new row beside before, after, op and source.
	Value *lazyjson.Value
	// Event is the new row of a change event, and otherwise Value.
	Event *lazyjson.Value
	// Wrapped says that the value had an envelope.
	Wrapped bool
	// Tombstone says that the value only stands for a null one.
	Tombstone bool
	// NoRow says that this is a change event with no new row, such as a deletion.
	NoRow bool
}

// Open reads nothing yet.
func Open(ctx context.Context, c *codec.Codec, r *kgo.Record) Record {
	return Record{ctx: ctx, codec: c, raw: r}
}

// Headers is an object of strings. What a header converter of Connect's quoted or wrapped is unwrapped.
func (r *Record) Headers() *lazyjson.Value {
	if r.headers == nil {
		members := make([]lazyjson.Member, 0, len(r.raw.Headers))
		for _, h := range r.raw.Headers {
			if text, ok := headerText(h.Value); ok {
				members = append(members, lazyjson.Member{Name: h.Key, Value: lazyjson.NewString(text)})
			}
		}
		r.headers = lazyjson.NewObject(members)
	}
	return r.headers
}

func headerText(raw []byte) (text string, present bool) {
	if v, ok := quotedOrObject(raw); ok {
		if inner, wrapped, err := fromConnect(v); err == nil && wrapped {
			v = inner
		}
		if v.Kind() < lazyjson.Array {
			return v.Text(), v.Kind() != lazyjson.Null
		}
	}
	return string(raw), raw != nil
}

func quotedOrObject(raw []byte) (*lazyjson.Value, bool) {
	if len(raw) == 0 || raw[0] != '"' && raw[0] != '{' {
		return nil, false
	}
	return lazyjson.Parse(raw)
}

// Key is the key's text, unless the key is a JSON object or string, or has a schema.
func (r *Record) Key() (*lazyjson.Value, error) {
	if !r.keyRead {
		r.keyRead = true
		if r.key, r.keyErr = r.readKey(); r.keyErr != nil {
			r.keyErr = fmt.Errorf("the key cannot be read: %w", r.keyErr)
		}
	}
	return r.key, r.keyErr
}

func (r *Record) readKey() (*lazyjson.Value, error) {
	if r.raw.Key == nil {
		return nil, nil
	}
	text, err := r.codec.KeyJSON(r.ctx, r.raw)
	if err != nil {
		return nil, err
	}
	v, ok := quotedOrObject(text)
	if !ok && !bytes.Equal(text, r.raw.Key) {
		v, ok = lazyjson.Parse(text)
	}
	if !ok {
		return new(lazyjson.NewString(string(text))), nil
	}
	v, _, err = fromConnect(v)
	return v, err
}

// Payload reads the value, which may need the registry.
func (r *Record) Payload() (Payload, error) {
	if !r.opened {
		r.opened = true
		if r.err = r.open(); r.err != nil {
			r.payload = Payload{Wrapped: r.payload.Wrapped}
		}
	}
	return r.payload, r.err
}

// IsTombstone asks no registry.
func (r *Record) IsTombstone() bool {
	if _, framed := codec.Body(r.raw); framed {
		return false
	}
	p, _ := r.Payload() // what cannot be read is no tombstone
	return p.Tombstone
}

// WasTombstone is IsTombstone if the value has been read, and otherwise false.
func (r *Record) WasTombstone() bool { return r.payload.Tombstone }

// maxLayers is twice what real systems nest: Connect's JSON, a string, a CloudEvent and a string.
const maxLayers = 8

func (r *Record) open() error {
	v, err := r.parse(r.raw)
	if err != nil {
		return err
	}
	r.payload.Tombstone = r.raw.Value == nil || v != nil && v.Kind() == lazyjson.Null
	for range maxLayers {
		inner, wrapped, err := r.unwrap(v)
		r.payload.Wrapped = r.payload.Wrapped || wrapped
		if err != nil {
			return err
		}
		if !wrapped {
			r.payload.Value, r.payload.Event = v, v
			r.readChange()
			return nil
		}
		v = inner
	}
	return fmt.Errorf("the value is in more than %d envelopes; send it in fewer", maxLayers-1)
}

var errNotJSON = errors.New("the value is not valid JSON; send JSON, or a format of the schema registry's")

// parse gives nil for an empty value.
func (r *Record) parse(record *kgo.Record) (*lazyjson.Value, error) {
	if len(record.Value) == 0 {
		return nil, nil
	}
	text, err := r.codec.ValueJSON(r.ctx, record)
	if err != nil {
		return nil, err
	}
	v, ok := lazyjson.Parse(text)
	if !ok {
		return nil, errNotJSON
	}
	return v, nil
}

// unwrap takes off one layer.
func (r *Record) unwrap(v *lazyjson.Value) (inner *lazyjson.Value, wrapped bool, err error) {
	switch {
	case v.Kind() == lazyjson.String:
		return fromString(v)
	case v.Kind() == lazyjson.Array && len(v.Members()) > 0 && isCloudEvent(&v.Members()[0].Value):
		return nil, true, errBatch
	case isCloudEvent(v):
		inner, err = r.fromCloudEvent(v)
		return inner, true, err
	}
	inner, wrapped, err = fromConnect(v)
	if wrapped && !r.payload.Wrapped && inner.Kind() == lazyjson.Null && v.Get("schema").Kind() == lazyjson.Null {
		r.payload.Tombstone = true
	}
	return inner, wrapped, err
}

// fromString leaves alone a text that does not start as an object, a list or a quoted text does.
func fromString(v *lazyjson.Value) (inner *lazyjson.Value, wrapped bool, err error) {
	text := strings.TrimSpace(v.Text())
	if text == "" || !strings.Contains(`{["`, text[:1]) {
		return v, false, nil
	}
	if inner, ok := lazyjson.Parse([]byte(text)); ok {
		return inner, true, nil
	}
	if text[0] == '{' {
		return nil, true, errors.New("the payload is a string that starts as JSON does, but is not valid JSON; check what writes it")
	}
	return v, false, nil
}
