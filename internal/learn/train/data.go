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
	chains map[chainKey][]attempt
	// halvings is how often half of the chains have been dropped.
	halvings int
}

type chainKey struct {
	customer, invoice uint64
	failedAt          int64
}

type attempt struct {
	model.Attempt
	explored bool
}

// NewData returns an empty collection.
func NewData() *Data { return &Data{most: mostChains, chains: map[chainKey][]attempt{}} }

// Add takes any event.
func (d *Data) Add(e *schemas.RecoveryEvent) {
	a, ok := policy.Observed(e)
	if !ok {
		return
	}
	key := chainKey{hash(e.CustomerID), hash(e.InvoiceID), e.FailedAt.UnixMilli()}
	if !d.keeps(key) {
		return
	}
	chain := d.chains[key]
	if i, repeated := slices.BinarySearchFunc(chain, a.Number, func(old attempt, n int) int { return old.Number - n }); repeated {
		chain[i].Succeeded = chain[i].Succeeded || a.Succeeded
	} else {
		d.chains[key] = slices.Insert(chain, i, attempt{a, e.Probability > 0})
	}
	if len(d.chains) > d.most {
		d.halvings++
		maps.DeleteFunc(d.chains, func(key chainKey, _ []attempt) bool { return !d.keeps(key) })
	}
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
		var chain []model.Attempt
		for _, a := range d.chains[key] {
			if a.explored {
				explored++
			}
			if chain = append(chain, a.Attempt); a.Succeeded {
				break
			}
		}
		if key.customer%5 == 0 {
			heldOut = append(heldOut, chain)
		} else {
			fitting = append(fitting, chain)
		}
	}
	return fitting, heldOut, explored
}
