package schemas

import "github.com/recoup/recoup/schemas/internal/avro"

// AvroToJSON compiles any Avro schema, and returns a function that turns a bare body into the JSON that mappings see.
// The function is safe for concurrent use, and its errors quote no value.
func AvroToJSON(schema string) (func(body []byte) ([]byte, error), error) {
	w, err := newWriter(schema, avro.ParseAny)
	if err != nil {
		return nil, err
	}
	return w.plain, nil
}

// SingleObjectToJSON does the same for Avro single-object encoding under one of recoup's own schemas. It returns a
// value in any other encoding as it is.
func SingleObjectToJSON(value []byte) ([]byte, error) {
	if len(value) < len(avroMarker) || string(value[:len(avroMarker)]) != avroMarker {
		return value, nil
	}
	f, err := embedded().unframeAvro(value)
	if err != nil {
		return nil, err
	}
	return f.avro.writer.plain(f.body)
}

func (w *Writer) plain(body []byte) ([]byte, error) {
	if err := checkSize(body); err != nil {
		return nil, err
	}
	return w.schema.Plain(body)
}
