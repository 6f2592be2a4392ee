package avro

import (
	"encoding/json"
	"errors"
	"math"
	"strings"
	"time"
)

// JSON reads a bare body that was written with s, and returns as plain JSON the fields that reader has too.
// Timestamps become RFC 3339 text. Errors quote nothing from the body.
func (s *Schema) JSON(body []byte, reader *Schema) ([]byte, error) {
	native, err := s.native(body)
	if err != nil {
		return nil, err
	}
	plain, err := project(native, s.root, reader.root)
	if err != nil {
		return nil, err
	}
	return json.Marshal(plain)
}

func (s *Schema) native(body []byte) (any, error) {
	if err := checkBounds(s.root, body); err != nil {
		return nil, err
	}
	native, _, err := s.codec.NativeFromBinary(body)
	if err != nil {
		return nil, errMismatch
	}
	return native, nil
}

// fieldError is a problem with the value at a dotted path.
type fieldError struct {
	path, problem string
}

func (e *fieldError) Error() string { return e.path + ": " + e.problem }

// project turns goavro's value for the writer's type into the plain value that the reader's type asks for.
// Scalars of the wrong type pass through, for the caller to accept or refuse as it would in JSON.
func project(value any, writer, reader *node) (any, error) {
	reader = reader.present()
	if writer.kind == "union" {
		value, writer = unwrap(value, writer)
	}
	if value == nil {
		return nil, nil
	}
	if reader.logical == "timestamp-millis" && writer.kind != "string" {
		return timestamp(value, writer)
	}
	if writer.logical == "decimal" {
		return nil, mismatch(writer.logical, reader)
	}
	switch v := value.(type) {
	case map[string]any:
		return projectObject(v, writer, reader)
	case []any:
		return nil, mismatch(writer.kind, reader)
	case []byte:
		if writer.logical == "uuid" && len(v) == 16 {
			return uuid(v), nil
		}
		return string(v), nil
	case float32:
		return v, checkFloat(float64(v), writer, reader)
	case float64:
		return v, checkFloat(v, writer, reader)
	}
	return value, nil
}

func unwrap(value any, union *node) (any, *node) {
	wrapper, _ := value.(map[string]any)
	for _, member := range union.members {
		if inner, ok := wrapper[member.label()]; ok {
			return inner, member
		}
	}
	return nil, union
}

// projectObject edits a record or a map in place.
func projectObject(object map[string]any, writer, reader *node) (any, error) {
	if reader.kind != "record" && reader.kind != "map" {
		return nil, mismatch(writer.kind, reader)
	}
	if writer.kind == "map" {
		for key := range object {
			if err := projectEntry(object, key, writer.element, reader); err != nil {
				return nil, err
			}
		}
	}
	for _, f := range writer.fields {
		if err := projectEntry(object, f.name, f.node, reader); err != nil {
			return nil, err
		}
	}
	return object, nil
}

func projectEntry(object map[string]any, key string, writer, parent *node) error {
	reader := parent.element
	if parent.kind == "record" {
		reader = parent.field(key)
	}
	if reader == nil || object[key] == nil {
		delete(object, key)
		return nil
	}
	value, err := project(object[key], writer, reader)
	// A map's keys are the user's data, so they stay out of the path.
	if bad, ok := errors.AsType[*fieldError](err); ok && parent.kind == "record" {
		bad.path = strings.TrimSuffix(key+"."+bad.path, ".")
	}
	object[key] = value
	return err
}

// checkFloat refuses even a whole float for an integer: an amount of 19.0 is more likely dollars than cents.
func checkFloat(v float64, writer, reader *node) error {
	if reader.kind == "long" || reader.kind == "int" {
		return mismatch(writer.kind, reader)
	}
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return &fieldError{problem: "must be a finite number"}
	}
	return nil
}

// leastMillis is in 1973 as milliseconds, and in 5138 as seconds.
const leastMillis = 100_000_000_000

func timestamp(value any, writer *node) (any, error) {
	var t time.Time
	count, isLong := value.(int64)
	switch {
	case !isLong:
		return nil, &fieldError{problem: "is an Avro " + writer.kind + "; write it as timestamp-millis"}
	case writer.logical == "" && count > 0 && count < leastMillis:
		return nil, &fieldError{problem: "is a plain long that looks like seconds; write it as timestamp-millis"}
	case writer.logical == "timestamp-millis", writer.logical == "":
		t = time.UnixMilli(count)
	case writer.logical == "timestamp-micros":
		t = time.UnixMicro(count)
	case writer.logical == "timestamp-nanos":
		t = time.Unix(0, count)
	default:
		return nil, &fieldError{problem: "has a logical type that names no instant; write it as timestamp-millis"}
	}
	if t = t.UTC(); t.Year() < 1 || t.Year() > 9999 {
		return nil, &fieldError{problem: "is not a plausible time; check that its unit is the one in the schema"}
	}
	return t.Format(time.RFC3339Nano), nil
}

func mismatch(written string, reader *node) error {
	return &fieldError{problem: "is an Avro " + written + "; write it as " + reader.kind}
}
