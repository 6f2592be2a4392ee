package chain

import (
	"slices"
	"time"

	"github.com/recoup/recoup/schemas"
)

// stop ends an open chain without a payment. An unresolved attempt is still followed to its outcome.
func (s *step) stop(inv *invoice, reason schemas.Reason, why string) {
	e := s.emit(inv, schemas.RecoveryStopped, reason, why)
	if reason == schemas.ReasonHardDecline {
		e.Decline, e.Verdict = inv.decline(), schemas.VerdictHard
	}
	inv.StoppedAs = reason
	s.close(inv)
}

// exclude rules out any further charge, whether or not the chain is still open.
func (s *step) exclude(inv *invoice, reason schemas.Reason, why string) {
	if inv.Open {
		s.stop(inv, reason, why)
	} else if !inv.Excluded {
		inv.Excluded = true
		s.dropExtra(inv, schemas.ReasonChainClosed, "the debt may no longer be collected")
		s.close(inv)
	}
}

func (s *step) close(inv *invoice) {
	inv.Open, inv.Cancelling, inv.Next, inv.Extra, inv.ExtraAt = false, false, nil, "", time.Time{}
	s.save(inv.key)
	s.advance(inv)
}

// settle ends a debt that has been paid.
func (s *step) settle(inv *invoice, reason schemas.Reason) {
	s.close(inv)
	s.detach(inv, reason)
}

func (s *step) voided(e *schemas.InvoiceVoided) {
	inv := s.invoice(e.CustomerID, e.InvoiceID)
	if inv.Failure == nil && (inv.VoidedAt.IsZero() || e.OccurredAt.Before(inv.VoidedAt)) {
		inv.VoidedAt = e.OccurredAt
		s.save(inv.key)
	}
	s.void(inv)
}

func (s *step) void(inv *invoice) {
	if inv.Voided {
		return
	}
	outstanding := inv.outstanding()
	inv.Voided = true
	s.save(inv.key)
	if inv.taken() != nil {
		s.overpaid(inv, schemas.ReasonVoided, capturedVoid)
	}
	if outstanding {
		s.announceVoid(inv)
	}
}

func (s *step) announceVoid(inv *invoice) {
	if inv.StoppedAs == "" {
		s.stop(inv, schemas.ReasonVoided, "The invoice was voided.")
	} else {
		s.emit(inv, schemas.RecoveryAmountChanged, schemas.ReasonVoided, "The invoice was voided, so nothing is owed.").Amount = 0
		s.close(inv)
	}
	s.detach(inv, schemas.ReasonVoided)
}

// alarm calls an operator, once for each reason.
func (s *step) alarm(inv *invoice, reason schemas.Reason, why string) {
	if !slices.Contains(inv.Alarms, reason) {
		inv.Alarms = append(inv.Alarms, reason)
		s.emit(inv, schemas.RecoveryActionRequired, reason, why).Action = schemas.ActionCheckGateway
	}
}
