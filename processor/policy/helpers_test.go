package policy

import (
	"time"

	"github.com/recoup/recoup/schemas"
)

// monday is when the tests' failures happen.
var monday = time.Date(2027, 3, 1, 9, 0, 0, 0, time.UTC)

// fataler is what the helpers need of *testing.T, *testing.B and *rapid.T.
type fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

func card(network string) *schemas.PaymentMethod {
	return &schemas.PaymentMethod{Type: schemas.MethodCard, Network: network, Country: "US"}
}

func failure(code string) *schemas.PaymentFailed {
	return &schemas.PaymentFailed{
		Envelope:      schemas.Envelope{OccurredAt: monday},
		InvoiceID:     "in_1",
		PaymentType:   schemas.PaymentRenewal,
		Amount:        1900,
		Currency:      "USD",
		Decline:       &schemas.Decline{Code: code},
		PaymentMethod: card("visa"),
	}
}

func mustSet(t fataler, c Config) *Set {
	t.Helper()
	s, err := New(c)
	if err != nil {
		t.Fatalf("New: %v", err)
	}
	return s
}

func mustPolicy(t fataler, s Settings) *Policy {
	t.Helper()
	return mustSet(t, Config{Enabled: true, Settings: s}).For(failure(""))
}

// schedule lists the attempts of a chain whose every attempt runs late by lag and meets the first decline again.
func schedule(p *Policy, f *schemas.PaymentFailed, lag time.Duration) []time.Time {
	s := Situation{Failure: f, Method: f.PaymentMethod, Class: p.Classify(f.Decline, f.PaymentMethod), Previous: f.OccurredAt}
	var times []time.Time
	for {
		s.NotBefore = s.Previous.Add(s.Class.LeastWait)
		next, ok := p.Next(s)
		if !ok {
			return times
		}
		times = append(times, next.At)
		s.Used, s.Previous, s.Drift = s.Used+1, next.At.Add(lag), s.Drift+lag
	}
}

func hoursAfter(start time.Time, times []time.Time) []float64 {
	var hours []float64
	for _, t := range times {
		hours = append(hours, t.Sub(start).Hours())
	}
	return hours
}
