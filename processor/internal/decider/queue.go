package decider

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/internal/store"
)

// queue holds the chains that are ready and not yet released, oldest first. After an outage that may be all of them,
// so what there is no room for goes to disk. It need not survive: the first sweep fills it again.
type queue struct {
	disk store.Scratch
	// room is how many may stay in memory at the end of a step.
	room int
	// low is a key below which the disk has nothing, so that a scan need not cross what has been deleted.
	// It is nil when the disk has nothing at all.
	low []byte
	// loaded was read from the disk, and taken is the part of that which was popped in this step.
	loaded, taken [][]byte
	fresh         []chain.Wake
	// pushed is set while fresh may be out of order, or hold a chain twice.
	pushed bool
}

// mayExceed is false only if the queue holds n chains or fewer. What is on disk is not counted.
func (q *queue) mayExceed(n int) bool { return q.low != nil || len(q.loaded)+len(q.fresh) > n }

func (q *queue) push(w chain.Wake) {
	q.pushed = true
	// The ids would otherwise keep their whole record in memory.
	q.fresh = append(q.fresh, chain.Wake{CustomerID: strings.Clone(w.CustomerID), InvoiceID: strings.Clone(w.InvoiceID), At: w.At})
}

func (q *queue) pop() (w chain.Wake, ok bool, err error) {
	if len(q.loaded) == 0 && q.low != nil {
		if err := q.load(); err != nil {
			return w, false, err
		}
	}
	switch {
	case len(q.loaded) > 0:
		entry := q.loaded[0]
		q.loaded, q.taken = q.loaded[1:], append(q.taken, entry)
		key, err := wire.ParseStateKey(entry[8:])
		return chain.Wake{CustomerID: key.Customer, InvoiceID: key.ID, At: wire.ReadTime(entry)}, true, err
	case len(q.fresh) > 0:
		w, q.fresh = q.fresh[0], q.fresh[1:]
		return w, true, nil
	}
	return w, false, nil
}

func (q *queue) load() error {
	const page = 256
	from := q.low
	q.low = nil
	return q.disk.Scan(from, func(key, _ []byte) bool {
		if len(q.loaded) == page {
			q.low = bytes.Clone(key)
			return false
		}
		q.loaded = append(q.loaded, bytes.Clone(key))
		return true
	})
}

func byAge(a, b chain.Wake) int {
	return cmp.Or(a.At.Compare(b.At), strings.Compare(a.InvoiceID, b.InvoiceID), strings.Compare(a.CustomerID, b.CustomerID))
}

func (q *queue) flush() error {
	var spilled []chain.Wake
	if q.pushed {
		slices.SortFunc(q.fresh, byAge)
		q.fresh, q.pushed = slices.CompactFunc(q.fresh, func(a, b chain.Wake) bool { return byAge(a, b) == 0 }), false
	}
	if len(q.fresh) > q.room {
		spilled, q.fresh = q.fresh, nil
	}
	add := make([][]byte, len(spilled))
	for i, w := range spilled {
		// The same chain, waiting for the same time, has the same key however often it is pushed.
		key := chain.Key{Customer: w.CustomerID, Kind: chain.KindInvoice, ID: w.InvoiceID}
		add[i] = append(wire.AppendTime(nil, w.At), wire.StateKey(key)...)
		if q.low == nil || bytes.Compare(add[i], q.low) < 0 {
			q.low = add[i]
		}
	}
	err := q.disk.Update(add, q.taken)
	q.taken = nil
	return err
}
