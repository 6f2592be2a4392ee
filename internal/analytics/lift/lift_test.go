package lift

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

// Each customer's four chains share one fate, so an interval that counted chains would be half as wide as it must be.
func TestIntervalsCoverTheTruthWhenChainsComeInClusters(t *testing.T) {
	const trials = 300
	random := rand.New(rand.NewPCG(1, 2))
	liftsCovered, ratesCovered := 0, 0
	for range trials {
		var arms [2]Sample
		for i := range 300 {
			recovered, id := random.Float64() < []float64{0.4, 0.5}[i%2], fmt.Sprint(i)
			for range 4 {
				arms[i%2].Add(id, recovered)
			}
		}
		if e := arms[1].Over(&arms[0]); e.Low < 0.25 && 0.25 < e.High {
			liftsCovered++
		}
		if e := arms[0].Rate(); e.Low < 0.4 && 0.4 < e.High {
			ratesCovered++
		}
	}
	if min(liftsCovered, ratesCovered) < trials*0.91 || max(liftsCovered, ratesCovered) > trials*0.99 {
		t.Errorf("of %d intervals, %d hold the lift and %d the rate", trials, liftsCovered, ratesCovered)
	}
}

func TestSharedLuckCancelsAndFewRecoveriesSayNothing(t *testing.T) {
	var a, few Sample
	for i := range 100 {
		a.Add(fmt.Sprint(i), i%2 == 0)
		few.Add(fmt.Sprint(i), i < 3)
	}
	if same, thin := a.Over(&a), a.Over(&few); *same != (Estimate{}) || thin != nil {
		t.Errorf("over itself %v, and over three recoveries %v", same, thin)
	}
}
