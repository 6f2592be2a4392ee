package main

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/extension"
	table "github.com/yuin/goldmark/extension/ast"
	"github.com/yuin/goldmark/text"
)

// page is what the checks need of a Markdown file.
type page struct {
	path    string
	source  []byte
	anchors map[string]bool
	links   []string
	// spans are the pieces of code inside sentences and tables.
	spans  []string
	blocks []block
	rows   []row
}

// block is fenced code.
type block struct {
	place    string
	language string
	// marks are the words after the language, with what follows an = in each.
	marks map[string]string
	text  string
}

func (b block) marked(word string) bool {
	_, ok := b.marks[word]
	return ok
}

// row is a row of a table: the Markdown of each cell, by its column's name.
type row struct {
	heading string
	cells   map[string]string
}

func parse(path string, source []byte) *page {
	p := &page{path: path, source: source, anchors: map[string]bool{}}
	root := goldmark.New(goldmark.WithExtensions(extension.Table)).Parser().Parse(text.NewReader(source))
	heading := ""
	_ = ast.Walk(root, func(node ast.Node, entering bool) (ast.WalkStatus, error) { // the walker returns no error
		if !entering {
			return ast.WalkContinue, nil
		}
		switch n := node.(type) {
		case *ast.Heading:
			heading = p.words(n)
			p.addAnchor(heading)
		case *ast.Link:
			p.links = append(p.links, string(n.Destination))
		case *ast.Image:
			p.links = append(p.links, string(n.Destination))
		case *ast.CodeSpan:
			p.spans = append(p.spans, p.words(n))
		case *ast.FencedCodeBlock:
			p.addBlock(n)
		case *table.TableRow:
			p.addRow(heading, n)
		}
		return ast.WalkContinue, nil
	})
	return p
}

// words is a node's text without its markup.
func (p *page) words(node ast.Node) (words string) {
	if t, ok := node.(*ast.Text); ok {
		return string(t.Value(p.source))
	}
	for child := node.FirstChild(); child != nil; child = child.NextSibling() {
		words += p.words(child)
	}
	return words
}

var notInAnchor = regexp.MustCompile(`[^\pL\pN_ -]`)

// addAnchor names a heading as GitHub does.
func (p *page) addAnchor(heading string) {
	base := strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(heading), ""), " ", "-")
	anchor := base
	for i := 1; p.anchors[anchor]; i++ {
		anchor = fmt.Sprint(base, "-", i)
	}
	p.anchors[anchor] = true
}

func (p *page) addBlock(n *ast.FencedCodeBlock) {
	if n.Info == nil {
		return
	}
	info, line := strings.Fields(p.words(n.Info)), 1+bytes.Count(p.source[:n.Info.Segment.Start], []byte("\n"))
	b := block{place: fmt.Sprint(p.path, ":", line), language: info[0], marks: map[string]string{}, text: string(n.Lines().Value(p.source))}
	for _, mark := range info[1:] {
		word, value, _ := strings.Cut(mark, "=")
		b.marks[word] = value
	}
	p.blocks = append(p.blocks, b)
}

func (p *page) addRow(heading string, n *table.TableRow) {
	r, name := row{heading, map[string]string{}}, n.Parent().FirstChild().FirstChild()
	for cell := n.FirstChild(); cell != nil; cell, name = cell.NextSibling(), name.NextSibling() {
		r.cells[p.words(name)] = string(cell.Lines().Value(p.source))
	}
	p.rows = append(p.rows, r)
}
