package owners

import (
	"slices"
	"time"

	"github.com/recoup/recoup/processor/chain"
)

// crowd is the most customers of one deed that are told apart. No merge explains more: the id is a per-customer one.
const crowd = 16

// view is the sightings of one subject that still stand, by deed. It has up to crowd+1 customers of each.
type view [][]sighting

// undoneBy reports whether the same customer's resumption at a time has ended a cancellation or a pause.
func (s sighting) undoneBy(resumedAt time.Time) bool {
	return (s.deed == cancelled || s.deed == paused) && resumedAt.After(s.at)
}

// doubts returns what a customer who has had a failure of the subject must be told: the latest that any other customer
// did, of each deed. Earlier ones would change nothing.
func (v view) doubts(customer string) []chain.Doubt {
	var doubts []chain.Doubt
	for _, same := range v {
		others := slices.DeleteFunc(slices.Clone(same), func(s sighting) bool { return s.customer == customer })
		// A subscription that fails under two customers has two invoices, each of which may well be owed.
		if len(others) == 0 || same[0].scope == chain.KindSubscription && same[0].deed == failed {
			continue
		}
		latest := slices.MaxFunc(others, func(a, b sighting) int { return a.at.Compare(b.at) })
		d := chain.Doubt{CustomerID: customer, Kind: kinds[latest.deed], At: latest.at, Other: latest.customer}
		if latest.scope == chain.KindInvoice {
			d.InvoiceID = latest.id
		} else {
			d.SubscriptionID = latest.id
		}
		// In a crowd each deed holds once. Otherwise every event would mean work for every customer.
		if v.crowded() {
			d.At = time.Time{}
		}
		doubts = append(doubts, d)
	}
	return doubts
}

func (v view) crowded() bool {
	return slices.ContainsFunc(v, func(same []sighting) bool { return len(same) > crowd })
}

// shared reports whether the sightings name more than one customer.
func (v view) shared() bool {
	return slices.ContainsFunc(v, func(same []sighting) bool { return len(same) > 1 || same[0].customer != v[0][0].customer })
}

// outline changes whenever someone in a crowd gains a doubt. It lists the deeds, each with its customer if it has only one.
func (v view) outline() []byte {
	var outline []byte
	for _, same := range v {
		if outline = append(outline, 0, byte(same[0].deed)); len(same) == 1 {
			outline = append(outline, same[0].customer...)
		}
	}
	return outline
}
