package report

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/analytics/history"
	"github.com/recoup/recoup/schemas"
)

var start = time.Date(2027, 3, 31, 23, 0, 0, 0, time.UTC)

func build(t *testing.T, chains ...history.Chain) *Report {
	t.Helper()
	b := NewBuilder(history.Range{})
	for _, c := range chains {
		c.FailedAt = start
		if err := b.Add(&c); err != nil {
			t.Fatal(err)
		}
	}
	return b.Report()
}

func text(t *testing.T, write func(io.Writer) error) string {
	t.Helper()
	var out bytes.Buffer
	if err := write(&out); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestEveryOutcomeIsCountedApart(t *testing.T) {
	paid := func(by string, amount, attempts, hours int64) history.Chain {
		c := history.Chain{Currency: "USD", Outcome: history.Recovered, RecoveredBy: by, Attempts: attempts, ClosedAt: start.Add(time.Duration(hours) * time.Hour)}
		c.All, c.Recovered = amount, amount
		*map[string]*int64{history.ByRecoup: &c.ByRecoup, history.ByCustomer: &c.ByCustomer, history.ByProvider: &c.ByProvider}[by] = amount
		return c
	}
	r := build(t,
		paid(history.ByRecoup, 1, 2, 2), paid(history.ByCustomer, 20, 1, 30), paid(history.ByProvider, 300, 0, 100),
		history.Chain{Currency: "USD", Money: history.Money{All: 4000, Lost: 4000, Excess: 4000}, Outcome: history.Lost, Attempts: 3, Overpaid: true},
		history.Chain{Currency: "JPY", Money: history.Money{All: 500, Open: 500}, Outcome: history.Open, Attempts: 1},
		history.Chain{Currency: "KWD", Amount: 5000, Outcome: history.Ignored},
	)
	for name, pair := range map[string][2]any{
		"total": {r.Total, Tally{
			Chains: Split{5, 3, 1, 1, 1, 1, 1}, Rate: new(0.75), RateByRecoup: new(0.25), Attempts: 7, Wasted: 4,
			Money: map[string]*Split{"USD": {4321, 321, 1, 20, 300, 4000, 0}, "JPY": {All: 500, Open: 500}},
		}},
		"overpaid": {r.Overpaid, Apart{1, map[string]int64{"USD": 4000}}},
		"ignored":  {r.Ignored, Apart{1, map[string]int64{"KWD": 5000}}},
		"attempts": {r.ByAttempt, []Attempt{
			{1, false, 4, 0, map[string]int64{}}, {2, false, 2, 1, map[string]int64{"USD": 1}}, {3, false, 1, 0, map[string]int64{}},
		}},
		"waits":  {[]float64{*r.TimeToRecovery.MedianHours, *r.TimeToRecovery.P90Hours}, []float64{30, 100}},
		"cohort": {r.By["cohort"], []Group{{"2027-03", r.Total}}},
		"day":    {r.Days[1], Day{Date: "2027-04-01", Recovered: 1, Money: map[string]int64{"USD": 1}}},
	} {
		if !reflect.DeepEqual(pair[0], pair[1]) {
			t.Errorf("%s: got %+v, want %+v", name, pair[0], pair[1])
		}
	}
	table := strings.Join(strings.Fields(text(t, r.WriteText)), " ")
	for _, want := range []string{"USD 43.21 3.21 0.01 0.20 3.00 40.00 0.00 7.4%", "JPY 500 0 0 0 0 0 500 -", "KWD 5.000"} {
		if !strings.Contains(table, want) {
			t.Errorf("the table lacks %q: %s", want, table)
		}
	}
}

func TestUsersTextStaysText(t *testing.T) {
	const hostile = "=<script>\x1b[2J"
	r := build(t, history.Chain{Currency: hostile, Outcome: history.Lost, Overpaid: true, Start: history.Start{Segment: hostile}})
	for _, c := range []struct {
		write       func(io.Writer) error
		want, never string
	}{{r.WriteHTML, "&lt;script&gt;", "<script"}, {r.WriteHTML, "", "http:"}, {r.WriteCSV, ",'=<script>", ",="}, {r.WriteText, "=<script>", "\x1b"}} {
		if got := text(t, c.write); !strings.Contains(got, c.want) || strings.Contains(got, c.never) {
			t.Errorf("want %q and never %q:\n%s", c.want, c.never, got)
		}
	}
}

func TestAnExperimentLeavesOutOpenAndObservedChains(t *testing.T) {
	var chains []history.Chain
	add := func(n int, arm string, outcome history.Outcome, collector string) {
		for range n {
			chains = append(chains, history.Chain{CustomerID: fmt.Sprint(len(chains)), Outcome: outcome, CollectedBy: collector, Start: history.Start{Arm: arm}})
		}
	}
	add(200, "control", history.Recovered, "")
	add(300, "control", history.Lost, "")
	add(300, "treatment", history.Recovered, "")
	add(200, "treatment", history.Lost, "")
	add(50, "treatment", history.Open, "")
	add(50, "treatment", history.Recovered, "paddle")
	r := build(t, chains...)
	// The textbook interval for 300 of 500 over 200 of 500 is 32% to 71%.
	if e := r.Experiment; math.Abs(e.Lift.Value-0.5) > 1e-9 || math.Abs(e.Lift.Low-0.32) > 0.015 || math.Abs(e.Lift.High-0.71) > 0.015 || e.Treatment.Open != 50 {
		t.Errorf("%+v, lift %+v", e, e.Lift)
	}
	if got := text(t, r.WriteText); !strings.Contains(got, "+50.0% (+3") {
		t.Error(got)
	}
}

func TestLimits(t *testing.T) {
	b := NewBuilder(history.Range{})
	for i := range 1025 {
		err := b.Add(&history.Chain{Money: history.Money{All: 1<<53 - 1}, Outcome: history.Lost, Attempts: 25, Start: history.Start{FirstCategory: schemas.Category(fmt.Sprint(i))}})
		if (err != nil) != (i == 1024) {
			t.Fatalf("chain %d: %v", i, err)
		}
	}
	r := b.Report()
	if groups, last := r.By["category"], r.ByAttempt[len(r.ByAttempt)-1]; len(groups) != mostGroups+1 || groups[0].Chains.All != 24 || last.Made != 6*1024 {
		t.Errorf("%d groups, the first %+v; the last attempts %+v", len(groups), groups[0], last)
	}
	empty := build(t)
	if got := text(t, empty.WriteText) + text(t, empty.WriteHTML) + text(t, empty.WriteJSON) + text(t, empty.WriteCSV); strings.Count(got, "no chains") != 2 {
		t.Error(got)
	}
}
