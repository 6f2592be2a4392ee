package chain

import (
	"cmp"
	"time"

	"github.com/recoup/recoup/schemas"
)

const (
	// presentSystem collects an invoice whose failure names nobody.
	presentSystem = "billing"
	// longestGap is the most that a billing system is taken to wait between two tries.
	longestGap = 14 * day
	// skew is how far a producer's clock may be ahead at the moment of going live.
	skew = time.Minute
)

// Handover says which invoices are left to the system that recoup ran in the shadow of. The zero value leaves it none.
type Handover struct {
	// Shadow is set if the deployment began in shadow mode, and LiveAt if that has an end.
	Shadow bool
	LiveAt time.Time
	// KnownFrom is the time since which recoup has read every failure. Cut says that there were earlier ones.
	KnownFrom time.Time
	Cut       bool
}

// SureFrom is the time until which a failure that does not date its invoice may be a retry of one from before KnownFrom.
func (h Handover) SureFrom() time.Time { return h.KnownFrom.Add(longestGap) }

// Precedes reports whether a time is before going live.
func (h Handover) Precedes(at time.Time) bool {
	return h.Shadow && (h.LiveAt.IsZero() || at.Before(h.LiveAt))
}

// After returns a machine that goes by h, whatever the policies say of shadow mode.
func (m *Machine) After(h Handover) *Machine {
	after := *m
	after.handover = h
	return &after
}

// beforeLive reports whether a failure is the present system's. One with no time is as old as the news of it.
func (s *step) beforeLive(at time.Time) bool {
	h, at := s.handover, cmp.Or(at, s.now)
	// Once live, a failure that is too old for any system to retry is more likely to be misdated.
	return h.Precedes(s.now.Add(skew)) || h.Precedes(at) && !at.Before(s.now.Add(-memory))
}

// leave gives an invoice to the present system for ever.
func (s *step) leave(inv *invoice, collector string) {
	collector = cmp.Or(collector, presentSystem)
	switch {
	case inv.Shadow != nil:
	case inv.Failure == nil:
		inv.Shadow, inv.CollectedBy, inv.Shelved = &shadow{}, schemas.ShadowPrefix+collector, nil
		s.save(inv.key)
	case inv.CollectedBy == "":
		// A later failure came first. Its status is out, and must be seen through, so this stays an observed chain.
		inv.CollectedBy = collector
		s.save(inv.key)
		const why = "The invoice had already failed before recoup went live, so it is the old system's."
		if inv.Ordinal > 0 {
			s.alarm(inv, schemas.ReasonShadow, why+" recoup has tried it too, and does not again. Check that it is charged only once.")
		} else if inv.Open {
			s.emit(inv, schemas.RecoveryAttemptSkipped, schemas.ReasonNotEligible, why)
		}
		s.reconsider(inv)
	}
}

// checkOrigin holds an invoice that fails after going live, if it may have failed before without recoup's knowing.
func (s *step) checkOrigin(inv *invoice, f *schemas.PaymentFailed) {
	h := s.handover
	created := cmp.Or(f.InvoiceCreatedAt, f.OccurredAt)
	undated := created.Equal(f.OccurredAt) // which is the default
	unknown := created.Before(h.KnownFrom) || h.Cut && undated && inv.Failure == nil && created.Before(h.SureFrom())
	if h.Shadow && unknown && f.CollectedBy == "" && inv.CollectedBy == "" {
		s.doubt(inv, hold{Reason: schemas.ReasonMissingHistory, Kind: schemas.KindPaymentFailed, At: h.KnownFrom})
	}
}
