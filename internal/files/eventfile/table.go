package eventfile

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/recoup/recoup/schemas"
)

// table reads CSV and its relatives.
type table struct {
	rows    *csv.Reader
	limit   *rowLimit
	builder *builder
	header  header
	columns []*column
	above   int // lines before the first that rows reads
}

func newCSV(r io.Reader, delimiter rune) *csv.Reader {
	rows := csv.NewReader(r)
	rows.Comma, rows.FieldsPerRecord = delimiter, -1
	rows.TrimLeadingSpace = delimiter != '\t' // it would swallow empty cells
	return rows
}

func openTable(in *bufio.Reader, head []byte, b *builder) (*table, error) {
	h, err := findHeader(head, b)
	if err != nil {
		return nil, err
	}
	b.delimiter = h.delimiter
	t := &table{builder: b, header: h, limit: &rowLimit{r: in}, above: bytes.Count(head[:h.end], []byte("\n"))}
	if t.columns, err = h.columns(b); err != nil {
		return nil, err
	}
	t.rows = newCSV(t.limit, h.delimiter)
	t.rows.ReuseRecord = true
	_, err = in.Discard(h.end)
	return t, err
}

// rowLimit stops a quote that never closes from pulling the rest of the file into memory.
type rowLimit struct {
	r    io.Reader
	used int
}

var errRowTooLong = fmt.Errorf(`a row is longer than %d bytes; look for a " that is never closed`, schemas.MaxRecordBytes)

func (l *rowLimit) Read(p []byte) (int, error) {
	if l.used > schemas.MaxRecordBytes {
		return 0, errRowTooLong
	}
	n, err := l.r.Read(p)
	l.used += n
	return n, err
}

func (t *table) next() (record, error) {
	for {
		t.limit.used = 0
		row, err := t.rows.Read()
		if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			return record{}, position{t.above + bad.StartLine, len(row) + 1}.fault(
				errors.New(`a " is out of place; put the whole cell in quotes, and write "" for a quote inside it`))
		}
		if errors.Is(err, errRowTooLong) && len(row) > 0 {
			return record{}, fmt.Errorf("line %d: %w", t.position(0).line, err)
		}
		if err != nil {
			return record{}, err
		}
		for i, text := range row {
			row[i] = strings.TrimSpace(text)
		}
		switch first := slices.IndexFunc(row, isFilled); {
		case first < 0, slices.Equal(row, t.header.names): // exports joined end to end repeat their header
		case footer.MatchString(row[first]) && !t.hasTime(row):
			t.builder.warnOnce(position{line: t.position(0).line}, "a row that is a total or a note is left out")
			t.builder.passOver(t.position(0).line, "with a total or a note")
		default:
			return t.record(row)
		}
	}
}

var footer = regexp.MustCompile("(?i)^(#|```|(grand |sub)?totals?\\b)")

// hasTime tells an event, however odd its first cell, from a footer.
func (t *table) hasTime(row []string) bool {
	for i, c := range t.columns[:min(len(row), len(t.columns))] {
		if row[i] != "" && slices.ContainsFunc(c.cells, cell.isTime) {
			return true
		}
	}
	return false
}

func isFilled(text string) bool { return text != "" }

func (t *table) position(i int) position {
	line, _ := t.rows.FieldPos(i)
	return position{t.above + line, i + 1}
}

var (
	// nulls are what databases, data frames and spreadsheets write for no value. NA is Namibia.
	nulls = []string{"", "NULL", "null", `\N`, "N/A", "n/a", "#N/A", "NaN", "nan", "NaT", "None"}
	// rounded is how a spreadsheet saves a long number, with its last digits lost.
	rounded = regexp.MustCompile(`^\d[.,]\d+E\+\d+$`)
)

func (t *table) record(row []string) (record, error) {
	rec := record{at: position{line: t.position(0).line}, cells: make([]cell, 0, len(row))}
	if len(row) < len(t.columns) {
		t.builder.warnOnce(rec.at, "a row has fewer cells than the header; the last ones are taken to be empty")
	}
	for i, text := range row {
		at := t.position(i)
		switch {
		case i >= len(t.columns) && text != "":
			return record{}, at.fault(fmt.Errorf("the row has more cells than the header; put quotes around a value that has a %q", t.header.delimiter))
		case i >= len(t.columns):
			continue
		case t.header.names[i] == "" && text != "":
			t.builder.warnOnce(position{t.header.line, i + 1}, fmt.Sprintf("column %d has no header and is left out", i+1))
		}
		t.builder.watch(t.columns[i], text)
		for _, c := range t.columns[i].cells {
			c.text, c.at = cellText(text), at
			if err := t.add(&rec, c, t.columns[i].name); err != nil {
				return record{}, err
			}
		}
	}
	return rec, nil
}

func (t *table) add(rec *record, c cell, header string) error {
	switch {
	case c.text == "" && (c.isObject() || c.parent != ""):
	case c.isObject():
		return t.addObject(rec, c, header)
	case strings.HasSuffix(c.name, "id") && rounded.MatchString(c.text):
		return c.at.fault(errors.New(c.path() + ": a spreadsheet has rounded this id; export it again with the column as text"))
	default:
		rec.cells = append(rec.cells, c)
	}
	return nil
}

func cellText(text string) string {
	if slices.Contains(nulls, text) {
		return ""
	}
	return text
}

// addObject reads a cell that holds JSON, as a database exports metadata.
func (t *table) addObject(rec *record, c cell, header string) error {
	if c.text[0] != '{' {
		return c.at.fault(notAnObject(c.field))
	}
	var inner record
	if fault, ok := errors.AsType[*Error](jsonText{[]byte(c.text), c.at}.addTo(&inner, scope{path: header + ".", parent: c.field}, t.builder)); ok {
		return c.at.fault(fault.Err)
	}
	for _, member := range inner.cells {
		member.at = c.at
		rec.cells = append(rec.cells, member)
	}
	return nil
}
