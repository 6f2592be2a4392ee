package report

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/recoup/recoup/internal/analytics/history"
	"github.com/recoup/recoup/internal/lab/testkit/debtor"
	"github.com/recoup/recoup/schemas"
)

// replay gives the events out of order, some of them twice.
func replay(t *testing.T, seed uint64, events []schemas.RecoveryEvent) (r *Report, chains []history.Chain) {
	t.Helper()
	random := rand.New(rand.NewPCG(seed, 0))
	events = slices.Concat(events, events[random.IntN(len(events)):])
	random.Shuffle(len(events), reflect.Swapper(events))
	g, b := history.NewGrouper(history.Range{}), NewBuilder(history.Range{})
	defer g.Close()
	for i := range events {
		if err := g.Add(&events[i]); err != nil {
			t.Fatal(err)
		}
	}
	err := g.Each(t.Context(), nil, func(c *history.Chain) error {
		chains = append(chains, *c)
		return b.Add(c)
	})
	if err != nil {
		t.Fatal(err)
	}
	return b.Report(), chains
}

func describe(c history.Chain) string {
	words := []string{string(c.Outcome), string(c.Reason)}
	for name, value := range reflect.ValueOf(c.Money).Fields() {
		if value.Int() != 0 && name.Name != "Recovered" {
			words = append(words, fmt.Sprint(name.Name, "=", value.Int()))
		}
	}
	return strings.Join(strings.Fields(strings.Join(words, " ")), " ")
}

func account(events []schemas.RecoveryEvent) string {
	var text strings.Builder
	for _, e := range events {
		fmt.Fprintf(&text, "\n  %d %s %s amount=%d attempt=%d made=%d trigger=%s charge=%s stopped_as=%s",
			e.Sequence, e.Type, e.Reason, e.Amount, e.Attempt, e.AttemptsMade, e.Trigger, e.ChargeID, e.StoppedAs)
	}
	return text.String()
}

func TestAChainFollowsItsDebt(t *testing.T) {
	const exhausted = "fail 100; decline; decline; "
	for story, want := range map[string]string{
		"fail 100; fail 40; capture a":                     "recovered retry All=40 ByRecoup=40",
		"fail 100; update 130":                             "open All=130 Open=130",
		"fail 100; pay a 99":                               "open All=100 ByCustomer=1 Open=99",
		"fail 100; pay a 70; update 60; capture b":         "recovered retry All=90 ByRecoup=60 ByCustomer=30",
		"fail 100; send; update 130; capture a":            "open All=130 ByRecoup=100 Open=30",
		"fail 100; send; update 130; capture a; capture b": "recovered retry All=130 ByRecoup=130",
		"fail 100; send; update 40; capture a":             "recovered retry All=40 ByRecoup=40 Excess=60",
		"fail 100; pay a 70; void":                         "lost voided All=100 ByCustomer=30 Lost=70",
		"fail 100; update 0":                               "lost voided All=100 Lost=100",
		"fail 100; void; pay a":                            "recovered paid_elsewhere All=100 ByCustomer=100",
		exhausted + "void":                                 "lost exhausted All=100 Lost=100",
		exhausted + "update 80; pay a 50":                  "lost exhausted All=80 ByCustomer=30 Lost=50",
		exhausted + "card; capture a":                      "recovered method_updated All=100 ByRecoup=100",

		"fail 100; capture a; returned a":                   "open All=100 Open=100 Returned=100",
		"fail 100; capture a; returned a; capture b":        "recovered retry All=100 ByRecoup=100 Returned=100",
		"fail 100; capture a; returned a; decline; decline": "lost exhausted All=100 Lost=100 Returned=100",
		"fail 100; cancel; pay a; returned a":               "lost cancelled All=100 Lost=100 Returned=100",
		"fail 100; capture a; disputed a":                   "lost disputed All=100 Lost=100 Disputed=100",
		"fail 100; refunded a; late pay a":                  "lost refunded All=100 Lost=100 Refunded=100",
		"fail 100; capture a; pay b; refunded a":            "recovered paid_elsewhere All=100 ByCustomer=100 Refunded=100 Excess=100",
		"fail 100; capture a; pay b; refunded b":            "recovered retry All=100 ByRecoup=100 Refunded=100 Excess=100",
		"fail 100; pay a 70; capture b; refunded a":         "recovered retry All=100 ByRecoup=70 Lost=30 Refunded=30",
		"fail 100; pay a 70; returned a; update 100":        "open All=100 Open=100 Returned=30",
		"fail 100; pay a 70; update 100; returned a":        "open All=100 Open=100 Returned=30",

		"fail 100; send; update 130; capture a; late update 100; refunded a": "lost refunded All=100 Lost=100 Refunded=100",
		"fail 100; send; update 130; capture a; late update 100":             "recovered retry All=100 ByRecoup=100",
		"fail 100; decline; decline; pay a 70; refunded a":                   "lost exhausted All=100 Lost=100 Refunded=30",
		"fail 100; send; disputed a; capture a":                              "lost disputed All=100 Lost=100 Disputed=100",
		"pay a 70; late fail 100; refunded a":                                "lost refunded All=100 Lost=100 Refunded=30",
		"pay a; fail 100; returned a":                                        "open All=100 Open=100",
		"fail 100; send; update 130; update 100; capture a":                  "recovered retry All=100 ByRecoup=100",
		"fail 100; refunded a; late pay a 70":                                "lost refunded All=100 Lost=100 Refunded=30",
		"cancel; fail 100":                                                   "ignored cancelled",
		"update 0; fail 100; update 100":                                     "open All=100 Open=100",
		"cancel; fail 100; late resume":                                      "open All=100 Open=100",
	} {
		events := debtor.New("cus_1").Play(story).Events
		for seed := range uint64(10) {
			if _, chains := replay(t, seed, events); len(chains) != 1 || describe(chains[0]) != want {
				t.Errorf("%s: got %d chains, the first %q, want %q%s", story, len(chains), describe(chains[0]), want, account(events))
				break
			}
		}
	}
}

