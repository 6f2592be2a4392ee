package doctor

import (
	"fmt"
	"io"
	"strings"
	"unicode"
)

// Level is how much a finding matters.
type Level string

// The levels. A fault keeps recoup from starting or from doing its work; with a warning it runs.
const (
	OK      Level = "ok"
	Note    Level = "note"
	Warning Level = "warning"
	Fault   Level = "fault"
)

// Finding is one thing that a check learned. Every warning and fault has a fix.
type Finding struct {
	Check   string   `json:"check"`
	Level   Level    `json:"level"`
	Text    string   `json:"text"`
	Details []string `json:"details,omitempty"`
	Fix     string   `json:"fix,omitempty"`
}

// Report is all that an examination learned.
type Report struct {
	Faults   int       `json:"faults"`
	Warnings int       `json:"warnings"`
	Findings []Finding `json:"findings"`
	// Samples has the counts of each source and input topic that was read.
	Samples []*Sample `json:"samples,omitempty"`
}

// section is the findings of one check.
type section struct {
	name     string
	findings []Finding
	samples  []*Sample
}

func (s *section) add(level Level, text, fix string, details ...string) {
	s.findings = append(s.findings, Finding{Check: s.name, Level: level, Text: text, Details: details, Fix: fix})
}

// failed adds the text of an error, which by custom has its own fix after a semicolon. fix is for one that has none.
func (s *section) failed(level Level, text, fix string) {
	if what, own, ok := strings.Cut(text, "; "); ok && !strings.Contains(what, "\n") {
		text, fix = what, own
	}
	s.add(level, text, fix)
}

func (s *section) skipped(why string) section {
	s.add(Note, "not checked, because "+why, "")
	return *s
}

const wrongSettings = "its settings are wrong"

func newReport(sections ...section) *Report {
	r := &Report{}
	for _, s := range sections {
		r.Findings, r.Samples = append(r.Findings, s.findings...), append(r.Samples, s.samples...)
	}
	for _, f := range r.Findings {
		switch f.Level {
		case Fault:
			r.Faults++
		case Warning:
			r.Warnings++
		}
	}
	return r
}

// WriteText prints the findings under the names of their checks.
func (r *Report) WriteText(w io.Writer) error {
	var b strings.Builder
	lines := func(label, text string) {
		for line := range strings.SplitSeq(text, "\n") {
			fmt.Fprintf(&b, "  %-8s %s\n", label, strings.Map(harmless, line))
			label = ""
		}
	}
	for i, f := range r.Findings {
		if i == 0 || f.Check != r.Findings[i-1].Check {
			fmt.Fprintln(&b, f.Check)
		}
		lines(strings.Replace(string(f.Level), string(Fault), "FAULT", 1), f.Text)
		for _, detail := range f.Details {
			lines("", "  "+detail)
		}
		if f.Fix != "" {
			lines("", "fix: "+f.Fix)
		}
	}
	fmt.Fprintf(&b, "\n%s, %s.\n", count(r.Faults, "fault"), count(r.Warnings, "warning"))
	_, err := io.WriteString(w, b.String())
	return err
}

// harmless keeps a server's or a record's text from steering the terminal.
func harmless(r rune) rune {
	if unicode.IsPrint(r) {
		return r
	}
	return ' '
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}

// some lists the first few names.
func some[S ~string](names []S, most int) string {
	var shown []string
	for _, name := range names[:min(len(names), most)] {
		shown = append(shown, string(name))
	}
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(shown, ", "), len(names)-most)
	}
	return strings.Join(shown, ", ")
}
