package report

import (
	_ "embed" // for the page
	"fmt"
	"html/template"
	"io"
	"sync"
	"time"
)

//go:embed page.html
var pageText string

var page = sync.OnceValue(func() *template.Template { return template.Must(template.New("page").Parse(pageText)) })

// WriteHTML writes one page that loads nothing and runs no script.
func (r *Report) WriteHTML(w io.Writer) error {
	return page().Execute(w, r.views())
}

// chart stacks the chains of each period by outcome.
type chart struct {
	Unit        string
	Top, Middle string
	Columns     []chartColumn
}

type chartColumn struct {
	// Label is set on a few columns.
	Label, Summary string
	Bar            []segment
}

func (r *Report) chart() *chart {
	const mostColumns, labels = 92, 6
	if r.Total.Chains.All == 0 {
		return nil
	}
	first := r.First.Truncate(24 * time.Hour)
	dayOf := func(t time.Time) int { return int((t.Unix() - first.Unix()) / 86400) }
	c, step := &chart{Unit: "day"}, 1
	if days := dayOf(r.Last) + 1; days > 7*mostColumns {
		step = (days + mostColumns - 1) / mostColumns
		c.Unit = fmt.Sprint(step, " days")
	} else if days > mostColumns {
		c.Unit, step = "week", 7
	}
	periods, top := make([]Split, dayOf(r.Last)/step+1), int64(0)
	for _, d := range r.Days {
		if date, err := time.Parse(time.DateOnly, d.Date); err == nil && d.Failed.All > 0 {
			p := &periods[dayOf(date)/step]
			p.All, p.Recovered, p.ByRecoup = p.All+d.Failed.All, p.Recovered+d.Failed.Recovered, p.ByRecoup+d.Failed.ByRecoup
			p.Lost, p.Open = p.Lost+d.Failed.Lost, p.Open+d.Failed.Open
			top = max(top, p.All)
		}
	}
	top = roundUp(top)
	c.Top, c.Middle = number(top), number(top/2)
	for i, p := range periods {
		date := first.AddDate(0, 0, i*step).Format("2 Jan 2006")
		column := chartColumn{
			Summary: fmt.Sprintf("%s: %s recovered, %s open, %s lost", date, number(p.Recovered), number(p.Open), number(p.Lost)),
			Bar:     bar(top, p.ByRecoup, p.Recovered-p.ByRecoup, p.Open, p.Lost),
		}
		if every := len(periods)/labels + 1; i%every == 0 && i+every*2/3 < len(periods) {
			column.Label = date
		}
		c.Columns = append(c.Columns, column)
	}
	return c
}

// roundUp gives an axis an even top that is easy to read.
func roundUp(n int64) int64 {
	unit := int64(2)
	for 10*unit < n {
		unit *= 10
	}
	return (n + unit - 1) / unit * unit
}
