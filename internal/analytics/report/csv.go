package report

import (
	"encoding/csv"
	"io"
	"maps"
	"slices"
	"strconv"

	"github.com/recoup/recoup/internal/analytics/lift"
	"github.com/recoup/recoup/internal/files/textfile"
)

// WriteCSV writes one figure on each row, as pivot tables like it. Only a row with a currency is money.
func (r *Report) WriteCSV(w io.Writer) error {
	f := &figures{rows: [][]string{{"section", "key", "measure", "currency", "value"}}}
	if !r.onlyShadow() {
		f.recoveries(r)
	}
	if r.Shadow != nil {
		f.shadow(r.Shadow)
	}
	return csv.NewWriter(w).WriteAll(f.rows)
}

func (f *figures) recoveries(r *Report) {
	f.at("total", "").tally(&r.Total)
	f.at("overpaid", "").count("count", r.Overpaid.Count).money("amount", r.Overpaid.Money)
	f.at("ignored", "").count("count", r.Ignored.Count).money("amount", r.Ignored.Money)
	for _, cause := range causes {
		f.at("reversed", string(cause)).count("count", r.Reversed[cause].Count).money("amount", r.Reversed[cause].Money)
	}
	for _, d := range dimensions {
		for _, g := range r.By[d.name] {
			f.at(d.name, g.Key).tally(&g.Tally)
		}
	}
	for _, a := range r.ByAttempt {
		f.at("attempt", a.name()).count("made", a.Made).count("recovered", a.Recovered).money("amount_recovered", a.Money)
	}
	f.at("time_to_recovery", "").real("median_hours", r.TimeToRecovery.MedianHours).real("p90_hours", r.TimeToRecovery.P90Hours)
	for _, b := range r.TimeToRecovery.Bands {
		f.at("time_to_recovery", b.Name).count("by_recoup", b.ByRecoup).count("by_others", b.ByOthers)
	}
	for _, d := range r.Days {
		f.at("day", d.Date).split("chains_", "", d.Failed).count("recovered", d.Recovered).money("amount_recovered", d.Money)
	}
	if e := r.Experiment; e != nil {
		f.at("experiment", "control").arm(e.Control)
		f.at("experiment", "treatment").arm(e.Treatment)
		f.at("experiment", "").estimate("lift", e.Lift)
	}
}

// figures adds rows under the section and key that were last given.
type figures struct {
	rows         [][]string
	section, key string
}

func (f *figures) at(section, key string) *figures {
	f.section, f.key = section, textfile.Cell(key)
	return f
}

func (f *figures) add(measure, currency, value string) *figures {
	f.rows = append(f.rows, []string{f.section, f.key, measure, textfile.Cell(currency), value})
	return f
}

func (f *figures) count(measure string, n int64) *figures {
	return f.add(measure, "", strconv.FormatInt(n, 10))
}

func (f *figures) real(measure string, v *float64) *figures {
	if v == nil {
		return f
	}
	return f.add(measure, "", strconv.FormatFloat(*v, 'f', 6, 64))
}

func (f *figures) money(measure string, byCurrency map[string]int64) {
	for _, currency := range slices.Sorted(maps.Keys(byCurrency)) {
		f.add(measure, currency, strconv.FormatInt(byCurrency[currency], 10))
	}
}

func (f *figures) split(prefix, currency string, s Split) *figures {
	names := []string{"all", "recovered", "by_recoup", "by_customer", "by_provider", "lost", "open"}
	for i, value := range s.values() {
		f.add(prefix+names[i], currency, strconv.FormatInt(value, 10))
	}
	return f
}

func (f *figures) tally(t *Tally) {
	f.split("chains_", "", t.Chains).real("recovery_rate", t.Rate).real("recovery_rate_by_recoup", t.RateByRecoup)
	f.count("attempts", t.Attempts).count("attempts_wasted", t.Wasted)
	for _, currency := range slices.Sorted(maps.Keys(t.Money)) {
		f.split("amount_", currency, *t.Money[currency])
	}
}

func (f *figures) arm(a Arm) {
	f.count("closed", a.Closed).count("recovered", a.Recovered).count("open", a.Open).estimate("recovery_rate", &a.Rate)
}

func (f *figures) estimate(measure string, e *lift.Estimate) {
	if e != nil {
		f.real(measure, &e.Value).real(measure+"_low", &e.Low).real(measure+"_high", &e.High)
	}
}
