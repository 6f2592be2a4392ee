package policy

import (
	"slices"
	"testing"
	"time"
)

func TestFixedDelays(t *testing.T) {
	hourly := []time.Duration{time.Hour}
	for name, c := range map[string]struct {
		settings Settings
		want     []float64
	}{
		"progressive":              {Settings{}, []float64{12, 36, 84, 156, 252}},
		"progressive for 30 days":  {Settings{Window: new(30 * day)}, []float64{12, 36, 84, 156, 252, 372, 540, 708}},
		"progressive for 1 day":    {Settings{Window: new(day)}, []float64{12}},
		"due at the window's end":  {Settings{Window: new(36 * time.Hour)}, []float64{12, 36}},
		"due a second past it":     {Settings{Window: new(36*time.Hour - time.Second)}, []float64{12}},
		"fixed":                    {Settings{Preset: "fixed"}, []float64{24, 72, 168}},
		"delays on a smart preset": {Settings{Preset: "stripe", Delays: hourly}, []float64{1}},
		"more than eight delays":   {Settings{Delays: slices.Repeat(hourly, 10)}, []float64{1, 2, 3, 4, 5, 6, 7, 8, 9, 10}},
		"the last delay repeats":   {Settings{Delays: []time.Duration{time.Hour, day}, MaxAttempts: new(3)}, []float64{1, 25, 49}},
	} {
		got := hoursAfter(monday, schedule(mustPolicy(t, c.settings), failure("insufficient_funds"), 0))
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: attempts at %v hours, want %v", name, got, c.want)
		}
	}
}

func TestWindowCountsFromTheInvoice(t *testing.T) {
	f := failure("insufficient_funds")
	f.InvoiceCreatedAt = monday.Add(-11 * day)
	if got := hoursAfter(monday, schedule(mustPolicy(t, Settings{}), f, 0)); !slices.Equal(got, []float64{12, 36}) {
		t.Errorf("attempts at %v hours", got)
	}
	f.InvoiceCreatedAt = monday.Add(-31 * day)
	for _, preset := range presetNames {
		if got := schedule(mustPolicy(t, Settings{Preset: preset}), f, 0); len(got) > 0 {
			t.Errorf("%s retries after its window: %v", preset, got)
		}
	}
}

func TestLatenessDoesNotCostTheLastAttempt(t *testing.T) {
	p := mustPolicy(t, Settings{Window: new(84 * time.Hour)})
	if got := schedule(p, failure("insufficient_funds"), 2*time.Second); len(got) != 3 {
		t.Errorf("got %v, want 3 attempts", got)
	}
}

func TestShortDelaysAreNotStretched(t *testing.T) {
	got := schedule(mustPolicy(t, Settings{Delays: []time.Duration{2 * time.Second}}), failure("card_velocity_exceeded"), 0)
	if !slices.Equal(got, []time.Time{monday.Add(2 * time.Second)}) {
		t.Errorf("got %v", got)
	}
}

func TestAnAttemptIsPutOffAsFarAsTheWindowsEnd(t *testing.T) {
	for _, preset := range presetNames {
		p := mustPolicy(t, Settings{Preset: preset})
		s := Situation{Failure: failure(""), Previous: monday}
		s.NotBefore = p.WindowEnd(s.Failure, nil)
		if next, ok := p.Next(s); !ok || !next.At.Equal(s.NotBefore) {
			t.Errorf("%s: got %+v, %t", preset, next, ok)
		}
		s.NotBefore = s.NotBefore.Add(time.Second)
		if next, ok := p.Next(s); ok || next.Why != whyNoRoom {
			t.Errorf("%s: got %+v, %t", preset, next, ok)
		}
	}
}
