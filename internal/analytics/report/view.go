package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/recoup/recoup/internal/base/money"
)

// view is a part of the report in words and tables, for the terminal and the page alike.
type view struct {
	Title, Period, Caveat string
	Figures               []figure
	Notes                 []string
	// Leading tables come before the page's chart.
	Leading, Tables []table
	Chart           *chart
}

type figure struct{ Name, Value, Detail string }

type table struct {
	Title, Note string
	Head        []string
	Rows        []row
	// Wordy says that the rows are named by phrases.
	Wordy bool
}

type row struct {
	Cells []string
	// Bar is drawn on the page.
	Bar []segment
}

// segment is a part of a bar, in percent of the whole width.
type segment struct {
	Class string
	Width float64
}

const mostRows = 15

// views keeps recoup's own work and the shadow invoices apart.
func (r *Report) views() (views []view) {
	if !r.onlyShadow() {
		views = append(views, r.view())
	}
	if r.Shadow != nil {
		views = append(views, r.Shadow.view())
	}
	return views
}

func (r *Report) onlyShadow() bool {
	return r.Shadow != nil && r.Total.Chains.All == 0 && r.Ignored.Count == 0
}

func (r *Report) view() view {
	v, t := view{Title: "Recovery report", Period: r.period(), Chart: r.chart()}, &r.Total
	if r.Overpaid.Count > 0 {
		v.Notes = append(v.Notes, fmt.Sprintf("Possibly overpaid: %s (%s). Check the recovery.overpaid events.",
			number(r.Overpaid.Count), amounts(r.Overpaid.Money)))
	}
	if r.Ignored.Count > 0 {
		v.Notes = append(v.Notes, fmt.Sprintf("Failures that opened no chain, and are not counted: %s (%s).",
			number(r.Ignored.Count), amounts(r.Ignored.Money)))
	}
	if t.Chains.All == 0 {
		return v
	}
	v.Figures = []figure{
		{"Recovery rate", percent(t.Chains.Recovered, t.Chains.Closed()), number(t.Chains.Recovered) + " of " + number(t.Chains.Closed()) + " closed chains"},
		{"By recoup's attempts", percent(t.Chains.ByRecoup, t.Chains.Closed()), number(t.Chains.ByRecoup) + " chains; others paid " + number(t.Chains.Recovered-t.Chains.ByRecoup)},
		{"Still open", number(t.Chains.Open), "not counted as lost"},
		{"Time to recovery", duration(r.TimeToRecovery.MedianHours), "the median; 90% within " + duration(r.TimeToRecovery.P90Hours)},
		{"Attempts wasted", number(t.Wasted), "of " + number(t.Attempts) + ", on chains lost or paid by others"},
	}
	v.Leading = []table{r.moneyTable()}
	if reversals := r.reversalTable(); len(reversals.Rows) > 0 {
		v.Leading = append(v.Leading, reversals)
	}
	if r.Experiment != nil {
		v.Leading = append(v.Leading, r.Experiment.table())
	}
	v.Tables = []table{r.attemptTable(), r.TimeToRecovery.table(), r.reasonTable()}
	for _, d := range dimensions[1:] {
		if groups := r.By[d.name]; len(groups) > 1 || groups[0].Key != "" && (d.name != "collector" || groups[0].Key != "recoup") {
			v.Tables = append(v.Tables, groupTable(d, groups))
		}
	}
	v.Tables = slices.DeleteFunc(v.Tables, func(t table) bool { return len(t.Rows) == 0 })
	return v
}

func (r *Report) period() string {
	if r.Total.Chains.All == 0 {
		if r.From.IsZero() && r.To.IsZero() {
			return "There are no chains."
		}
		return "No chain failed in this range."
	}
	return failedWhen(r.Total.Chains.All, "chain", r.First, r.Last)
}

func failedWhen(n int64, noun string, from, to time.Time) string {
	const layout = "2 Jan 2006"
	first, last := from.Format(layout), to.Format(layout)
	when := "from " + first + " to " + last
	if first == last {
		when = "on " + first
	}
	return counted(n, noun) + " that failed " + when + " (UTC)."
}

func counted(n int64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return number(n) + " " + noun
}

func (r *Report) moneyTable() table {
	t := table{Title: "Money", Head: []string{"Currency", "Failed", "Recovered", "by recoup", "by customer", "by provider", "Lost", "Open", "Rate"}}
	for _, currency := range slices.Sorted(maps.Keys(r.Total.Money)) {
		s, cells := *r.Total.Money[currency], []string{currency}
		for _, amount := range s.values() {
			cells = append(cells, strings.TrimPrefix(money.Format(amount, currency), strings.ToUpper(currency)+" "))
		}
		t.Rows = append(t.Rows, row{append(cells, percent(s.Recovered, s.Closed())), s.bar()})
	}
	if r.Total.Chains.ByProvider == 0 {
		t.drop("by provider")
	}
	return t
}

func (r *Report) reversalTable() table {
	t := table{
		Title: "Payments that went back", Head: []string{"Cause", "Payments", "Amount"},
		Note: "None of these counts as recovered. A debt that was paid again counts once.",
	}
	for _, cause := range causes {
		if sum := r.Reversed[cause]; sum.Count > 0 {
			t.Rows = append(t.Rows, row{Cells: []string{string(cause), number(sum.Count), amounts(sum.Money)}})
		}
	}
	return t
}

