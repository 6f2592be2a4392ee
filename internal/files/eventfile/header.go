package eventfile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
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
	// matches counts the cells that name a field or a mapped column, up to leastNames.
	matches int
}

// beats prefers the first row that is surely a header, and else the widest of those that are most like one.
func (h header) beats(other header) bool {
	if h.matches == leastNames && other.matches == leastNames {
		return h.line < other.line
	}
	return cmp.Or(h.matches-other.matches, len(h.names)-len(other.names)) > 0
}

func findHeader(head []byte, b *builder) (header, error) {
	var best header
	for _, delimiter := range ",;\t|" {
		if h := headerWith(delimiter, head, b); h.beats(best) {
			best = h
		}
	}
	// With a mapping the likeliest row will do, so that a misspelled column is reported as that.
	if best.matches < leastNames && (best.line == 0 || len(b.bindings)+len(b.constants) == 0) {
		return best, position{line: 1}.fault(errors.New("found neither JSON nor a CSV header; a row near the top must name the columns, as in " +
			paths(b.fields.required, ",") + ", or --map 'FIELD=COLUMN' must say which is which"))
	}
	return best, nil
}

func headerWith(delimiter rune, head []byte, b *builder) (best header) {
	rows := newCSV(bytes.NewReader(head), delimiter)
	rows.LazyQuotes = true // a title need not be CSV
	for n := 0; n < maxHeaderRows && best.matches < leastNames; n++ {
		row, err := rows.Read()
		if err != nil {
			break
		}
		matches := 0
		for i := range row {
			row[i] = strings.TrimSpace(row[i])
			if f := b.fields.header(row[i]); f.typ != nil && !lenient(b.kind, f) ||
				slices.ContainsFunc(b.bindings, func(bound binding) bool { return bound.names(row[i]) }) {
				matches++
			}
		}
		if isStripeExport(row) {
			matches = leastNames
		}
		line, _ := rows.FieldPos(0)
		if h := (header{row, delimiter, line, int(rows.InputOffset()), min(matches, leastNames)}); h.beats(best) {
			best = h
		}
	}
	return best
}

// header finds the field that a column's header names, if any.
func (all *fields) header(name string) field {
	if f, ok := all.named(utcSuffix.ReplaceAllString(name, "")); ok && f.isTime() {
		return f
	}
	if f, ok := all.named(name); ok {
		return f
	}
	return field{}
}

// columns matches each name to its fields. A missing column is reported here, once, and not on every row.
func (h header) columns(b *builder) ([]*column, error) {
	if isStripeExport(h.names) {
		if err := b.expectStripe(h.names); err != nil {
			return nil, err
		}
	}
	for i := range b.bindings {
		b.bindings[i].exact = slices.Contains(h.names, b.bindings[i].column)
	}
	columns := make([]*column, len(h.names))
	for i, name := range h.names {
		own := b.fields.header(name)
		if b.stripe && !own.isTime() {
			own = stripeField(name, b.fields)
		}
		columns[i] = b.newColumn(position{h.line, i + 1}, name, own)
	}
	if err := b.checkFound("column", h.names); err != nil {
		return nil, err
	}
	given := map[field]int{}
	for i, c := range columns {
		switch {
		case !c.unused, c.name == "":
		case !b.stripe:
			b.warnUnused(c)
		case stripeHarmless.MatchString(fold(c.name)) && suspectName(c.name) != aDecline:
			c.unused = false
		default:
			b.suspect(c, suspectName(c.name))
		}
		for _, to := range slices.Clone(c.cells) {
			switch first := given[to.field]; {
			case first == 0:
				given[to.field] = i + 1
			case lenient(b.kind, to.field):
				b.warnOnce(c.at, to.path()+" is given twice, and this column is left out")
				c.cells = slices.DeleteFunc(c.cells, func(other cell) bool { return other == to })
			default:
				return nil, c.at.fault(fmt.Errorf("%s: column %d has that field already; keep one", to.path(), first))
			}
		}
	}
	at, has := position{line: h.line}, func(f field) bool { return given[f] > 0 || b.sets(f) }
	if b.stripe {
		return columns, b.checkStripeColumns(at, has)
	}
	if missing := slices.DeleteFunc(slices.Clone(b.fields.required), has); len(missing) > 0 {
		return nil, at.fault(fmt.Errorf("the header lacks %s, which %s needs; name a column with --map 'FIELD=COLUMN', "+
			"or give every row a value with --set FIELD=VALUE", paths(missing, ", "), subject(b.kind)))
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
