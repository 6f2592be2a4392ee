package policy

import (
	"hash/fnv"
	"time"

	"github.com/recoup/recoup/schemas"
)

// candidate is a time at which an attempt could be made.
type candidate struct {
	at time.Time
	// wall is what the payer's clock and calendar show at that time, labelled UTC.
	wall time.Time
	zone *time.Location
	// seed is the same for all candidates of an invoice.
	seed uint64
}

// dayAndHour is the fewest grid hours that are sure to be more than a day.
const dayAndHour = 25

func (p *Policy) nextSmart(s Situation, end time.Time) (Next, bool) {
	switch {
	case !s.Previous.Before(end):
		return Next{Why: whyPastWindow}, false
	case s.NotBefore.After(end):
		return Next{Why: whyNoRoom}, false
	}
	seed, left := seedOf(s.Failure.InvoiceID), p.maxAttempts-s.Used
	if free, ok := slotsFor(&s, end, p.usable(&s, left), seed); ok {
		if n, ok := p.explored(&s, free); ok {
			return n, true
		}
		if p.model != nil && !p.modelIsThin {
			return p.nextLearned(&s, free), true
		}
	}
	n := p.nextByPriors(s, end, left, seed)
	if p.modelIsThin {
		n.Why += ", as model " + p.model.ID() + " leaves the choice to the priors"
	}
	return n, true
}

// usable is how many of the attempts that are left a bank's scheme will allow.
func (p *Policy) usable(s *Situation, left int) int {
	if limit, isDebit := p.DebitRetries(s.Method); isDebit {
		return min(left, max(limit-s.Used, 1))
	}
	return left
}

func (p *Policy) nextByPriors(s Situation, end time.Time, left int, seed uint64) Next {
	g := gridOf(seed)
	hours, roomy := g.hoursFor(&s, end, left)

	// An even step leaves one share spare, so that an attempt that runs late does not cost the last one.
	step := jitter(end.Sub(s.Previous)/time.Duration(left+1), 0.9, seed)
	soon := min(jitter(55*time.Minute, 0.3, seed), step)

	n := Next{Model: "priors"}
	switch {
	case p.faultMayHavePassed(&s, left) && !s.NotBefore.After(s.Previous.Add(time.Hour)):
		n.At, n.Why = s.Previous.Add(soon), "within the hour, as technical faults pass quickly"
	case roomy:
		best := bestByPriors(&s, g, hours, seed)
		n.At, n.Why = best.at, explainPrior(&s, best)
	default:
		n.At, n.Why = s.Previous.Add(step), "an even step through the time that is left"
	}
	if s.NotBefore.After(n.At) {
		n.At, n.Why = s.NotBefore, whyPutOff
	}
	return n
}

// faultMayHavePassed reports whether a quick attempt is worth its place in the budget. It is not if the chain
// began with a technical fault that has outlasted one already, or if it would spend the attempt kept for last.
func (p *Policy) faultMayHavePassed(s *Situation, left int) bool {
	if s.Class.Category != schemas.CategoryTechnical {
		return false
	}
	return s.Used == 0 || left > 1 && p.Classify(s.Failure.Decline, s.Failure.PaymentMethod).Category != schemas.CategoryTechnical
}

// bestByPriors weighs each candidate's score against its distance from an even pace.
func bestByPriors(s *Situation, g grid, h hourRange, seed uint64) candidate {
	clock := wallClock{zone: payerZone(s.Failure, s.Method)}
	var best candidate
	var top float64
	for hour := h.first; hour <= h.last; hour++ {
		at := g.time(hour)
		c := candidate{at: at, wall: clock.read(at), zone: clock.zone, seed: seed}
		off := float64(hour-h.ideal) / float64(h.share)
		if score := prior(s.Class.Category, c) / (1 + 0.3*off*off); score > top {
			best, top = c, score
		}
	}
	return best
}

// grid numbers the hours, shifted by the invoice's own offset so that attempts do not arrive together.
// Working in whole grid hours gives the same times whether or not the previous attempt ran a little late.
type grid struct {
	offset int64 // seconds
}

func gridOf(seed uint64) grid { return grid{offset: int64(seed % 3600)} }

// hour is the last grid hour that is not after t.
func (g grid) hour(t time.Time) int64 {
	return t.Add(-time.Duration(g.offset)*time.Second).Truncate(time.Hour).Unix() / 3600
}

func (g grid) time(hour int64) time.Time {
	return time.Unix(hour*3600+g.offset, 0).UTC()
}

// hourRange holds the grid hours that one attempt may take, both ends included.
type hourRange struct {
	first, last int64
	// ideal keeps an even pace, at which each attempt has share hours.
	ideal, share int64
}

// hoursFor gives the next of left attempts its part of the window. It reports false if hours are too coarse.
func (g grid) hoursFor(s *Situation, end time.Time, left int) (hourRange, bool) {
	previous, final, after := g.hour(s.Previous), g.hour(end), int64(left-1)
	share := (final - previous) / int64(left)
	earliest := g.hour(later(s.Previous, s.NotBefore)) + 1
	if share < 2 || earliest > final {
		return hourRange{}, false
	}

	// gap is kept free for each attempt after this one, in case it meets the same decline.
	gap := max(min(share*3/4, 24), int64(s.Class.LeastWait/time.Hour)+1)
	if s.Class.Category == schemas.CategoryLimit && previous+dayAndHour+after <= final {
		earliest, gap = max(earliest, previous+dayAndHour), max(gap, dayAndHour)
	}
	latest := final - gap*min(after, (final-earliest)/gap)

	h := hourRange{ideal: previous + share, share: share}
	rest := share / 3
	if s.Used == 0 {
		rest = min(rest, 12)
		if s.Class.Category != schemas.CategoryFunds {
			// There is no payday to wait for, and the customer is on hold meanwhile.
			h.ideal = min(h.ideal, previous+dayAndHour)
		}
	}
	h.first = min(max(earliest, previous+rest), latest)
	h.last = min(max(previous+share*7/4, h.first+share), latest)
	return h, true
}

// jitter returns between least and all of d, by the seed. It is whole milliseconds, which events can carry.
func jitter(d time.Duration, least float64, seed uint64) time.Duration {
	part := least + (1-least)*float64(seed>>32)/(1<<32)
	d = time.Duration(float64(d) * part)
	if d > time.Minute {
		return d.Truncate(time.Second)
	}
	return d.Truncate(time.Millisecond)
}

func seedOf(invoiceID string) uint64 {
	h := fnv.New64a()
	_, _ = h.Write([]byte(invoiceID)) // a hash never fails
	// FNV alone leaves the high bits alike for ids that differ only at the end.
	x := h.Sum64()
	x = (x ^ x>>32) * 0x9e3779b97f4a7c15
	return x ^ x>>32
}