func (t *table) drop(column string) {
	i := slices.Index(t.Head, column)
	t.Head = slices.Delete(t.Head, i, i+1)
	for j := range t.Rows {
		t.Rows[j].Cells = slices.Delete(t.Rows[j].Cells, i, i+1)
	}
}

func (s Split) values() []int64 {
	return []int64{s.All, s.Recovered, s.ByRecoup, s.ByCustomer, s.ByProvider, s.Lost, s.Open}
}

func (s Split) bar() []segment { return bar(s.All, s.ByRecoup, s.Recovered-s.ByRecoup, s.Open, s.Lost) }

// bar takes the parts in the order of the page's legend.
func bar(whole int64, parts ...int64) []segment {
	var segments []segment
	for i, part := range parts {
		if part > 0 {
			segments = append(segments, segment{[]string{"recoup", "others", "open", "lost"}[i], 100 * float64(part) / float64(whole)})
		}
	}
	return segments
}

func (e *Experiment) table() table {
	t := table{Title: "Experiment", Head: []string{"Arm", "Closed", "Recovered", "Rate (95% interval)", "Lift (95% interval)"}}
	arm := func(name string, a Arm, lift string) row {
		return row{Cells: []string{name, number(a.Closed), number(a.Recovered), a.Rate.AsRate(), lift}}
	}
	t.Rows = []row{arm("control", e.Control, "baseline"), arm("treatment", e.Treatment, e.Lift.AsLift())}
	if e.Lift != nil && e.Lift.Low <= 0 && e.Lift.High >= 0 {
		t.Note = "The difference may be chance. "
	}
	if open := e.Control.Open + e.Treatment.Open; open > 0 {
		t.Note += "Open chains (" + number(open) + ") are left out, which flatters the slower arm; end the range one window ago."
	}
	t.Note = strings.TrimSpace(t.Note)
	return t
}

func (r *Report) attemptTable() table {
	t := table{Title: "By attempt", Head: []string{"Attempt", "Made", "Recovered", "Rate"}}
	for _, a := range r.ByAttempt {
		t.Rows = append(t.Rows, row{
			[]string{a.name(), number(a.Made), number(a.Recovered), percent(a.Recovered, a.Made)},
			bar(a.Made, a.Recovered, 0, 0, a.Made-a.Recovered),
		})
	}
	return t
}

func (a Attempt) name() string {
	if a.OrLater {
		return strconv.Itoa(a.Number) + " or later"
	}
	return strconv.Itoa(a.Number)
}

func (w Waits) table() table {
	t, most := table{Title: "Time to recovery", Head: []string{"After the failure", "By recoup", "By others"}}, int64(0)
	bands := w.Bands
	for len(bands) > 0 && bands[len(bands)-1].ByRecoup+bands[len(bands)-1].ByOthers == 0 {
		bands = bands[:len(bands)-1]
	}
	for _, b := range bands {
		most = max(most, b.ByRecoup+b.ByOthers)
	}
	for _, b := range bands {
		t.Rows = append(t.Rows, row{[]string{b.Name, number(b.ByRecoup), number(b.ByOthers)}, bar(most, b.ByRecoup, b.ByOthers)})
	}
	return t
}

func (r *Report) reasonTable() table {
	d, all := dimensions[0], r.Total.Chains.All
	t := table{Title: "By " + d.title, Head: []string{"Reason", "Chains", "Attempts", "Share"}}
	for _, g := range r.By[d.name] {
		c := g.Chains
		t.Rows = append(t.Rows, row{
			[]string{g.Key, number(c.All), number(g.Attempts), percent(c.All, all)},
			bar(all, c.ByRecoup, c.Recovered-c.ByRecoup, c.Open, c.Lost),
		})
	}
	return t
}

func groupTable(d dimension, groups []Group) table {
	t := table{
		Title: "By " + d.title,
		Head:  []string{strings.ToUpper(d.name[:1]) + d.name[1:], "Chains", "Recovered", "by recoup", "Lost", "Open", "Wasted", "Rate"},
	}
	if len(groups) > mostRows && d.name != "cohort" {
		t.Note = fmt.Sprintf("The %d largest of %d. JSON and CSV list them all.", mostRows, len(groups))
		groups = groups[:mostRows]
	}
	for _, g := range groups {
		c := g.Chains
		t.Rows = append(t.Rows, row{[]string{
			cmp.Or(g.Key, "(none)"), number(c.All), number(c.Recovered), number(c.ByRecoup), number(c.Lost), number(c.Open),
			number(g.Wasted), percent(c.Recovered, c.Closed()),
		}, c.bar()})
	}
	return t
}

func number(n int64) string {
	digits := strconv.FormatInt(n, 10)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

func percent(part, whole int64) string {
	if whole == 0 {
		return "-"
	}
	return fmt.Sprintf("%.1f%%", 100*float64(part)/float64(whole))
}

func duration(hours *float64) string {
	switch {
	case hours == nil:
		return "-"
	case *hours == 0:
		return "<1 min"
	case *hours < 1:
		return fmt.Sprintf("%.0f min", *hours*60)
	case *hours < 48:
		return fmt.Sprintf("%.1f hours", *hours)
	}
	return fmt.Sprintf("%.1f days", *hours/24)
}

func amounts(byCurrency map[string]int64) string {
	var all []string
	for _, currency := range slices.Sorted(maps.Keys(byCurrency)) {
		all = append(all, money.Format(byCurrency[currency], currency))
	}
	return strings.Join(all, "; ")
}
