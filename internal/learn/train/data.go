// Package train learns a timing model from recovery events, and tests it on customers that it has not seen.
package train

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"maps"
	"math/bits"
	"slices"

	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/processor/policy/model"
	"github.com/recoup/recoup/schemas"
)

// mostChains bounds memory and time. A longer history is sampled.
const mostChains = 200_000

// Data collects the scheduled attempts in some events. Their order, and any repeats, make no difference.
type Data struct {
	most   int
	chains map[chainKey]*chain
	// halvings is how often half of the chains have been dropped.
	halvings int
}

type chainKey struct {
	customer, invoice uint64
	failedAt          int64
}

type chain struct {
	attempts []attempt
	// returned has the numbers of the attempts whose money the bank took back. A dispute or a refund is not among
	// them: the bank did pay at that time.
	returned []int
}

type attempt struct {
	model.Attempt
	explored bool
}

// NewData returns an empty collection.
func NewData() *Data { return &Data{most: mostChains, chains: map[chainKey]*chain{}} }

// Add takes any event. It passes over a shadow invoice, whose tries were not recoup's.
func (d *Data) Add(e *schemas.RecoveryEvent) {
	a, observed := policy.Observed(e)
	returned := e.Type == schemas.RecoveryReversed && e.Reason == schemas.ReasonReturned && e.Attempt > 0
	if !observed && !returned || e.Shadow() {
		return
	}
	key := chainKey{hash(e.CustomerID), hash(e.InvoiceID), e.FailedAt.UnixMilli()}
	if !d.keeps(key) {
		return
	}
	c := cmp.Or(d.chains[key], &chain{})
	d.chains[key] = c
	if observed {
		c.add(attempt{a, e.Probability > 0})
	} else if !slices.Contains(c.returned, e.Attempt) {
		c.returned = append(c.returned, e.Attempt)
	}
	if len(d.chains) > d.most {
		d.halvings++
		maps.DeleteFunc(d.chains, func(key chainKey, _ *chain) bool { return !d.keeps(key) })
	}
}

func (c *chain) add(a attempt) {
	if i, repeated := slices.BinarySearchFunc(c.attempts, a.Number, func(old attempt, n int) int { return old.Number - n }); repeated {
		c.attempts[i].Succeeded = c.attempts[i].Succeeded || a.Succeeded
	} else {
		c.attempts = slices.Insert(c.attempts, i, a)
	}
}

// labelled returns the attempts up to the first whose payment stands.
func (c *chain) labelled() (attempts []model.Attempt, explored int) {
	for _, a := range c.attempts {
		if a.explored {
			explored++
		}
		a.Succeeded = a.Succeeded && !slices.Contains(c.returned, a.Number)
		if attempts = append(attempts, a.Attempt); a.Succeeded {
			break
		}
	}
	return attempts, explored
}

func (d *Data) keeps(key chainKey) bool { return bits.LeadingZeros64(key.invoice) >= d.halvings }

func hash(id string) uint64 {
	sum := sha256.Sum256([]byte("train\x00" + id))
	return binary.BigEndian.Uint64(sum[:])
}

// split holds out a fifth of the customers.
func (d *Data) split() (fitting, heldOut [][]model.Attempt, explored int) {
	for _, key := range slices.SortedFunc(maps.Keys(d.chains), func(a, b chainKey) int {
		return cmp.Or(cmp.Compare(a.customer, b.customer), cmp.Compare(a.invoice, b.invoice), cmp.Compare(a.failedAt, b.failedAt))
	}) {
		attempts, n := d.chains[key].labelled()
		switch explored += n; {
		case len(attempts) == 0:
		case key.customer%5 == 0:
			heldOut = append(heldOut, attempts)
		default:
			fitting = append(fitting, attempts)
		}
	}
	return fitting, heldOut, explored
}
