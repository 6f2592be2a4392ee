package chain

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strconv"
	"time"

	"github.com/recoup/recoup/schemas"
)

// AttemptID is the idempotency key of an invoice's attempt. It depends on nothing else, so a chain that starts over,
// with its state lost, repeats its old keys. That is no full defence: a key that was abandoned unsent is still good.
func AttemptID(invoiceID string, ordinal int) string {
	return derive("att_", invoiceID, strconv.Itoa(ordinal))
}

// attemptID is AttemptID, unless the invoice's id is known to be shared with another customer's.
func (inv *invoice) attemptID(ordinal int) string {
	if inv.OwnKeysFrom > 0 && ordinal >= inv.OwnKeysFrom {
		return derive("att_", inv.key.Customer, inv.key.ID, strconv.Itoa(ordinal))
	}
	return AttemptID(inv.key.ID, ordinal)
}

// useOwnKeys changes no key that has been used.
func (inv *invoice) useOwnKeys() { inv.OwnKeysFrom = cmp.Or(inv.OwnKeysFrom, inv.Ordinal+1) }

func derive(prefix string, parts ...string) string {
	text := make([]byte, 0, 256)
	for _, part := range parts {
		text = append(append(text, part...), 0)
	}
	sum := sha256.Sum256(text[:len(text)-1])
	return string(hex.AppendEncode(append(text[:0], prefix...), sum[:16]))
}

// ordinalOf returns which of the invoice's attempts has this id, or zero if none does.
func (inv *invoice) ordinalOf(attemptID string) int {
	for ordinal := inv.Ordinal; ordinal > 0 && attemptID != ""; ordinal-- {
		if inv.attemptID(ordinal) == attemptID {
			return ordinal
		}
	}
	return 0
}

// seen recognises repeated events in bounded space: the newest by id, and any that are older than those by age.
type seen struct {
	Events []seenEvent `json:"events,omitempty"`
	Floor  time.Time   `json:"floor,omitzero"`
}

type seenEvent struct {
	Hash int64     `json:"hash"`
	At   time.Time `json:"at"`
}

// add reports whether the event is new.
func (s *seen) add(e schemas.Envelope) bool {
	const most = 64
	sum := sha256.Sum256([]byte(e.EventID))
	hash := int64(binary.BigEndian.Uint64(sum[:]) >> 1)
	if !e.OccurredAt.After(s.Floor) || slices.ContainsFunc(s.Events, func(old seenEvent) bool { return old.Hash == hash }) {
		return false
	}
	s.Events = append(slices.Clip(s.Events), seenEvent{hash, e.OccurredAt}) // never in place: the old list is shared
	slices.SortStableFunc(s.Events, func(a, b seenEvent) int { return a.At.Compare(b.At) })
	if len(s.Events) > most {
		s.Floor, s.Events = s.Events[0].At, s.Events[1:]
	}
	return true
}

func (s *seen) newest() time.Time {
	if len(s.Events) == 0 {
		return time.Time{}
	}
	return s.Events[len(s.Events)-1].At
}

func (s *seen) oldest() time.Time {
	if len(s.Events) == 0 || !s.Floor.IsZero() {
		return s.Floor
	}
	return s.Events[0].At
}
