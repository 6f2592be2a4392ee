package policy

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/recoup/recoup/processor/policy/model"
	"github.com/recoup/recoup/schemas"
)

func mustModel(t fataler, text string) *model.Model {
	t.Helper()
	m, err := model.Parse([]byte(text))
	if err != nil {
		t.Fatalf("%v", err)
	}
	return m
}

func modelOf(t fataler, priors float64, rules string) *model.Model {
	return mustModel(t, fmt.Sprintf(`{"format":"recoup-model","version":1,"can_pay":1,"odds":0.05,"priors":%g,"rules":[%s]}`, priors, rules))
}

func sampleModel(t fataler) *model.Model {
	text, err := os.ReadFile("model/testdata/v1.json")
	if err != nil {
		t.Fatalf("%v", err)
	}
	return mustModel(t, string(text))
}

func learned(t fataler, m *model.Model, s Settings) *Policy {
	s.Preset = "smart"
	return mustSet(t, Config{Enabled: true, Settings: s, Model: m}).For(failure(""))
}

func firstNext(p *Policy, f *schemas.PaymentFailed) Next {
	next, _ := p.Next(Situation{Failure: f, Method: f.PaymentMethod, Class: p.Classify(f.Decline, nil), Previous: f.OccurredAt})
	return next
}

func TestALearnedTimeNamesItsModelAndItsRules(t *testing.T) {
	m := sampleModel(t)
	next := firstNext(learned(t, m, Settings{MaxAttempts: new(1)}), failure("insufficient_funds"))
	local := next.At.In(loadZone("America/New_York"))
	if local.Day() != 9 || next.At.Hour() > 1 && next.At.Hour() < 22 || next.Model != m.ID() || next.Probability != 0 {
		t.Errorf("%+v", next)
	}
	for _, want := range []string{m.ID(), "x5.00 on day 9 to 11", "country DE or US", "x3.00 from 22:00 to 01:59 UTC for network visa"} {
		if !strings.Contains(next.Why, want) {
			t.Errorf("%q lacks %q", next.Why, want)
		}
	}
}

func TestLearnedAttemptsBunchOnlyIfTheModelAllows(t *testing.T) {
	const lastDays = `{"odds":6,"when":[{"feature":"utc_day","from":11,"to":14},{"feature":"utc_hour","from":3,"to":6}]},` +
		`{"odds":1.5,"when":[{"feature":"utc_day","from":14,"to":14}]}`
	for rules, want := range map[string][]int{
		lastDays: {14, 14, 14, 14},
		lastDays + `,{"odds":0.1,"when":[{"feature":"gap","to":12}]}`: {11, 12, 13, 14},
	} {
		var days []int
		for _, at := range schedule(learned(t, modelOf(t, 0, rules), Settings{}), failure("generic_decline"), 0) {
			days = append(days, at.Day())
		}
		if !slices.Equal(days, want) {
			t.Errorf("the attempts are on days %v, want %v", days, want)
		}
	}
}

func TestADebitsOnlyRetryWaitsForTheBestHour(t *testing.T) {
	m, f := modelOf(t, 0, `{"odds":6,"when":[{"feature":"age","from":300,"to":301}]}`), failure("insufficient_funds")
	f.PaymentMethod.Type = schemas.MethodACSS
	if next := firstNext(learned(t, m, Settings{}), f); int(next.At.Sub(monday).Hours()) != 300 {
		t.Errorf("%+v", next)
	}
}

// The naive twin tries every set of three hours in a short window.
func TestLearnedTimesAreNearlyTheBestOfAll(t *testing.T) {
	const window = 50
	random := rand.New(rand.NewPCG(1, 2))
	for range 10 {
		var rules []string
		for _, band := range []string{`"utc_hour","from":%d,"to":%d`, `"age","from":%d,"to":2%d`, `"gap","from":%d,"to":2%d`} {
			rules = append(rules, fmt.Sprintf(`{"odds":%.2f,"when":[{"feature":`+band+`}]}`, math.Exp(4*random.Float64()-2), random.IntN(20), random.IntN(24)))
		}
		m, f := modelOf(t, 0, strings.Join(rules, ",")), failure("generic_decline")
		f.OccurredAt = gridOf(seedOf(f.InvoiceID)).time(monday.Unix() / 3600)
		chance := func(hours ...float64) float64 {
			var chain []model.Attempt
			previous, failing := 0.0, 1.0
			for i, h := range hours {
				at := model.Read(f.OccurredAt.Add(time.Duration(h) * time.Hour))
				chain, previous = append(chain, model.Attempt{Facts: &model.Facts{}, Number: i + 1, Age: h, Gap: h - previous, UTC: at}), h
			}
			for _, p := range m.Chances(chain) {
				failing *= 1 - p
			}
			return 1 - failing
		}
		best := 0.0
		for a := 1.0; a <= window; a++ {
			for b := a + 1; b <= window; b++ {
				for c := b + 1; c <= window; c++ {
					best = max(best, chance(a, b, c))
				}
			}
		}
		hours := hoursAfter(f.OccurredAt, schedule(learned(t, m, Settings{MaxAttempts: new(3), Window: new(window * time.Hour)}), f, 0))
		if got := chance(hours...); got < 0.97*best {
			t.Errorf("hours %v give %.3f, and the best give %.3f, under %v", hours, got, best, rules)
		}
	}
}

