package eventfile

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

const (
	// A header is the first row in which this many cells name fields. A title row may name one or two.
	leastNames    = 3
	maxHeaderRows = 100
)

// header is the row that names the columns.
type header struct {
	names     []string
	delimiter rune
	line      int
	end       int // the offset after it
}

var utcSuffix = regexp.MustCompile(`(?i)([ _.-]utc| *[(\[]utc[)\]])$`)

func findHeader(head []byte, b *builder) (header, error) {
	var best header
	for _, delimiter := range ",;\t|" {
		if h, ok := headerWith(delimiter, head, b); ok && (best.line == 0 || h.line < best.line) {
			best = h
		}
	}
	if best.line == 0 {
		return best, position{line: 1}.fault(errors.New("found neither JSON nor a CSV header; a row near the top must name the columns, as in " +
			paths(b.fields.required, ",")))
	}
	return best, nil
}

func headerWith(delimiter rune, head []byte, b *builder) (header, bool) {
	rows := newCSV(bytes.NewReader(head), delimiter)
	rows.LazyQuotes = true // a title need not be CSV
	for range maxHeaderRows {
		row, err := rows.Read()
		if err != nil {
			break
		}
		matches := 0
		for i := range row {
			row[i] = strings.TrimSpace(row[i])
			if c, ok := column(row[i], b.fields); ok && !lenient(b.kind, c.field) {
				matches++
			}
		}
		if matches >= leastNames {
			line, _ := rows.FieldPos(0)
			return header{row, delimiter, line, int(rows.InputOffset())}, true
		}
	}
	return header{}, false
}

func column(name string, all *fields) (cell, bool) {
	if f, ok := all.named(utcSuffix.ReplaceAllString(name, "")); ok && f.isTime() {
		return cell{field: f, utc: utcSuffix.MatchString(name)}, true
	}
	f, ok := all.named(name)
	return cell{field: f}, ok
}

// columns matches each name to a field. A missing column is reported here, once, and not on every row.
func (h header) columns(b *builder) ([]cell, error) {
	columns := make([]cell, len(h.names))
	index := func(f field) int { return slices.IndexFunc(columns, func(c cell) bool { return c.field == f }) }
	for i, name := range h.names {
		at := position{h.line, i + 1}
		switch c, ok := column(name, b.fields); {
		case name == "":
		case !ok:
			b.warnUnknown(at, name)
		case index(c.field) >= 0 && lenient(b.kind, c.field):
			b.warnOnce(at, c.path()+" is given twice, and this column is left out")
		case index(c.field) >= 0:
			return nil, at.fault(fmt.Errorf("%s: column %d has that field already; keep one", c.path(), index(c.field)+1))
		default:
			columns[i] = c
		}
	}
	missing := slices.DeleteFunc(slices.Clone(b.fields.required), func(f field) bool { return index(f) >= 0 })
	if len(missing) > 0 {
		return nil, position{line: h.line}.fault(fmt.Errorf("the header lacks %s, which %s needs; add or rename columns", paths(missing, ", "), b.subject()))
	}
	return columns, nil
}

func paths(list []field, separator string) string {
	names := make([]string, len(list))
	for i, f := range list {
		names[i] = f.path()
	}
	return strings.Join(names, separator)
}
