package eventfile

import (
	"fmt"
	"slices"
)

// Reading is how a file was understood.
type Reading struct {
	// Format is a phrase, such as "CSV, separated by commas".
	Format string
	// Columns are those of a table, or the keys of a JSON file.
	Columns []Column
	// Constants are the values of --set, each as FIELD=VALUE.
	Constants []string
	// Failed are the statuses that were taken for failures. It is empty if the file has no status.
	Failed     []string
	PassedOver []PassedOver
}

// Column is a column and the fields that it gave, which are none if it was left out.
type Column struct {
	Name   string
	Fields []string
}

// PassedOver counts the rows that gave no event for one reason.
type PassedOver struct {
	// Why follows the word "rows".
	Why              string
	Count, FirstLine int
}

// maxReasons keeps the list short when a column of ids or names is taken for the status.
const maxReasons = 20

func (b *builder) passOver(line int, why string) {
	index := func() int { return slices.IndexFunc(b.passed, func(p PassedOver) bool { return p.Why == why }) }
	if index() < 0 && len(b.passed) >= maxReasons {
		why = "for other reasons"
	}
	if index() < 0 {
		b.passed = append(b.passed, PassedOver{Why: why, FirstLine: line})
	}
	p := &b.passed[index()]
	p.Count, p.FirstLine = p.Count+1, min(p.FirstLine, line)
}

var separators = map[rune]string{',': "commas", ';': "semicolons", '\t': "tabs", '|': "bars"}

func (b *builder) reading() Reading {
	r := Reading{Format: "JSON", PassedOver: b.passed}
	if b.stripe {
		r.Format = stripeExport
	} else if b.delimiter != 0 {
		r.Format = "CSV, separated by " + separators[b.delimiter]
	}
	if b.hasStatus() {
		r.Failed = b.failures()
	}
	for _, c := range b.columns {
		shown := Column{Name: c.name}
		for _, to := range c.cells {
			if to.parent == clue {
				shown.Fields = append(shown.Fields, "a clue to "+to.name)
			} else {
				shown.Fields = append(shown.Fields, to.path())
			}
		}
		if c.name != "" && !c.opened {
			r.Columns = append(r.Columns, shown)
		}
	}
	for _, c := range b.constants {
		r.Constants = append(r.Constants, fmt.Sprintf("%s=%s", c.path(), c.text))
	}
	return r
}
