package eventfile

import (
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/recoup/recoup/schemas"
)

// statusField is in no event. It says whether a row is a failure.
var statusField = field{name: "status", typ: reflect.TypeFor[string]()}

// mapping is what --map, --ignore and --set say.
type mapping struct {
	bindings  []binding
	constants []cell
}

// binding gives a column or a key to a field, or to none for --ignore.
type binding struct {
	field  field
	column string
	// exact is set if a header is spelled just so, which tells "Amount" from "Amount $".
	exact bool
	found bool
}

func (b binding) ignores() bool { return b.field.typ == nil }

func (b binding) names(column string) bool {
	return column == b.column || !b.exact && fold(column) != "" && fold(column) == fold(b.column)
}

func parseMapping(o Options, kind schemas.Kind) (m mapping, err error) {
	all, err := fieldsOf(kind)
	if err != nil {
		return m, err
	}
	for _, pair := range pairs(o.Map, all) {
		f, column, err := assignment(pair, all, kind)
		switch {
		case err != nil:
			return m, fmt.Errorf("--map: %w", err)
		case m.maps(f):
			return m, fmt.Errorf("--map: %s is given twice; keep one", f.path())
		}
		m.bindings = append(m.bindings, binding{field: f, column: column})
	}
	if len(o.Failed) > 0 && !m.maps(statusField) {
		m.bindings = append(m.bindings, binding{field: statusField, column: statusField.name})
	}
	for _, column := range o.Ignore {
		m.bindings = append(m.bindings, binding{column: strings.TrimSpace(column)})
	}
	for _, pair := range pairs(o.Set, all) {
		f, value, err := assignment(pair, all, kind)
		switch {
		case err != nil:
			return m, fmt.Errorf("--set: %w", err)
		case f == statusField:
			return m, errors.New("--set: a file with no status needs none; every row counts")
		case f.isObject():
			return m, fmt.Errorf("--set: %s is an object; set one of its keys, as in %[1]s.NAME=VALUE", f.name)
		case m.sets(f):
			return m, fmt.Errorf("--set: %s is given twice; keep one", f.path())
		}
		m.constants = append(m.constants, cell{field: f, text: value, constant: true})
	}
	return m, nil
}

var laterPair = regexp.MustCompile(`,([^,=]+)=`)

// pairs also takes several in one flag. A comma ends a pair only before a field's name, since a header may have one.
func pairs(flags []string, all *fields) (list []string) {
	for _, text := range flags {
		start := 0
		for _, at := range laterPair.FindAllStringSubmatchIndex(text, -1) {
			if _, ok := target(text[at[2]:at[3]], all); ok {
				list, start = append(list, text[start:at[0]]), at[2]
			}
		}
		list = append(list, text[start:])
	}
	return list
}

func target(name string, all *fields) (field, bool) {
	if fold(name) == statusField.name {
		return statusField, true
	}
	return all.named(strings.TrimSpace(name))
}

// assignment reads FIELD=TEXT.
func assignment(pair string, all *fields, kind schemas.Kind) (field, string, error) {
	name, text, _ := strings.Cut(pair, "=")
	name, text = strings.TrimSpace(name), strings.TrimSpace(text)
	if name == "" || text == "" {
		return field{}, "", fmt.Errorf("%q must be a field, then =, then its column or value", pair)
	}
	if f, ok := target(name, all); ok {
		return f, text, nil
	}
	advice := "; docs/reference/events.md lists the fields"
	if _, swapped := target(text, all); swapped {
		advice = fmt.Sprintf("; put the field first, as in '%s=%s'", text, name)
	} else if near := nearest(name, append(all.paths(), statusField.name), 2); near != "" {
		advice = "; did you mean " + near + "?"
	}
	return field{}, "", fmt.Errorf("%q is not a field of %s%s", name, subject(kind), advice)
}

func (m mapping) maps(f field) bool {
	return slices.ContainsFunc(m.bindings, func(b binding) bool { return b.field == f })
}

func (m mapping) sets(f field) bool {
	return slices.ContainsFunc(m.constants, func(c cell) bool { return c.field == f })
}

// checkFound reports the first binding that named none of the columns. noun is what the format calls them.
func (m mapping) checkFound(noun string, columns []string) error {
	for _, b := range m.bindings {
		if b.found {
			continue
		}
		flag, advice := "--map "+b.field.path(), "check its spelling"
		if near := nearest(b.column, columns, 2); near != "" {
			advice = fmt.Sprintf("did you mean %.60q?", near)
		}
		if b.ignores() {
			flag = "--ignore"
		} else if b.field == statusField && b.column == statusField.name {
			flag, advice = "--failed", "name the one that has the status with --map 'status=NAME'"
		}
		return fmt.Errorf("%s: the file has no %s %q; %s", flag, noun, b.column, advice)
	}
	return nil
}

// nearest returns the candidate that is most like name, if no more than one letter in so many differs.
func nearest(name string, candidates []string, oneIn int) (best string) {
	name = fold(name)
	least := len(name) + 1
	for _, candidate := range candidates {
		folded := fold(candidate)
		if len(folded) > 2*len(name)+maxWord || len(name) > 2*len(folded)+maxWord {
			continue
		}
		if d := levenshtein.ComputeDistance(name, folded); d < least && d <= len(folded)/oneIn {
			best, least = candidate, d
		}
	}
	return best
}

// fill gives a record the constants for which it has no value.
func (b *builder) fill(rec *record) {
	for _, constant := range b.constants {
		if c, _ := rec.find(constant.path()); c.text == "" {
			rec.put(constant)
		} else if !strings.EqualFold(c.text, constant.text) {
			b.warnOnce(c.at, "--set "+c.path()+" is used only where the file has no value; to replace the file's, leave it out with --ignore")
		}
	}
}
