// Package avro adds to goavro what it lacks: reading by field name under another schema, bounds on what a record
// may cost to read, and the fingerprint that the Avro specification defines.
//
// Append and Read do by hand what goavro does by way of maps, and are tested against it. They are kept because each
// gains more than 5% on the whole pipeline: Append 13% more recoveries a second, and Read 21% when the input is Avro.
// docs/operating/performance.md has the method.
package avro

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/linkedin/goavro/v2"
)

// Schema is a compiled schema. It is safe for concurrent use.
type Schema struct {
	name        string
	root        *node
	codec       *goavro.Codec
	fingerprint uint64
	// appenders and readers have an entry for each Go type that has been written or read.
	appenders, readers sync.Map
}

// node is one type of a schema. A recursive schema gives a cycle of nodes.
type node struct {
	kind    string // a primitive's name, or record, enum, fixed, array, map or union
	name    string // of a record, enum or fixed
	logical string
	// connect is the name that Kafka Connect's converters give to a logical type.
	connect string
	scale   int64 // of a decimal
	// title is the name as the schema has it, since name is changed for goavro.
	title   string
	fields  []field
	symbols []string
	size    int
	element *node // of an array or map
	members []*node
}

type field struct {
	name string
	node *node
}

// Parse compiles the schema of a record.
func Parse(text string) (*Schema, error) {
	s, err := ParseAny(text)
	if err == nil && s.root.kind != "record" {
		return nil, fmt.Errorf("it describes a value of type %s, not a record", s.root.kind)
	}
	return s, err
}

// ParseAny compiles the schema of any value. Only Plain reads one that is no record.
func ParseAny(text string) (*Schema, error) {
	var tree any
	if err := json.Unmarshal([]byte(text), &tree); err != nil {
		return nil, fmt.Errorf("it is not JSON: %w", err)
	}
	p := parser{named: map[string]*node{}}
	root, err := p.parse(tree, "", 0)
	if err != nil {
		return nil, err
	}
	s := &Schema{name: root.name[strings.LastIndex(root.name, ".")+1:], root: root, fingerprint: rabin(canonical(root))}

	// goavro gets no logical types, defaults or namespaces, so it yields raw numbers and calls each member of a
	// union what label does.
	for i, n := range p.defined {
		n.title, n.name = n.name, "t"+strconv.Itoa(i)
	}
	if s.codec, err = goavro.NewCodec(canonical(root)); err != nil {
		return nil, err
	}
	return s, nil
}

// Fingerprint identifies the schema in single-object encoding.
func (s *Schema) Fingerprint() uint64 { return s.fingerprint }

// Name is the record's, without its namespace.
func (s *Schema) Name() string { return s.name }

// Has reports whether the record has a field of that name.
func (s *Schema) Has(name string) bool { return s.root.field(name) != nil }

func (n *node) field(name string) *node {
	for _, f := range n.fields {
		if f.name == name {
			return f.node
		}
	}
	return nil
}

// label is goavro's key for a value of this type in a union.
func (n *node) label() string {
	if n.name != "" {
		return n.name
	}
	return n.kind
}

// present returns T for the union of null and T, which is the only kind of union in recoup's own schemas.
func (n *node) present() *node {
	if n.kind == "union" {
		return n.members[len(n.members)-1]
	}
	return n
}

var primitives = []string{"null", "boolean", "int", "long", "float", "double", "bytes", "string"}

// maxSchemaDepth leaves room for a union around every level of a record that is MaxDepth deep.
const maxSchemaDepth = 4 * MaxDepth

type parser struct {
	named   map[string]*node
	defined []*node
}

func (p *parser) parse(tree any, namespace string, depth int) (*node, error) {
	if depth > maxSchemaDepth {
		return nil, fmt.Errorf("its types are nested more than %d deep", maxSchemaDepth)
	}
	switch t := tree.(type) {
	case string:
		return p.resolve(t, namespace)
	case []any:
		union := &node{kind: "union"}
		for _, member := range t {
			n, err := p.parse(member, namespace, depth+1)
			if err != nil {
				return nil, err
			}
			if n.kind == "union" {
				return nil, errors.New("a union holds another union")
			}
			union.members = append(union.members, n)
		}
		return union, nil
	case map[string]any:
		return p.parseObject(t, namespace, depth)
	}
	return nil, errors.New("a type is missing, or is not a name, a list or an object")
}

func (p *parser) resolve(name, namespace string) (*node, error) {
	if slices.Contains(primitives, name) {
		return &node{kind: name}, nil
	}
	for _, full := range []string{qualify(name, namespace), name} {
		if n := p.named[full]; n != nil {
			return n, nil
		}
	}
	return nil, fmt.Errorf("it uses the type %.100q without defining it", name)
}

func (p *parser) parseObject(object map[string]any, namespace string, depth int) (*node, error) {
	kind, _ := object["type"].(string)
	n := &node{kind: kind}
	n.logical, _ = object["logicalType"].(string)
	n.connect, _ = object["connect.name"].(string)
	n.scale = scaleOf(object)
	var err error
	switch {
	case slices.Contains(primitives, kind):
	case kind == "array":
		n.element, err = p.parse(object["items"], namespace, depth+1)
	case kind == "map":
		n.element, err = p.parse(object["values"], namespace, depth+1)
	case kind == "record", kind == "enum", kind == "fixed":
		err = p.define(n, object, namespace, depth)
	default:
		return p.parse(object["type"], namespace, depth+1)
	}
	return n, err
}

func scaleOf(object map[string]any) int64 {
	if scale, ok := object["scale"].(float64); ok {
		return int64(scale)
	}
	parameters, _ := object["connect.parameters"].(map[string]any)
	text, _ := parameters["scale"].(string)
	scale, _ := strconv.ParseInt(text, 10, 32)
	return scale
}

func (p *parser) define(n *node, object map[string]any, namespace string, depth int) error {
	if own, ok := object["namespace"].(string); ok {
		namespace = own
	}
	name, _ := object["name"].(string)
	n.name = qualify(name, namespace)
	if name == "" || p.named[n.name] != nil {
		return fmt.Errorf("the name %.100q is empty or is defined twice", name)
	}
	p.named[n.name] = n
	p.defined = append(p.defined, n)
	namespace = n.name[:max(0, strings.LastIndexByte(n.name, '.'))]

	switch n.kind {
	case "fixed":
		size, _ := object["size"].(float64)
		n.size = int(min(max(size, 0), MaxBytes))
	case "enum":
		symbols, _ := object["symbols"].([]any)
		for _, symbol := range symbols {
			text, _ := symbol.(string)
			n.symbols = append(n.symbols, text)
		}
	case "record":
		fields, _ := object["fields"].([]any)
		for _, f := range fields {
			spec, _ := f.(map[string]any)
			name, _ := spec["name"].(string)
			if name == "" || strings.Contains(name, ".") {
				return fmt.Errorf("a field of %.100q has no valid name", n.name)
			}
			child, err := p.parse(spec["type"], namespace, depth+1)
			if err != nil {
				return err
			}
			n.fields = append(n.fields, field{name, child})
		}
	}
	return nil
}

func qualify(name, namespace string) string {
	if namespace == "" || strings.Contains(name, ".") {
		return name
	}
	return namespace + "." + name
}
