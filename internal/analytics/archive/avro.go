package archive

import (
	"errors"
	"fmt"
	"io"
	"reflect"
	"strings"

	"github.com/linkedin/goavro/v2"

	"github.com/recoup/recoup/internal/analytics/history"
	"github.com/recoup/recoup/schemas"
)

// avroWriter writes a container file. native gives a row as goavro takes it.
func avroWriter[T any](w io.Writer, schema string, native func(*goavro.Codec, *T) (any, error)) (Writer[T], error) {
	// Given an *os.File, goavro would try to append to it.
	file, err := goavro.NewOCFWriter(goavro.OCFConfig{W: struct{ io.Writer }{w}, Schema: schema, CompressionName: goavro.CompressionDeflateLabel})
	if err != nil {
		return Writer[T]{}, err
	}
	rows := batch[any]{write: func(rows []any) error { return file.Append(rows) }}
	return Writer[T]{
		Write: func(row *T) error {
			value, err := native(file.Codec(), row)
			if err != nil {
				return err
			}
			return rows.add(value)
		},
		Close: rows.flush,
	}, nil
}

func avroEventWriter(w io.Writer) (Writer[schemas.RecoveryEvent], error) {
	schema, err := schemas.Schema(schemas.RecoverySchema)
	if err != nil {
		return Writer[schemas.RecoveryEvent]{}, err
	}
	return avroWriter(w, schema, func(codec *goavro.Codec, e *schemas.RecoveryEvent) (any, error) {
		record, err := e.Encode(schemas.Avro)
		if err != nil {
			return nil, err
		}
		value, _, err := codec.NativeFromBinary(record[schemas.AvroHeaderSize:])
		return value, err
	})
}

// avroTypes gives, for each kind of field, its Avro type and that type's name in a union.
var avroTypes = map[reflect.Kind]struct{ schema, branch string }{
	reflect.String: {`"string"`, "string"},
	reflect.Int64:  {`"long"`, "long"},
	reflect.Bool:   {`"boolean"`, "boolean"},
	reflect.Struct: {`{"type":"long","logicalType":"timestamp-millis"}`, "long.timestamp-millis"},
}

func avroChainWriter(w io.Writer) (Writer[history.Chain], error) {
	columns := columnsOf[history.Chain]()
	var fields []string
	for _, c := range columns {
		form := `{"name":%q,"type":%s}`
		if c.optional {
			form = `{"name":%q,"type":["null",%s],"default":null}`
		}
		fields = append(fields, fmt.Sprintf(form, c.name, avroTypes[c.Type.Kind()].schema))
	}
	schema := `{"type":"record","name":"Chain","namespace":"recoup","fields":[` + strings.Join(fields, ",") + `]}`
	return avroWriter(w, schema, func(_ *goavro.Codec, chain *history.Chain) (any, error) {
		record := make(map[string]any, len(columns))
		for _, c := range columns {
			v, ok := c.of(reflect.ValueOf(chain).Elem())
			value := v.Interface()
			if v.Kind() == reflect.String {
				value = v.String()
			}
			if !ok {
				value = nil
			} else if c.optional {
				value = goavro.Union(avroTypes[v.Kind()].branch, value)
			}
			record[c.name] = value
		}
		return record, nil
	})
}

func readAvro(r io.Reader, yield yielder) error {
	file, err := goavro.NewOCFReader(r)
	if err != nil {
		return fmt.Errorf("the Avro file is damaged: %w", err)
	}
	if !strings.Contains(file.Codec().Schema(), `"event_id"`) {
		return errNotEvents
	}
	writer, err := schemas.NewWriter(file.Codec().Schema())
	if err != nil {
		return err
	}
	var body []byte
	for n := 1; file.Scan(); n++ {
		value, err := file.Read()
		if err == nil {
			body, err = file.Codec().BinaryFromNative(body[:0], value)
		}
		if err != nil {
			return fmt.Errorf("the Avro file is damaged at record %d: %w", n, err)
		}
		if out, err := writer.DecodeOutput(body); !yield.at("record", n, out.Recovery, err) {
			return nil
		}
	}
	if file.Err() != nil {
		return errors.New("the Avro file is damaged or cut short; export it again")
	}
	return nil
}
