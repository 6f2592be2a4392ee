package envelope

import (
	"encoding/base64"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"time"

	"github.com/recoup/recoup/internal/ingest/lazyjson"
)

var connectTypes = []string{
	"struct", "string", "bytes", "array", "map", "boolean", "int8", "int16", "int32", "int64", "float", "double", "float32", "float64",
}

// fromConnect takes the payload out of what Connect's JsonConverter writes, and returns anything else as it is.
func fromConnect(v *lazyjson.Value) (inner *lazyjson.Value, wrapped bool, err error) {
	schema, payload := v.Get("schema"), v.Get("payload")
	if schema == nil || payload == nil || len(v.Members()) != 2 ||
		schema.Kind() != lazyjson.Null && !slices.Contains(connectTypes, schema.Get("type").Text()) {
		return v, false, nil
	}
	if schema.Get("type").Text() == "bytes" && schema.Get("name") == nil {
		// An outbox may keep its JSON in a binary column.
		if text, err := base64.StdEncoding.DecodeString(payload.Text()); err == nil && len(text) > 0 {
			return new(lazyjson.NewString(string(text))), true, nil
		}
	}
	return payload, true, decode(schema, payload, 0)
}

const maxSchemaDepth = 32

// decode replaces the values of logical types: a decimal by a number, a time by RFC 3339, and a string of JSON by its value.
func decode(schema, v *lazyjson.Value, depth int) error {
	if v.Kind() == lazyjson.Null || schema.Kind() != lazyjson.Object {
		return nil
	}
	if depth > maxSchemaDepth {
		return fmt.Errorf("the Connect schema is nested more than %d deep; flatten it", maxSchemaDepth)
	}
	switch schema.Get("name").Text() {
	case "org.apache.kafka.connect.data.Decimal":
		if v.Kind() == lazyjson.Number { // decimal.format=NUMERIC
			return nil
		}
		return setDecimal(v, v, schema.Get("parameters").Get("scale"))
	case "io.debezium.data.VariableScaleDecimal":
		return setDecimal(v, v.Get("value"), v.Get("scale"))
	case "org.apache.kafka.connect.data.Timestamp", "io.debezium.time.Timestamp":
		setTime(v, time.UnixMilli)
	case "io.debezium.time.MicroTimestamp":
		setTime(v, time.UnixMicro)
	case "io.debezium.time.NanoTimestamp":
		setTime(v, func(n int64) time.Time { return time.Unix(0, n) })
	case "org.apache.kafka.connect.data.Date", "io.debezium.time.Date":
		setTime(v, func(days int64) time.Time { return time.Unix(days*24*60*60, 0) })
	case "io.debezium.data.Json":
		if parsed, ok := lazyjson.Parse([]byte(v.Text())); ok && v.Kind() == lazyjson.String {
			*v = *parsed
		}
	default:
		return decodeParts(schema, v, depth+1)
	}
	return nil
}

func decodeParts(schema, v *lazyjson.Value, depth int) error {
	each := schema.Get("items")
	if each == nil && v.Kind() == lazyjson.Object {
		each = schema.Get("values")
	}
	if each != nil {
		for i := range v.Members() {
			if err := decode(each, &v.Members()[i].Value, depth); err != nil {
				return err
			}
		}
		return nil
	}
	// The fields are put under their names once, since every row of a list has the same schema.
	fields := schema.Get("fields")
	if fields.Kind() == lazyjson.Array {
		members := fields.Members()
		for i := range members {
			members[i].Name = members[i].Value.Get("field").Text()
		}
		*fields = *lazyjson.NewObject(members)
	}
	for i := range v.Members() {
		m := &v.Members()[i]
		if err := decode(fields.Get(m.Name), &m.Value, depth); err != nil {
			return err
		}
	}
	return nil
}

// These pass every decimal that PostgreSQL lets a column declare.
const (
	maxDecimalBytes = 512
	maxScale        = 1000
)

func setDecimal(v, unscaled, scaleText *lazyjson.Value) error {
	raw, err := base64.StdEncoding.DecodeString(unscaled.Text())
	scale, scaleErr := strconv.Atoi(scaleText.Text())
	if err != nil || scaleErr != nil || unscaled.Kind() != lazyjson.String || len(raw) == 0 || len(raw) > maxDecimalBytes ||
		scale < -maxScale || scale > maxScale {
		return errors.New("a decimal is not base64 with a scale, as its Connect schema says; set the connector's decimal.handling.mode to string")
	}
	n := new(big.Int).SetBytes(raw)
	if raw[0] >= 0x80 { // two's complement
		n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(raw))))
	}
	if scale <= 0 {
		text := n.String()
		if scale < 0 {
			text += "e" + strconv.Itoa(-scale)
		}
		*v = lazyjson.NewNumber(text)
		return nil
	}
	power := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(scale)), nil)
	*v = lazyjson.NewNumber(new(big.Rat).SetFrac(n, power).FloatString(scale))
	return nil
}

// setTime leaves alone what is no whole number. A mapping that needs it will say so.
func setTime(v *lazyjson.Value, at func(int64) time.Time) {
	if n, err := strconv.ParseInt(v.Text(), 10, 64); err == nil {
		*v = lazyjson.NewString(at(n).UTC().Format(time.RFC3339Nano))
	}
}
