package eventfile

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
)

// maxColumns bounds the memory spent on a JSON file whose every event has new keys.
const maxColumns = 1000

// column is a column of a table, or a key of a JSON file, and what becomes of it.
type column struct {
	name string
	at   position
	// cells are what each of its values starts from, one for each field that it gives.
	cells []cell
	// ignored is set if it is left out on purpose, and unused if nothing says what to do with it.
	ignored, unused bool
	// opened is set for a JSON object, whose keys are columns of their own.
	opened bool
	// suspected is what it has been said to look like.
	suspected suspicion
}

var utcSuffix = regexp.MustCompile(`(?i)([ _.-]utc| *[(\[（]utc[)\]）])$`)

// newColumn applies the mapping to a column. own is the field that its name stands for, if any.
func (b *builder) newColumn(at position, name string, own field) *column {
	c := &column{name: name, at: at}
	utc := utcSuffix.MatchString(name)
	for i := range b.bindings {
		switch bound := &b.bindings[i]; {
		case !bound.names(name):
		case bound.ignores():
			bound.found, c.ignored = true, true
		default:
			bound.found, c.cells = true, append(c.cells, cell{field: bound.field, utc: utc, mapped: true})
		}
	}
	switch {
	case own.typ == nil:
		c.unused = !c.ignored && len(c.cells) == 0
	case c.ignored, b.maps(own):
	// A mapped column also keeps its name's meaning, but for the names that files use for other things.
	case len(c.cells) == 0, !own.isObject() && own != typeField && own.name != "attempt_id":
		c.cells = append(c.cells, cell{field: own, utc: utc})
	}
	if len(b.columns) < maxColumns {
		b.columns = append(b.columns, c)
	}
	return c
}

func (c *column) gives(f field) bool {
	return slices.ContainsFunc(c.cells, func(to cell) bool { return to.field == f })
}

func (b *builder) columnNames() []string {
	names := make([]string, len(b.columns))
	for i, c := range b.columns {
		names[i] = c.name
	}
	return names
}

// warnUnused says once that a column is left out, unless its name calls for a graver warning.
func (b *builder) warnUnused(c *column) {
	if b.suspect(c, suspectName(c.name)) || b.warned[c.name] || len(b.warned) >= maxWarnings {
		return
	}
	b.warned[c.name] = true
	message := fmt.Sprintf("%.60q is not a field of %s and is left out", c.name, subject(b.kind))
	if near := nearest(c.name, b.fields.paths(), 4); near != "" {
		message += "; did you mean " + near + "?"
	} else {
		message += "; give it a field with --map, or pass --ignore"
	}
	b.opts.warn(c.at.fault(errors.New(message)))
}