func TestEveryFigureIsNetOfReversals(t *testing.T) {
	var events []schemas.RecoveryEvent
	for i, story := range []string{
		"fail 1; capture a; returned a; capture b", "fail 20; capture a; returned a", "fail 300; capture a; disputed a", "fail 4000; pay a 3000",
	} {
		events = append(events, debtor.New(fmt.Sprint("cus_", i)).Play(story).Events...) // all have the invoice in_1
	}
	r, _ := replay(t, 1, events)
	byDay := map[string][2]int64{}
	for _, d := range r.Days {
		byDay[d.Date] = [2]int64{d.Recovered, d.Money["USD"]}
	}
	for name, pair := range map[string][2]any{
		"chains":   {r.Total.Chains, Split{All: 4, Recovered: 1, ByRecoup: 1, Lost: 1, Open: 2}},
		"money":    {*r.Total.Money["USD"], Split{All: 4321, Recovered: 1001, ByRecoup: 1, ByCustomer: 1000, Lost: 300, Open: 3020}},
		"attempts": {r.ByAttempt, []Attempt{{1, false, 3, 0, map[string]int64{}}, {2, false, 1, 1, map[string]int64{"USD": 1}}}},
		"days":     {byDay, map[string][2]int64{"2027-03-01": {0, 1000}, "2027-03-03": {1, 1}}},
		"wait":     {*r.TimeToRecovery.MedianHours > 48, true},
	} {
		if !reflect.DeepEqual(pair[0], pair[1]) {
			t.Errorf("%s: got %+v, want %+v", name, pair[0], pair[1])
		}
	}
	for want, got := range map[string]string{
		"returned 2 USD 0.21 disputed 1 USD 3.00 None":               text(t, r.WriteText),
		"<bdi>returned</bdi></th><td>2</td>":                         text(t, r.WriteHTML),
		"reversed,returned,count,,2 reversed,returned,amount,USD,21": text(t, r.WriteCSV),
		`"disputed": { "count": 1, "money": { "USD": 300 } }`:        text(t, r.WriteJSON),
	} {
		if !strings.Contains(strings.Join(strings.Fields(got), " "), want) {
			t.Errorf("%q is not in\n%s", want, got)
		}
	}
}

