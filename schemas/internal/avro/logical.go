package avro

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math/big"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"
)

// connectTypes has the logical type for each of Kafka Connect's and Debezium's names. Debezium counts a column that has no
// zone as if it were in UTC. A date is its midnight, as it is in Connect's JSON, so that one mapping serves both.
var connectTypes = map[string]string{
	"org.apache.kafka.connect.data.Decimal":   "decimal",
	"org.apache.kafka.connect.data.Date":      "midnight",
	"org.apache.kafka.connect.data.Time":      "time-millis",
	"org.apache.kafka.connect.data.Timestamp": "timestamp-millis",
	"io.debezium.time.Date":                   "midnight",
	"io.debezium.time.Time":                   "time-millis",
	"io.debezium.time.MicroTime":              "time-micros",
	"io.debezium.time.NanoTime":               "time-nanos",
	"io.debezium.time.Timestamp":              "timestamp-millis",
	"io.debezium.time.MicroTimestamp":         "timestamp-micros",
	"io.debezium.time.NanoTimestamp":          "timestamp-nanos",
	"io.debezium.data.VariableScaleDecimal":   "variable-decimal",
	"io.debezium.data.Json":                   "json",
}

const day = 24 * 60 * 60

const localLayout, clockLayout = "2006-01-02T15:04:05.999999999", "15:04:05.999999999"

// clocks has the logical types that count from 1970, or from midnight.
var clocks = map[string]struct {
	at     func(int64) time.Time
	layout string
}{
	"date":                   {unixDay, time.DateOnly},
	"midnight":               {unixDay, time.RFC3339},
	"time-millis":            {time.UnixMilli, clockLayout},
	"time-micros":            {time.UnixMicro, clockLayout},
	"time-nanos":             {unixNano, clockLayout},
	"timestamp-millis":       {time.UnixMilli, time.RFC3339Nano},
	"timestamp-micros":       {time.UnixMicro, time.RFC3339Nano},
	"timestamp-nanos":        {unixNano, time.RFC3339Nano},
	"local-timestamp-millis": {time.UnixMilli, localLayout},
	"local-timestamp-micros": {time.UnixMicro, localLayout},
	"local-timestamp-nanos":  {unixNano, localLayout},
}

func unixDay(count int64) time.Time { return time.Unix(count*day, 0) }

func unixNano(count int64) time.Time { return time.Unix(0, count) }

// logical prints a value of a logical type, and reports whether it was one. As the specification asks, a logical type that is
// unknown or does not fit its value is ignored.
func (p *printer) logical(value any, n *node) bool {
	logical := cmp.Or(connectTypes[cmp.Or(n.connect, n.title)], n.logical)
	if logical == "" {
		return false
	}
	switch v := value.(type) {
	case int32:
		return p.logical(int64(v), n)
	case int64:
		clock, ok := clocks[logical]
		// MySQL's TIME may be negative or longer than a day, and then stays a number.
		if ok && (clock.layout != clockLayout || v >= 0 && clock.at(v).Unix() < day) {
			p.string(clock.at(v).UTC().Format(clock.layout))
			return true
		}
	case string:
		return logical == "json" && p.embedded(v)
	case map[string]any:
		unscaled, isBytes := v["value"].([]byte)
		scale, isInt := v["scale"].(int32)
		return logical == "variable-decimal" && isBytes && isInt && p.decimal(unscaled, int64(scale))
	case []byte:
		switch {
		case logical == "decimal":
			return p.decimal(v, n.scale)
		case logical == "big-decimal":
			return p.bigDecimal(v)
		case logical == "uuid" && len(v) == 16:
			p.string(uuid(v))
			return true
		}
	}
	return false
}

// embedded prints a JSON column as what it holds.
func (p *printer) embedded(text string) bool {
	decoder := jsontext.NewDecoder(strings.NewReader(text))
	for decoder.StackDepth() <= MaxDepth {
		if _, err := decoder.ReadToken(); err != nil {
			return false
		}
		if decoder.StackDepth() == 0 {
			if strings.Trim(text[decoder.InputOffset():], " \t\r\n") != "" {
				return false
			}
			p.out = append(p.out, text...)
			return true
		}
	}
	return false
}

// maxDecimal bounds both the bytes of a decimal and its scale. Printing takes more than linear time.
const maxDecimal = 1000

// decimal takes a big-endian integer in two's complement.
func (p *printer) decimal(unscaled []byte, scale int64) bool {
	if len(unscaled) > maxDecimal || scale > maxDecimal || scale < -maxDecimal {
		return false
	}
	n := new(big.Int).SetBytes(unscaled)
	if len(unscaled) > 0 && unscaled[0] >= 0x80 {
		n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(unscaled))))
	}
	exact, _ := new(big.Rat).SetString(fmt.Sprintf("%de%d", n, -scale))
	p.out = append(p.out, exact.FloatString(int(max(scale, 0)))...)
	return true
}

// bigDecimal takes the unscaled value and then the scale, each in Avro's own encoding.
func (p *printer) bigDecimal(b []byte) bool {
	size, start := binary.Varint(b)
	if start <= 0 || size < 0 || size >= int64(len(b)-start) {
		return false
	}
	end := start + int(size)
	scale, read := binary.Varint(b[end:])
	return read > 0 && p.decimal(b[start:end], scale)
}

func uuid(b []byte) string {
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}
