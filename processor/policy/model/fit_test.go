package model

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

// history gives chains of up to four attempts at random times, of which a third can never be paid.
func history(seed uint64, n int, chance func(*Attempt) float64) [][]Attempt {
	random := rand.New(rand.NewPCG(seed, 7))
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	chains := make([][]Attempt, n)
	for i := range chains {
		facts := &Facts{
			Category: pick("funds", "generic"), Country: pick("US", "DE", "JP"), Network: pick("visa", "mastercard"),
			Signals: map[string]float64{"score": random.Float64()},
		}
		failed, canPay := time.Date(2027, 1, 1, random.IntN(365*24), 0, 0, 0, time.UTC), random.IntN(3) > 0
		zone := time.FixedZone("", 3600*map[string]int{"US": -6, "DE": 1, "JP": 9}[facts.Country])
		ages := []int{0, 1 + random.IntN(336), 1 + random.IntN(336), 1 + random.IntN(336), 1 + random.IntN(336)}
		slices.Sort(ages)
		for number := 1; number <= 4; number++ {
			at := failed.Add(time.Duration(ages[number]) * time.Hour)
			a := Attempt{
				Facts: facts, Number: number, Age: float64(ages[number]), Gap: float64(ages[number] - ages[number-1]),
				Local: Read(at.In(zone)), UTC: Read(at), Prior: -0.4,
			}
			if a.Local.hour >= 8 && a.Local.hour < 12 {
				a.Prior = 0.9
			}
			a.Succeeded = canPay && random.Float64() < chance(&a)
			if chains[i] = append(chains[i], a); a.Succeeded {
				break
			}
		}
	}
	return chains
}

func mustFit(t *testing.T, chains [][]Attempt) *Model {
	t.Helper()
	m, err := Fit(t.Context(), chains)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestFitFindsJointPatternsThatWrapRound(t *testing.T) {
	m := mustFit(t, history(1, 5000, func(a *Attempt) float64 {
		switch {
		case a.Category == "funds" && a.Country == "DE" && (a.Local.day >= 29 || a.Local.day <= 3):
			return 0.7
		case a.Network == "visa" && (a.UTC.hour >= 22 || a.UTC.hour < 2):
			return 0.5
		}
		return 0.08
	}))
	for _, want := range []string{"on day 29 to 3 of the month for category funds and country DE", "from 22:00 to 01:59 UTC for network visa"} {
		if !strings.Contains(m.String(), want) {
			t.Errorf("no rule says %q", want)
		}
	}
	if m.Patterns() != 2 || m.UsesPriors() || math.Abs(m.file.CanPay-2./3) > 0.1 {
		t.Errorf("the model is not the world:\n%s", m)
	}
	text, _ := json.Marshal(m)
	if again, err := Parse(text); err != nil || again.ID() != m.ID() || again.String() != m.String() {
		t.Errorf("it does not read back: %v", err)
	}
}

// Later attempts do worse here, as only the worse chains reach them. That is no pattern in time.
func TestFitInventsNothingAndOverrulesThePriors(t *testing.T) {
	for seed := range uint64(4) {
		m := mustFit(t, history(seed, 3000, func(a *Attempt) float64 {
			if a.Country == "JP" {
				return 0.5
			}
			return 0.25
		}))
		if m.Patterns() > 0 || m.UsesPriors() || !strings.Contains(m.String(), "for country") {
			t.Errorf("seed %d:\n%s", seed, m)
		}
	}
}

func TestThinDataLeavesThePriors(t *testing.T) {
	for _, n := range []int{0, 1, 20} {
		if m := mustFit(t, history(1, n, func(*Attempt) float64 { return 0.1 })); m.Patterns() > 0 || !m.UsesPriors() {
			t.Errorf("%d chains:\n%s", n, m)
		}
	}
}

func TestTheGradientIsThatOfTheFit(t *testing.T) {
	table := newTable(history(1, 200, func(*Attempt) float64 { return 0.3 }))
	r := &regression{effects: append(table.segments()[1:4], table.effect(nil)), weights: []float64{-1, 0.5, 0.3, -0.7, 1.1, 0.4}}
	d := r.design(len(table.attempts))
	fit, slope, _ := r.measure(table, d, r.weights)
	for i := range slope {
		const step = 1e-6
		moved := slices.Clone(r.weights)
		moved[i] += step
		if next, _, _ := r.measure(table, d, moved); math.Abs((next-fit)/step-slope[i]) > 0.01 {
			t.Errorf("parameter %d: the slope is %g, and the fit moves by %g", i, slope[i], (next-fit)/step)
		}
	}
}
