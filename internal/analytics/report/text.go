package report

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// WriteJSON writes the whole report.
func (r *Report) WriteJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(r)
}

// WriteText writes the report for a terminal.
func (r *Report) WriteText(w io.Writer) error {
	out := bufio.NewWriter(w)
	for i, v := range r.views() {
		if i > 0 {
			fmt.Fprintf(out, "\n%s\n\n", strings.Repeat("-", 80))
		}
		v.writeText(out)
	}
	return out.Flush()
}

func (v view) writeText(out io.Writer) {
	fmt.Fprintln(out, v.Period)
	if v.Caveat != "" {
		fmt.Fprintln(out, strings.ReplaceAll(v.Caveat, ". ", ".\n"))
	}
	for i, f := range v.Figures {
		if i == 0 {
			fmt.Fprintln(out)
		}
		fmt.Fprintf(out, "  %-20s %10s  %s\n", f.Name, f.Value, f.Detail)
	}
	for _, note := range v.Notes {
		fmt.Fprintf(out, "\n%s\n", printable(note))
	}
	for _, t := range slices.Concat(v.Leading, v.Tables) {
		t.writeText(out)
	}
}

func (t table) writeText(w io.Writer) {
	rows, widths := append([]row{{Cells: t.Head}}, t.Rows...), make([]int, len(t.Head))
	for _, r := range rows {
		for i := range r.Cells {
			r.Cells[i] = printable(r.Cells[i])
			widths[i] = max(widths[i], columns(r.Cells[i]))
		}
	}
	fmt.Fprintf(w, "\n%s\n", t.Title)
	for _, r := range rows {
		for i, cell := range r.Cells {
			if pad := strings.Repeat(" ", widths[i]-columns(cell)); i == 0 {
				fmt.Fprint(w, "  "+cell+pad)
			} else {
				fmt.Fprint(w, "  "+pad+cell)
			}
		}
		fmt.Fprintln(w)
	}
	if t.Note != "" {
		fmt.Fprintf(w, "  %s\n", strings.ReplaceAll(t.Note, ". ", sentenceGap(t.Note)))
	}
}

// sentenceGap gives each sentence of a long note its own line.
func sentenceGap(note string) string {
	if len(note) > 120 {
		return ".\n  "
	}
	return ". "
}

// printable keeps users' text from steering the terminal.
func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return unicode.ReplacementChar
	}, s)
}

// columns is how wide a terminal draws s.
func columns(s string) int {
	n := 0
	for _, r := range s {
		switch kind := width.LookupRune(r).Kind(); {
		case kind == width.EastAsianWide, kind == width.EastAsianFullwidth:
			n += 2
		case !unicode.Is(unicode.Mn, r):
			n++
		}
	}
	return n
}
