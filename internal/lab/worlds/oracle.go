package worlds

import (
	"context"
	"slices"
	"time"

	"github.com/recoup/recoup/internal/analytics/lift"
	"github.com/recoup/recoup/processor/gateway"
)

const (
	budget      = 4
	windowHours = 14 * 24
)

// perfect plays the policy that knows the world's chances, though not its draws.
func (pop *Population) perfect(ctx context.Context) (*lift.Sample, error) {
	sample := &lift.Sample{}
	for _, f := range pop.Failures {
		recovered := false
		for i, at := range pop.world.bestTimes(pop.payers[f.InvoiceID]) {
			result, err := pop.Charge(ctx, gateway.Charge{InvoiceID: f.InvoiceID, Attempt: i + 1, AttemptAt: at})
			if err != nil {
				return nil, err
			}
			recovered = recovered || result.Status == gateway.Succeeded
		}
		sample.Add(f.CustomerID, recovered)
	}
	return sample, nil
}

// bestTimes searches every set of whole hours after the failure for the one least likely to fail throughout.
func (w *World) bestTimes(p *payer) []time.Time {
	at := func(hour int) time.Time { return p.failedAt.Add(time.Duration(hour) * time.Hour) }
	var chance, cooled [windowHours + 1]float64
	var day [windowHours + 1]int
	for hour := 1; hour <= windowHours; hour++ {
		t := p.at(at(hour))
		chance[hour], cooled[hour], day[hour] = min(w.chance(p, t), 1), w.cooled(p, float64(hour)), t.local.YearDay()
	}
	if w.luck == eachInvoice {
		return []time.Time{at(slices.Index(chance[:], slices.Max(chance[:])))}
	}
	// failing[n][hour] is the least chance that n more attempts after that hour all fail, and next is the first of them.
	var failing [budget + 1][windowHours + 1]float64
	var next [budget + 1][windowHours + 1]int
	for n := range failing {
		for hour := range failing[n] {
			least, first := 1.0, hour+1
			for w.luck == eachDay && first <= windowHours && day[first] == day[hour] {
				first++
			}
			for later := first; n > 0 && (n < budget || hour == 0) && later <= windowHours; later++ {
				if v := (1 - chance[later]*cooled[later-hour]) * failing[n-1][later]; v < least {
					least, next[n][hour] = v, later
				}
			}
			failing[n][hour] = least
		}
	}
	var times []time.Time
	for n, hour := budget, next[budget][0]; hour > 0; n, hour = n-1, next[n-1][hour] {
		times = append(times, at(hour))
	}
	return times
}
