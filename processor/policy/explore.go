package policy

import (
	"fmt"
	"math"
	"math/rand/v2"
	"sort"
	"time"
)

// slots are the grid hours that the next attempt may take.
type slots struct {
	grid
	seed  uint64
	first int64
	count int
	// left is how many attempts remain, this one included, and leastGap the hours that each must wait for the last.
	left, leastGap int
}

// slotsFor reports false if hours are too coarse for the time that is left.
func slotsFor(s *Situation, end time.Time, left int, seed uint64) (slots, bool) {
	const leastPause = 10 * time.Minute
	free := slots{grid: gridOf(seed), seed: seed, left: left, leastGap: int(s.Class.LeastWait/time.Hour) + 1}
	free.first = free.hour(later(s.Previous.Add(leastPause), s.NotBefore)) + 1
	free.count = int(free.hour(end) - free.first + 1)
	return free, free.count >= left
}

func (s slots) time(slot int) time.Time { return s.grid.time(s.first + int64(slot)) }

// draw returns a number from 0 up to 1 that depends on its arguments alone.
func draw(seed, which uint64) float64 {
	source := *rand.NewPCG(seed, which*0x9e3779b97f4a7c15)
	return float64(source.Uint64()>>11) / (1 << 53)
}

// soonShare of the explored attempts lean towards short gaps, which an even draw would seldom try.
const soonShare = 0.12

// explored times a share of attempts at random. It draws the earliest of as many even draws as there are attempts
// left, so that a chain's attempts together cover the window evenly, and it leaves room for the others.
func (p *Policy) explored(s *Situation, free slots) (Next, bool) {
	if draw(free.seed, uint64(2*s.Used)) >= p.explore {
		return Next{}, false
	}
	hours := float64(free.count - free.leastGap*min(free.left-1, (free.count-1)/free.leastGap))
	before := func(slot int) float64 {
		even := 1 - math.Pow(1-float64(slot)/hours, float64(free.left))
		return (1-soonShare)*even + soonShare*math.Log1p(float64(slot))/math.Log1p(hours)
	}
	luck := draw(free.seed, uint64(2*s.Used+1))
	slot := sort.Search(int(hours)-1, func(slot int) bool { return before(slot+1) > luck })
	chance := p.explore * (before(slot+1) - before(slot))
	return Next{
		At: free.time(slot), Model: "explore", Probability: chance,
		Why: fmt.Sprintf("drawn at random from %.0f hours, with a chance of %.2g%%, to learn from", hours, 100*chance),
	}, true
}