// books is what the merchant knows, without recoup's events. Nobody pays more than is owed.
type books struct {
	owed     int64
	standing map[string]int64
	// last is the payment that settled the debt, while it stands.
	last string
	over bool
}

// next returns a step that could happen now, or nothing.
func (b *books) next(random *rand.Rand, d *debtor.Debtor, charge string) string {
	if b.last != "" || b.over || random.IntN(8) == 0 {
		return b.reverse(random)
	}
	switch random.IntN(9) {
	case 0:
		b.owed = 1 + random.Int64N(2000)
		return fmt.Sprint("update ", b.owed)
	case 1:
		return b.pay("pay "+charge+" %d", charge, 1+random.Int64N(b.owed))
	case 2:
		return b.pay("pay "+charge+" %d", charge, b.owed)
	case 3:
		return []string{"card", "card", "cancel"}[random.IntN(3)]
	case 4, 5:
		return "decline"
	}
	if d.Play("send"); d.Sent == nil {
		return ""
	}
	amount, rise := d.Sent.Charge.Amount, ""
	if random.IntN(3) == 0 {
		b.owed += 1 + random.Int64N(500)
		rise = fmt.Sprint("update ", b.owed, "; ")
	}
	return b.pay(rise+"capture "+charge+" %d", charge, amount)
}

func (b *books) pay(step, charge string, amount int64) string {
	b.standing[charge] = amount
	if b.owed -= amount; b.owed == 0 {
		b.last = charge
	}
	return fmt.Sprintf(step, b.owed)
}

func (b *books) reverse(random *rand.Rand) string {
	charges := slices.Sorted(maps.Keys(b.standing))
	if len(charges) == 0 {
		return ""
	}
	charge, cause := charges[random.IntN(len(charges))], []string{"returned", "returned", "disputed", "refunded"}[random.IntN(4)]
	amount, step := b.standing[charge], cause+" "+charge
	delete(b.standing, charge)
	if charge == b.last {
		b.last, b.over = "", cause != "returned"
	}
	// Whatever is returned is owed again. recoup may not know how much that makes, so it is told.
	if cause == "returned" {
		b.owed += amount
	}
	if cause == "returned" && b.last == "" {
		step += fmt.Sprint("; update ", b.owed)
	}
	return step
}

func TestRecoveredMoneyIsThePaymentsThatStand(t *testing.T) {
	reversals := 0
	for seed := range uint64(1500) {
		random := rand.New(rand.NewPCG(seed, 1))
		b, story := &books{owed: 1000, standing: map[string]int64{}}, "fail 1000"
		d := debtor.New("cus_1").Play(story)
		for i := range 1 + random.IntN(10) {
			if d.Sent != nil { // a new card's attempt, which would race with the next step
				story += "; decline"
				d.Play("decline")
			} else if step := b.next(random, d, fmt.Sprint("ch", i)); step != "" {
				story += "; " + step
				d.Play(step)
			}
		}
		var want, byDay int64
		for _, amount := range b.standing {
			want += amount
		}
		r, chains := replay(t, seed, d.Events)
		for _, day := range r.Days {
			byDay += day.Money["USD"]
		}
		if m := r.Total.Money["USD"]; m.Recovered != want || byDay != want || (r.Total.Chains.Recovered == 1) != (b.last != "") {
			t.Fatalf("%s: %d stands, but the report has %+v, and %d by day%s", story, want, m, byDay, account(d.Events))
		}
		if _, again := replay(t, seed+1, d.Events); !reflect.DeepEqual(again, chains) {
			t.Fatalf("%s: one order gives %+v, and another %+v", story, chains, again)
		}
		reversals += len(chains[0].Reversals)
	}
	if reversals < 500 {
		t.Errorf("the stories had only %d reversals", reversals)
	}
}
