// Package archive writes recovery events and chains to files, and reads the events back.
package archive

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go"

	"github.com/recoup/recoup/internal/analytics/history"
	"github.com/recoup/recoup/schemas"
)

// Format is a kind of file. Its value is the usual ending of the file's name.
type Format string

// The formats.
const (
	Parquet   Format = "parquet"
	Avro      Format = "avro"
	CSV       Format = "csv"
	JSONLines Format = "jsonl"
)

// ChooseFormat takes the format that is named, or else the one that the path ends in, or else JSON Lines if it has
// no ending.
func ChooseFormat(name, path string) (Format, error) {
	word := strings.ToLower(cmp.Or(name, strings.TrimPrefix(filepath.Ext(path), ".")))
	switch format := Format(word); format {
	case Parquet, Avro, CSV, JSONLines:
		return format, nil
	case "", "json", "ndjson":
		return JSONLines, nil
	}
	return "", fmt.Errorf("%q is not a format; give --format parquet, avro, csv or jsonl", word)
}

// Writer streams rows to a file.
type Writer[T any] struct {
	// Write keeps no pointer to its row.
	Write func(*T) error
	// Close ends the format, and leaves the file open.
	Close func() error
}

// NewEventWriter writes JSON Lines and Avro as the topic has them, and the other formats with the decline flattened.
func NewEventWriter(w io.Writer, format Format) (Writer[schemas.RecoveryEvent], error) {
	switch format {
	case JSONLines:
		return jsonWriter[schemas.RecoveryEvent](w), nil
	case Avro:
		return avroEventWriter(w)
	}
	rows, err := tableWriter[eventRow](w, format)
	write := func(e *schemas.RecoveryEvent) error { return rows.Write(rowOf(e)) }
	return Writer[schemas.RecoveryEvent]{write, rows.Close}, err
}

// NewChainWriter writes the same columns in every format.
func NewChainWriter(w io.Writer, format Format) (Writer[history.Chain], error) {
	switch format {
	case JSONLines:
		return jsonWriter[history.Chain](w), nil
	case Avro:
		return avroChainWriter(w)
	}
	return tableWriter[history.Chain](w, format)
}

func tableWriter[T any](w io.Writer, format Format) (Writer[T], error) {
	if format == CSV {
		return csvWriter[T](w)
	}
	return parquetWriter[T](w), nil
}

func jsonWriter[T any](w io.Writer) Writer[T] {
	buffer := bufio.NewWriterSize(w, 64<<10)
	encoder := json.NewEncoder(buffer)
	return Writer[T]{func(row *T) error { return encoder.Encode(row) }, buffer.Flush}
}

func parquetWriter[T any](w io.Writer) Writer[T] {
	const rowGroup = 100_000 // is held in memory
	file := parquet.NewGenericWriter[T](w, parquet.MaxRowsPerRowGroup(rowGroup), parquet.Compression(&parquet.Zstd))
	rows := batch[T]{write: func(rows []T) error {
		_, err := file.Write(rows)
		return err
	}}
	return Writer[T]{
		Write: func(row *T) error { return rows.add(*row) },
		Close: func() error { return cmp.Or(rows.flush(), file.Close()) },
	}
}

type batch[T any] struct {
	rows  []T
	write func([]T) error
}

func (b *batch[T]) add(row T) error {
	const size = 1000
	if b.rows = append(b.rows, row); len(b.rows) < size {
		return nil
	}
	return b.flush()
}

func (b *batch[T]) flush() error {
	rows := b.rows
	if b.rows = rows[:0]; len(rows) == 0 {
		return nil
	}
	return b.write(rows)
}

// column is a field of a row. The parquet tags name the columns of every flat format.
type column struct {
	reflect.StructField
	name     string
	optional bool
}

func columnsOf[T any]() []column {
	var columns []column
	for _, f := range reflect.VisibleFields(reflect.TypeFor[T]()) {
		if tag := strings.Split(f.Tag.Get("parquet"), ","); !f.Anonymous && tag[0] != "-" {
			columns = append(columns, column{f, tag[0], slices.Contains(tag, "optional")})
		}
	}
	return columns
}

// of reports false for a null.
func (c column) of(row reflect.Value) (reflect.Value, bool) {
	v := row.FieldByIndex(c.Index)
	return v, !c.optional || !v.IsZero()
}
