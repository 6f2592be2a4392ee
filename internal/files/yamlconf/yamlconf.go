// Package yamlconf fills a struct from a YAML file, with errors that name the line and the fix.
//
// Any value may be a secret, so no error quotes one.
package yamlconf

import (
	"errors"
	"fmt"
	"io"
	"reflect"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/recoup/recoup/internal/files/textfile"
)

// Decode fills the struct that into points to, by its yaml tags. name is the file's name, for errors.
//
// A key that is absent or has no value leaves its field as it was. A list replaces the old one; a map adds to it.
// In a value, ${NAME} is looked up with getenv, and $${ stands for ${. The error lists every fault found.
func Decode(name string, data []byte, into any, getenv func(string) (string, bool)) (*Positions, error) {
	target := reflect.ValueOf(into)
	if target.Kind() != reflect.Pointer || target.IsNil() {
		return nil, fmt.Errorf("yamlconf: cannot fill %T; pass a pointer to a struct", into)
	}
	root, err := parse(name, data)
	if err != nil {
		return nil, err
	}
	d := decoder{getenv: getenv, positions: &Positions{file: name, lines: map[string]int{}}}
	if root != nil {
		d.fill(root, target.Elem(), "")
	}
	if len(d.faults) > 0 {
		return nil, errors.Join(d.faults...)
	}
	return d.positions, nil
}

// pasted matches what a copy from a web page brings along: code fences, and no-break spaces before a value.
var pasted = regexp.MustCompile("(?m)^```\\w*$|^[ \u00a0-]*(\\w+[ \u00a0]*:[ \u00a0]+)?")

// parse returns the file's one document, or nil if it has none.
func parse(name string, data []byte) (*yaml.Node, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	text = pasted.ReplaceAllStringFunc(text, func(s string) string {
		if strings.HasPrefix(s, "```") {
			return ""
		}
		return strings.ReplaceAll(s, "\u00a0", " ")
	})
	var root *yaml.Node
	for documents := yaml.NewDecoder(strings.NewReader(hideBraces(text))); ; {
		var doc yaml.Node
		switch err := documents.Decode(&doc); {
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, syntaxError(name, text, err)
		case isNull(doc.Content[0]):
		case root != nil:
			return nil, fmt.Errorf("%s, line %d: a second document begins; remove the ---", name, doc.Line)
		default:
			root = doc.Content[0]
			markBareTags(root, strings.Split(hideBraces(text), "\n"))
		}
	}
}

// markBareTags finds each "! value", of which the parser drops the ! without a trace. In a condition, it means "not".
func markBareTags(n *yaml.Node, lines []string) {
	if n.Kind == yaml.ScalarNode && n.Style == 0 && n.Line <= len(lines) && strings.Contains(lines[n.Line-1], "!") {
		if line := []rune(lines[n.Line-1]); n.Column <= len(line) && line[n.Column-1] == '!' {
			n.Style, n.Tag = yaml.TaggedStyle, "!"
		}
	}
	for _, child := range n.Content {
		markBareTags(child, lines)
	}
}

var (
	parserError = regexp.MustCompile(`(?s)^yaml: (?:line (\d+): )?(.*)`)
	tabIndent   = regexp.MustCompile(`(?m)^ *\t[ \t]*[^\s#]`)
	anchorName  = regexp.MustCompile(`^unknown anchor '(.*)'`)
)

func syntaxError(name, text string, err error) error {
	lineOf := func(offset int) int { return 1 + strings.Count(text[:max(offset, 0)], "\n") }
	m := parserError.FindStringSubmatch(err.Error())
	if m == nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	line, problem := m[1], m[2]
	if anchor := anchorName.FindStringSubmatch(problem); anchor != nil {
		// The parser's own words would quote the value.
		return fmt.Errorf("%s, line %d: a value that starts with * needs quotes", name, lineOf(strings.Index(text, "*"+anchor[1])))
	}
	if tab := tabIndent.FindStringIndex(text); tab != nil {
		return fmt.Errorf("%s, line %d: indented with a tab; YAML needs spaces", name, lineOf(tab[0]))
	}
	if line != "" {
		name += ", line " + line
	}
	return fmt.Errorf(`%s: %s; check the indentation near there, put a space after each ":", `+
		`and put 'single quotes' around a value that has punctuation`, name, problem)
}
