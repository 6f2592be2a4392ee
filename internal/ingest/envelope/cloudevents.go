package envelope

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/ingest/lazyjson"
	"github.com/recoup/recoup/internal/record/codec"
)

var errBatch = errors.New("the value is a batch of CloudEvents; send one event in each record")

// Attributes is an object with a CloudEvent's attributes and extensions, and is empty for any other record. In binary
// mode it does not read the value.
func (r *Record) Attributes() (*lazyjson.Value, error) {
	if r.attributes != nil {
		return r.attributes, nil
	}
	attributes := r.binaryAttributes()
	if attributes == nil {
		_, err := r.Payload()
		if attributes = r.structured; attributes == nil {
			if err != nil && r.mayBeStructured() {
				return nil, err
			}
			attributes = lazyjson.NewObject(nil)
		}
	}
	r.attributes = attributes
	return attributes, nil
}

// mayBeStructured is for a value that cannot be read.
func (r *Record) mayBeStructured() bool {
	body, framed := codec.Body(r.raw)
	return framed || r.payload.Wrapped || bytes.HasPrefix(bytes.TrimLeft(body, "\ufeff \t\r\n"), []byte("{")) ||
		bytes.Contains(body, []byte("specversion")) || strings.HasPrefix(r.Headers().Get("content-type").Text(), "application/cloudevents")
}

func (r *Record) binaryAttributes() *lazyjson.Value {
	if len(r.raw.Headers) == 0 {
		return nil
	}
	headers := r.Headers().Members()
	members := make([]lazyjson.Member, 0, len(headers))
	for _, h := range headers {
		// Bridges from HTTP keep its prefix, ce-.
		if name := strings.ToLower(h.Name); strings.HasPrefix(name, "ce_") || strings.HasPrefix(name, "ce-") {
			members = append(members, lazyjson.Member{Name: name[len("ce_"):], Value: h.Value})
		} else if name == "content-type" {
			members = append(members, lazyjson.Member{Name: "datacontenttype", Value: h.Value})
		}
	}
	if attributes := lazyjson.NewObject(members); attributes.Get("type") != nil {
		return attributes
	}
	return nil
}

func isCloudEvent(v *lazyjson.Value) bool {
	return v.Get("specversion").Text() != "" && v.Get("type").Kind() == lazyjson.String
}

func (r *Record) fromCloudEvent(v *lazyjson.Value) (*lazyjson.Value, error) {
	if r.structured == nil {
		members := make([]lazyjson.Member, 0, len(v.Members()))
		for _, m := range v.Members() {
			if m.Name != "data" && m.Name != "data_base64" {
				members = append(members, m)
			}
		}
		r.structured = lazyjson.NewObject(members)
	}
	data, encoded := v.Get("data"), v.Get("data_base64")
	// Debezium's converter puts Avro in data, and not in data_base64.
	if data.Kind() == lazyjson.String && v.Get("datacontenttype").Text() == "application/avro" {
		encoded = data
	}
	if encoded.Kind() == lazyjson.Null {
		return data, nil
	}
	body, err := base64.StdEncoding.DecodeString(encoded.Text())
	if err != nil || encoded.Kind() != lazyjson.String {
		return nil, errors.New("the CloudEvent's data_base64 is not base64; check what writes it")
	}
	if data, err = r.parse(&kgo.Record{Topic: r.raw.Topic, Value: body}); err != nil {
		return nil, fmt.Errorf("the CloudEvent's data: %w", err)
	}
	return data, nil
}
