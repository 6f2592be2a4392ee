package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/recoup/recoup/internal/analytics/shadow"
	"github.com/recoup/recoup/internal/base/money"
)

// Shadow is the invoices that recoup only watched. They are in no other figure.
type Shadow struct {
	First time.Time `json:"first_failure"`
	Last  time.Time `json:"last_failure"`
	*shadow.Comparison
}

var setNames = map[shadow.Set]string{
	shadow.All:       "All",
	shadow.Paid:      "Paid",
	shadow.Cancelled: "Cancelled or voided",
	shadow.TakenBack: "Paid, then disputed or refunded",
	shadow.Lapsed:    "Unpaid after 60 days",
	shadow.Open:      "Still open",
	shadow.Unknown:   "Not known, since an event is missing",

	shadow.WouldTry:     "Tried at least once",
	shadow.SettledFirst: "Nothing: paid or cancelled before its first attempt",
	shadow.NotYet:       "Nothing yet",
	shadow.HardDecline:  "Not retried: a hard decline",
	shadow.NotEligible:  "Not retried: the policy does not cover it",
	shadow.OutOfTime:    "Not retried: no attempt fitted its window",

	shadow.TriedAfterHard:    "Tried again after a hard decline",
	shadow.WouldTryMore:      "Unpaid, and recoup would have tried more often",
	shadow.NeverRetried:      "Of those, with no try on record",
	shadow.PaidAfterGivingUp: "Paid after recoup would have given up",
}

const (
	notRecorded = "not recorded"
	// mostCurrencies is how many get a column.
	mostCurrencies = 4
)

func (s *Shadow) view() view {
	t := &s.Total
	all, paid := t.Invoices[shadow.All].Count, t.Invoices[shadow.Paid].Count
	v := view{Title: "Shadow report", Period: "In shadow mode, recoup watched " + failedWhen(all, "invoice", s.First, s.Last), Caveat: s.Caveat}
	if ignored := t.Invoices[shadow.Ignored].Count; ignored > 0 {
		v.Notes = append(v.Notes, "Not counted: "+counted(ignored, "invoice")+" whose failure was too old, outside the policy, or after a payment or a cancellation.")
	}
	if all == 0 {
		return v
	}
	tries := figure{"Its declined tries", "unknown", "the topics record none"}
	if s.TriesRecorded {
		tries.Value, tries.Detail = number(*t.Tries), "on "+counted(t.Invoices[shadow.Retried].Count, "invoice")+", after the first failure"
	} else {
		v.Notes = append(v.Notes, "No invoice failed twice in these records. The present system may retry without recording it, so its tries are not compared.")
	}
	v.Figures = []figure{
		{"Paid", percent(paid, all), number(paid) + " of " + number(all) + ", under the present system"},
		{"Time to payment", roughly(t.HoursToPayment), "the median, under the present system"},
		tries,
		{"Would-be attempts", number(t.Attempts), "by recoup, on " + counted(t.Invoices[shadow.WouldTry].Count, "invoice")},
		{"Time to the first", roughly(t.HoursToAttempt), "the median, from the failure"},
	}
	achieved, plans := s.setTable("What the present system achieved", append(shadow.Outcomes(), shadow.All)), s.setTable("What recoup would have done", shadow.Plans())
	if n := len(t.Invoices[shadow.All].Money); n > mostCurrencies {
		achieved.Note = fmt.Sprintf("Amounts are in the %d commonest currencies of %d. JSON and CSV list them all.", mostCurrencies, n)
	}
	plans.Note = "Each would-be attempt supposes that those before it were declined, and none is counted after the invoice was paid or cancelled."
	if t.Invoices[shadow.Unknown].Count > 0 {
		plans.Note += " Invoices whose outcome is not known are left out."
	}
	v.Tables = slices.DeleteFunc([]table{achieved, plans, s.differences(), s.outcomesByCategory(), s.triesByCategory()}, func(t table) bool { return len(t.Rows) == 0 })
	return v
}