func TestAThinModelLeavesTheTimesToThePriorsAndAFlatOneDoesNot(t *testing.T) {
	f := failure("processing_error")
	byPriors := schedule(learned(t, nil, Settings{}), f, 0)
	if got := schedule(learned(t, modelOf(t, 0.8, ""), Settings{}), f, 0); !slices.Equal(got, byPriors) {
		t.Errorf("thin: %v, want %v", got, byPriors)
	}
	if h := hoursAfter(monday, schedule(learned(t, modelOf(t, 0, ""), Settings{}), f, 0)); len(h) != 4 || h[0] < 12 || h[3] < 120 {
		t.Errorf("flat: attempts at %v hours are not spread out", h)
	}
}

func TestLearnedAndExploredTimesKeepTheRules(t *testing.T) {
	m := sampleModel(t)
	rapid.Check(t, func(t *rapid.T) {
		budget, window := rapid.IntRange(1, 12).Draw(t, "budget"), drawDuration(t, "window")
		p := learned(t, m, Settings{MaxAttempts: &budget, Window: &window, Explore: new(rapid.SampledFrom([]float64{0, 0.5, 1}).Draw(t, "explore"))})
		f := failure(rapid.SampledFrom([]string{"insufficient_funds", "do_not_honor"}).Draw(t, "code"))
		f.InvoiceID, f.OccurredAt = rapid.String().Draw(t, "invoice"), monday.Add(drawDuration(t, "start"))
		wait := p.Classify(f.Decline, nil).LeastWait

		times, previous := schedule(p, f, 0), f.OccurredAt
		for _, at := range times {
			if !at.After(previous) || at.Sub(previous) < wait || at.After(p.WindowEnd(f, nil)) {
				t.Fatalf("%v breaks a least wait or the window", times)
			}
			previous = at
		}
		if wait == 0 && len(times) != budget {
			t.Fatalf("%d of %d attempts: %v", len(times), budget, times)
		}
	})
}

func TestLearnedAndExploredTimesSurviveLateness(t *testing.T) {
	p := learned(t, sampleModel(t), Settings{Explore: new(0.5)})
	for _, f := range append(aYearOf("insufficient_funds")[:40], aYearOf("do_not_honor")[:40]...) {
		if planned, run := schedule(p, f, 0), schedule(p, f, time.Minute); len(planned) != 4 || !slices.Equal(planned, run) {
			t.Fatalf("planned %v, run %v", planned, run)
		}
	}
}

func TestExploringCoversTheWindowAndLogsTrueChances(t *testing.T) {
	const invoices, share = 6000, 0.25
	all, some := learned(t, nil, Settings{Explore: new(1.0)}), learned(t, nil, Settings{Explore: new(share)})
	var byHour [14 * 24]int
	var drawn, hoursSeen float64
	for i := range invoices {
		f := failure("insufficient_funds")
		f.InvoiceID = fmt.Sprint("in_", i)
		for _, h := range hoursAfter(monday, schedule(all, f, 0)) {
			byHour[int(h)%len(byHour)]++
		}
		if next := firstNext(some, f); next.Probability > 0 {
			drawn++
			if next.At.Sub(monday) < 100*time.Hour {
				hoursSeen += 1 / next.Probability / invoices
			}
		}
	}
	if even := 4 * invoices / len(byHour); slices.Min(byHour[:]) < even/2 {
		t.Errorf("the attempts by hour of the window are %v", byHour)
	}
	// Weighting each draw by the inverse of its chance must count each hour once.
	if math.Abs(drawn/invoices-share) > 0.02 || math.Abs(hoursSeen-100) > 10 {
		t.Errorf("%.3f were explored, and their chances make 100 hours %.1f", drawn/invoices, hoursSeen)
	}
}

func BenchmarkNextLearned(b *testing.B) {
	p, f := learned(b, sampleModel(b), Settings{}), failure("insufficient_funds")
	for b.Loop() {
		firstNext(p, f)
	}
}
