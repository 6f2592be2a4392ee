package archive

import (
	"encoding/csv"
	"fmt"
	"io"
	"reflect"
	"strconv"
	"time"

	"github.com/recoup/recoup/internal/files/textfile"
)

func csvWriter[T any](w io.Writer) (Writer[T], error) {
	out, columns := csv.NewWriter(w), columnsOf[T]()
	cells := make([]string, len(columns))
	for i, c := range columns {
		cells[i] = c.name
	}
	return Writer[T]{
		Write: func(row *T) error {
			for i, c := range columns {
				cells[i] = ""
				if v, ok := c.of(reflect.ValueOf(row).Elem()); ok {
					cells[i] = cell(v)
				}
			}
			return out.Write(cells)
		},
		Close: func() error {
			out.Flush()
			return out.Error()
		},
	}, out.Write(cells)
}

func cell(v reflect.Value) string {
	switch v.Kind() {
	case reflect.String:
		return textfile.Cell(v.String())
	case reflect.Float64:
		return strconv.FormatFloat(v.Float(), 'f', -1, 64)
	}
	if t, ok := reflect.TypeAssert[time.Time](v); ok {
		return t.UTC().Format(time.RFC3339Nano)
	}
	return fmt.Sprint(v)
}
