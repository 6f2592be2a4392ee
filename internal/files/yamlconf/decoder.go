package yamlconf

import (
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/recoup/recoup/internal/files/textfile"
)

// maxSteps ends the walk of aliases that hold themselves or multiply.
const maxSteps = 100_000

// decoder walks a document and a Go value side by side.
type decoder struct {
	getenv    func(string) (string, bool)
	positions *Positions
	faults    []error
	steps     int
}

func (d *decoder) fail(n *yaml.Node, path string, err error) {
	if path != "" {
		err = fmt.Errorf("%s: %w", path, err)
	}
	d.faults = append(d.faults, d.positions.at(n.Line, err))
}

// visit follows an alias. It returns nil once the walk has gone on too long.
func (d *decoder) visit(n *yaml.Node) *yaml.Node {
	if d.steps++; d.steps == maxSteps {
		d.fail(n, "", fmt.Errorf("more than %d values; look for an alias that refers to itself", maxSteps))
	}
	switch {
	case d.steps >= maxSteps:
		return nil
	case n.Kind == yaml.AliasNode:
		return n.Alias
	}
	return n
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

func (d *decoder) fill(n *yaml.Node, v reflect.Value, path string) {
	if n = d.visit(n); n == nil || isNull(n) {
		return
	}
	v = dereference(v)
	switch {
	case n.Style&yaml.TaggedStyle != 0 && n.Tag != "!!str":
		d.fail(n, path, errors.New("a value that starts with ! needs quotes"))
	case isScalar(v):
		if err := d.fillScalar(n, v); err != nil {
			d.fail(n, path, err)
		}
	case v.Kind() == reflect.Slice:
		d.fillSlice(n, v, path)
	case n.Kind != yaml.MappingNode:
		d.fail(n, path, errors.New(`expected keys, each as "key: value" with a space after the colon`))
	case v.Kind() == reflect.Map:
		d.fillMap(n, v, path)
	default:
		d.fillStruct(n, v, path)
	}
}

// dereference points v at a copy of its target, so that defaults shared with other values stay as they are.
func dereference(v reflect.Value) reflect.Value {
	for v.Kind() == reflect.Pointer {
		fresh := reflect.New(v.Type().Elem())
		if !v.IsNil() {
			fresh.Elem().Set(v.Elem())
		}
		v.Set(fresh)
		v = fresh.Elem()
	}
	return v
}

func (d *decoder) fillScalar(n *yaml.Node, v reflect.Value) error {
	if n.Kind != yaml.ScalarNode {
		return errors.New("expected one value, not a list or keys")
	}
	if strings.ContainsRune(n.Value, textfile.Unreadable) {
		return errors.New("has characters in a code page that cannot be told; save the file as UTF-8")
	}
	text, err := expand(n.Value, d.getenv)
	if err != nil {
		return err
	}
	return setScalar(v, text)
}

func (d *decoder) fillSlice(n *yaml.Node, v reflect.Value, path string) {
	items := n.Content
	if n.Kind != yaml.SequenceNode {
		items = []*yaml.Node{n}
	}
	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	for i, item := range items {
		path := fmt.Sprintf("%s[%d]", path, i)
		d.positions.lines[path] = item.Line
		if isNull(item) {
			d.fail(item, path, errors.New("is empty; give it a value, or remove it"))
		}
		d.fill(item, v.Index(i), path)
	}
}

var plainKey = regexp.MustCompile(`^[a-z_]{1,30}$`)

// startsWithName is true of keys whose first may be quoted. A secret in braces is a key too, but has no value.
func startsWithName(n *yaml.Node) bool {
	return n.Kind == yaml.MappingNode && len(n.Content) > 0 && plainKey.MatchString(n.Content[0].Value) && !isNull(n.Content[1])
}

func (d *decoder) fillMap(n *yaml.Node, v reflect.Value, path string) {
	filled := reflect.MakeMap(v.Type())
	for key, value := range v.Seq2() {
		filled.SetMapIndex(key, value)
	}
	for _, e := range d.entries(n, path) {
		key, value := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
		if err := d.fillScalar(e.key, key); err != nil {
			d.fail(e.key, path, fmt.Errorf("a key: %w", err))
			continue
		}
		if old := filled.MapIndex(key); old.IsValid() {
			value.Set(old)
		}
		if value.Kind() == reflect.String && startsWithName(e.value) {
			d.fail(e.key, path+"."+showBraces(e.key.Value), fmt.Errorf("expected one value, not keys; a key within it is written %s.%s, "+
				"or put 'single quotes' around a value that has braces", showBraces(e.key.Value), e.value.Content[0].Value))
			continue
		}
		d.fillEntry(e, value, path)
		filled.SetMapIndex(key, value)
	}
	v.Set(filled)
}

func (d *decoder) fillStruct(n *yaml.Node, v reflect.Value, path string) {
	fields := fieldsOf(v.Type())
	for _, e := range d.entries(n, path) {
		index, ok := fields[e.key.Value]
		if !ok {
			d.fail(e.key, path, unknownKey(e, fields))
			continue
		}
		field := v
		for _, i := range index {
			field = dereference(field).Field(i)
		}
		d.fillEntry(e, field, path)
	}
}

type entry struct{ key, value *yaml.Node }

func (d *decoder) fillEntry(e entry, v reflect.Value, parent string) {
	path := showBraces(e.key.Value)
	if parent != "" {
		path = parent + "." + path
	}
	d.positions.lines[path] = e.key.Line
	d.fill(e.value, v, path)
}

// entries lists a mapping's own keys, then those that only a << merge gives it.
func (d *decoder) entries(n *yaml.Node, path string) []entry {
	var all, merged []entry
	lines := map[string]int{}
	for pair := range slices.Chunk(n.Content, 2) {
		key := d.visit(pair[0])
		switch {
		case key == nil:
			return nil
		case lines[key.Value] != 0:
			d.fail(key, path, fmt.Errorf("the key %q is already on line %d; keep one", showBraces(key.Value), lines[key.Value]))
		case key.Tag == "!!merge":
			merged = d.merge(pair[1], path)
		default:
			all = append(all, entry{key, pair[1]})
		}
		lines[key.Value] = key.Line
	}
	for _, e := range merged {
		if lines[e.key.Value] == 0 {
			lines[e.key.Value] = e.key.Line
			all = append(all, e)
		}
	}
	return all
}

func (d *decoder) merge(n *yaml.Node, path string) (merged []entry) {
	switch n = d.visit(n); {
	case n == nil:
	case n.Kind == yaml.MappingNode:
		return d.entries(n, path)
	case n.Kind == yaml.SequenceNode:
		for _, item := range n.Content {
			merged = append(merged, d.merge(item, path)...)
		}
	default:
		d.fail(n, path, errors.New("<< takes an alias of keys, such as *defaults"))
	}
	return merged
}