// setTable leaves out the empty sets, but for the differences, where none is worth knowing.
func (s *Shadow) setTable(title string, sets []shadow.Set) table {
	all := s.Total.Invoices[shadow.All]
	currencies := slices.SortedFunc(maps.Keys(all.Money), func(a, b string) int {
		return cmp.Or(cmp.Compare(all.Money[b].Count, all.Money[a].Count), cmp.Compare(a, b))
	})
	currencies = currencies[:min(len(currencies), mostCurrencies)]
	t := table{Title: title, Head: append([]string{"", "Invoices", "Share"}, currencies...), Wordy: true}
	for _, set := range sets {
		sum, known := s.Total.Invoices[set]
		if !known || sum.Count == 0 && !slices.Contains(shadow.Differences(), set) {
			continue
		}
		cells := []string{setNames[set], number(sum.Count), percent(sum.Count, all.Count)}
		for _, currency := range currencies {
			cells = append(cells, strings.TrimPrefix(money.Format(sum.Money[currency].Amount, currency), strings.ToUpper(currency)+" "))
		}
		t.Rows = append(t.Rows, row{Cells: cells})
	}
	return t
}

func (s *Shadow) differences() table {
	t := s.setTable("Where they differ", shadow.Differences())
	t.Note = "These are the invoices' amounts, and not money that recoup would have gained or lost. A customer can still pay after recoup has given up."
	if s.TriesRecorded {
		t.Note += " Declined tries that followed a hard decline: " + number(*s.Total.TriesAfterHard) + ". Some may be the customer's own, on another card."
	}
	return t
}

func (s *Shadow) outcomesByCategory() table {
	t := table{Title: "What the present system achieved, by first decline's category", Head: []string{"Category", "Invoices"}}
	names := map[shadow.Set]string{shadow.Paid: "Paid", shadow.Cancelled: "Cancelled", shadow.TakenBack: "Taken back", shadow.Lapsed: "Unpaid", shadow.Open: "Open", shadow.Unknown: "Not known"}
	outcomes := slices.DeleteFunc(shadow.Outcomes(), func(set shadow.Set) bool { return s.Total.Invoices[set].Count == 0 })
	for _, set := range outcomes {
		t.Head = append(t.Head, names[set])
	}
	t.Head = append(t.Head, "Share paid", "Time to payment")
	for _, g := range s.Categories {
		all := g.Invoices[shadow.All].Count
		cells := []string{cmp.Or(string(g.Category), "(none)"), number(all)}
		for _, set := range outcomes {
			cells = append(cells, number(g.Invoices[set].Count))
		}
		t.Rows = append(t.Rows, row{Cells: append(cells, percent(g.Invoices[shadow.Paid].Count, all), roughly(g.HoursToPayment))})
	}
	return t
}

func (s *Shadow) triesByCategory() table {
	t := table{
		Title: "The present system's tries and recoup's would-be attempts, by category",
		Head:  []string{"Category", "Declined tries", "Would-be attempts", "Time to the first", "Paid after giving up"},
	}
	for _, g := range s.Categories {
		tries := notRecorded
		if g.Tries != nil {
			tries = number(*g.Tries)
		}
		t.Rows = append(t.Rows, row{Cells: []string{
			cmp.Or(string(g.Category), "(none)"), tries, number(g.Attempts), roughly(g.HoursToAttempt), number(g.Invoices[shadow.PaidAfterGivingUp].Count),
		}})
	}
	return t
}

// roughly shows no more figures than the comparison's medians have.
func roughly(hours *float64) string {
	text := strings.Replace(duration(hours), ".0 ", " ", 1)
	if text == "1 hours" {
		return "1 hour"
	}
	return text
}

func (f *figures) shadow(s *Shadow) {
	f.at("shadow", "").shadowGroup(&s.Total)
	for _, g := range s.Categories {
		f.at("shadow_category", string(g.Category)).shadowGroup(&g)
	}
}

func (f *figures) shadowGroup(g *shadow.Group) {
	for _, set := range shadow.Sets() {
		if sum, known := g.Invoices[set]; known {
			byCurrency := map[string]int64{}
			for currency, m := range sum.Money {
				byCurrency[currency] = m.Amount
			}
			f.count("invoices_"+string(set), sum.Count).money("invoiced_"+string(set), byCurrency)
		}
	}
	if g.Tries != nil {
		f.count("tries", *g.Tries).count("tries_after_hard_decline", *g.TriesAfterHard)
	}
	f.count("would_be_attempts", g.Attempts).real("median_hours_to_payment", g.HoursToPayment).real("median_hours_to_first_attempt", g.HoursToAttempt)
}
