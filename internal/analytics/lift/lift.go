// Package lift compares recovery rates, with 95% intervals.
//
// A customer's chains rise and fall together, so the intervals count customers as independent, not chains. To keep
// memory fixed, customers are hashed into groups, which are just as independent of each other.
package lift

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"
)

const (
	groups = 4096
	z95    = 1.96
	// leastGroups is how many groups must have a recovery before the normal approximation is believed.
	leastGroups = 10
)

// Sample is the outcomes under one policy. The zero value is empty.
type Sample struct {
	Chains, Recovered int64
	groups            [groups]struct{ chains, recovered float64 }
}

// Estimate is a figure and its 95% interval.
type Estimate struct {
	Value float64 `json:"value"`
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
}

// Add counts one chain.
func (s *Sample) Add(customerID string, recovered bool) {
	sum := sha256.Sum256([]byte(customerID))
	g := &s.groups[binary.BigEndian.Uint16(sum[:])%groups]
	s.Chains++
	g.chains++
	if recovered {
		s.Recovered++
		g.recovered++
	}
}

// Rate is the share of chains recovered. Its interval is Wilson's, for as many independent chains as the sample is worth.
func (s *Sample) Rate() Estimate {
	if s.Chains == 0 {
		return Estimate{High: 1}
	}
	n := float64(s.Chains)
	rate, variance := float64(s.Recovered)/n, 0.0
	for i := range groups {
		variance += math.Pow(s.excess(i)/n, 2)
	}
	if variance > 0 {
		n = min(n, rate*(1-rate)/variance)
	}
	k := z95 * z95 / n
	middle, half := (rate+k/2)/(1+k), math.Sqrt(k*rate*(1-rate)+k*k/4)/(1+k)
	return Estimate{rate, max(middle-half, 0), min(middle+half, 1)}
}

// excess is how many more chains a group recovered than the sample's rate would give it.
func (s *Sample) excess(group int) float64 {
	return s.groups[group].recovered - s.groups[group].chains*float64(s.Recovered)/float64(s.Chains)
}

// Over returns the relative lift of s over control, where 0.1 is a tenth more, or nil if either recovered too few.
// The two may hold the same customers, whose shared luck then narrows the interval.
func (s *Sample) Over(control *Sample) *Estimate {
	if s.isThin() || control.isThin() {
		return nil
	}
	variance := 0.0
	for i := range groups {
		variance += math.Pow(s.excess(i)/float64(s.Recovered)-control.excess(i)/float64(control.Recovered), 2)
	}
	ratio, spread := s.Rate().Value/control.Rate().Value, math.Exp(z95*math.Sqrt(variance))
	return &Estimate{ratio - 1, ratio/spread - 1, ratio*spread - 1}
}

func (s *Sample) isThin() bool {
	n := 0
	for _, g := range &s.groups {
		if g.recovered > 0 {
			n++
		}
	}
	return n < leastGroups
}

// AsRate writes "41.2% (40.5% to 41.9%)".
func (e Estimate) AsRate() string {
	return fmt.Sprintf("%.1f%% (%.1f%% to %.1f%%)", 100*e.Value, 100*e.Low, 100*e.High)
}

// AsLift writes "+4.2% (-0.5% to +8.9%)". e may be nil.
func (e *Estimate) AsLift() string {
	if e == nil {
		return "too few recoveries to tell"
	}
	return fmt.Sprintf("%+.1f%% (%+.1f%% to %+.1f%%)", 100*e.Value, 100*e.Low, 100*e.High)
}
