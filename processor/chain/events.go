package chain

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

// emit adds an event to the chain's history. The pointer is good until the next one is added.
func (s *step) emit(inv *invoice, kind schemas.EventType, reason schemas.Reason, why string) *schemas.RecoveryEvent {
	e := s.emitAbout(inv, inv.Failure, kind, reason, why)
	e.FirstCode, e.FirstCategory = orZero(inv.Failure.Decline).Code, inv.FirstCategory
	e.Amount, e.AttemptsMade, e.StoppedAs, e.CollectedBy = inv.Amount, inv.Made, inv.StoppedAs, inv.CollectedBy
	if e.Shadow() { // the producer's name for its collector must not silence a real chain
		e.CollectedBy = strings.Replace(e.CollectedBy, ":", " ", 1)
	}
	describeMethod(e, inv.method())
	s.effects.Traceparent = cmp.Or(s.effects.Traceparent, inv.Traceparent)
	return e
}

func (s *step) emitAbout(inv *invoice, f *schemas.PaymentFailed, kind schemas.EventType, reason schemas.Reason, why string) *schemas.RecoveryEvent {
	inv.Sequence++
	p := s.policies.For(f)
	s.save(inv.key)
	s.effects.Events = append(s.effects.Events, schemas.RecoveryEvent{
		Header: schemas.Header{
			EventID: derive("evt_", f.CustomerID, f.InvoiceID, f.EventID, string(kind), strconv.Itoa(inv.Sequence)),
			Type:    kind, OccurredAt: s.now, CustomerID: f.CustomerID, SubscriptionID: f.SubscriptionID, InvoiceID: f.InvoiceID,
		},
		Sequence: inv.Sequence, Reason: reason, Explanation: why, Amount: f.Amount, Currency: f.Currency,
		Policy: p.Name, Arm: p.Arm, FailedAt: f.OccurredAt, PaymentType: f.PaymentType,
		Timezone: f.Timezone, Segment: f.Segment, Signals: f.Signals,
	})
	e := &s.effects.Events[len(s.effects.Events)-1]
	describeMethod(e, f.PaymentMethod)
	return e
}

func (s *step) emitAttempt(inv *invoice, a *attempt, kind schemas.EventType, reason schemas.Reason, why string) *schemas.RecoveryEvent {
	if a.Trigger == schemas.ReasonManual && inv.Note != "" {
		why += " The operator's note: " + strconv.Quote(inv.Note) + "."
	}
	e := s.emit(inv, kind, reason, why)
	e.Attempt, e.AttemptID, e.Trigger, e.Amount = a.Ordinal, inv.attemptID(a.Ordinal), a.Trigger, a.Amount
	if a.At.IsZero() {
		return e // an attempt that was resolved earlier, of which only the ordinal is kept
	}
	e.AttemptAt, e.PreviousAt, e.PreviousCategory = a.At, a.PreviousAt, a.PreviousCategory
	e.Model, e.Probability = orZero(a.Slot).Model, orZero(a.Slot).Probability
	describeMethod(e, inv.methodOr(a.Method))
	return e
}

func describeMethod(e *schemas.RecoveryEvent, method *schemas.PaymentMethod) {
	m := orZero(method)
	e.MethodType, e.Network, e.Funding, e.Country = m.Type, m.Network, m.Funding, m.Country
}

// cause returns this step's event that the chain's next move follows from, if there is one.
func (s *step) cause(inv *invoice) (found *schemas.RecoveryEvent) {
	for i := len(s.effects.Events) - 1; i >= 0 && s.effects.Events[i].InvoiceID == inv.key.ID; i-- {
		switch e := &s.effects.Events[i]; e.Type {
		case schemas.RecoveryStarted, schemas.RecoveryAttemptFailed, schemas.RecoveryAttemptSkipped, schemas.RecoveryReversed, schemas.RecoveryReleased:
			return e
		case schemas.RecoveryAmountChanged:
			found = cmp.Or(found, e)
		}
	}
	return found
}

// explain says, on the event that led to it, what the chain does next.
func (s *step) explain(inv *invoice, sentence string) {
	if e := s.cause(inv); e != nil {
		e.Explanation += " " + sentence
	}
}

func (s *step) announce(inv *invoice, nextAttempt time.Time) {
	e := s.cause(inv)
	if e == nil {
		return
	}
	e.NextAttemptAt = nextAttempt
	if e.Attempt == 0 {
		e.Model = orZero(inv.Next).Model
	}
}

// tellCustomer says, once, what the customer must do if retrying alone is unlikely to be enough.
func (s *step) tellCustomer(inv *invoice, p *policy.Policy) {
	class := s.classify(inv, p)
	action, message, reason := class.Action, class.Message, schemas.ReasonPaymentFailed
	if s.blocked(inv, p) {
		reason = schemas.ReasonHardDecline
		if class.Verdict != schemas.VerdictHard || action == "" {
			action, message = schemas.ActionUpdateMethod, "This payment method cannot be charged. Please use another."
		}
	} else if s.removed(inv) {
		action, message, reason = schemas.ActionUpdateMethod, "Your payment method has been removed. Please add another.", schemas.ReasonMethodRemoved
	} else if inv.decline() == nil || class.Category != schemas.CategoryExpired && action != schemas.ActionAuthenticate {
		return
	}
	if action == inv.Told {
		return
	}
	inv.Told = action
	// This event is passed on to customers, who must not learn that a card is reported lost, stolen or fraudulent.
	e := s.emit(inv, schemas.RecoveryActionRequired, reason, message)
	e.Action, e.FirstCode, e.FirstCategory = action, "", ""
}
