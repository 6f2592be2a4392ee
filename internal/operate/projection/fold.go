package projection

import (
	"cmp"
	"slices"
	"time"

	"github.com/recoup/recoup/schemas"
)

// Two processes' clocks may differ, so the sequence orders an invoice's events. But it starts again once the decider has
// forgotten the invoice, which takes more than a longSilence.
const longSilence = 30 * day

// expects reports whether e is plainly the next event.
func (c *Chain) expects(e *schemas.RecoveryEvent) bool {
	return e.Sequence == c.sequence+1 && c.UpdatedAt.Sub(e.OccurredAt) < longSilence
}

// inOrder sorts an invoice's events as the decider made them, and drops repeats. They can lie in two partitions once
// some have been added, and the embedded broker can repeat a record.
func inOrder(events []*schemas.RecoveryEvent) (sorted []*schemas.RecoveryEvent) {
	slices.SortFunc(events, func(a, b *schemas.RecoveryEvent) int {
		return cmp.Or(a.OccurredAt.Compare(b.OccurredAt), cmp.Compare(a.Sequence, b.Sequence))
	})
	for len(events) > 0 {
		n := 1
		for n < len(events) && events[n].OccurredAt.Sub(events[n-1].OccurredAt) < longSilence {
			n++
		}
		run := events[:n]
		slices.SortStableFunc(run, func(a, b *schemas.RecoveryEvent) int { return cmp.Compare(a.Sequence, b.Sequence) })
		sorted = append(sorted, slices.CompactFunc(run, func(a, b *schemas.RecoveryEvent) bool { return a.EventID == b.EventID })...)
		events = events[n:]
	}
	return sorted
}

// replay adds up all of an invoice's events, given in any order.
func replay(events []*schemas.RecoveryEvent) (c Chain) {
	events = inOrder(events)
	for _, e := range events {
		c.fold(e)
	}
	if len(events) > 0 && events[len(events)-1].Shadow() {
		c.watch(events)
	}
	return c
}

// fold adds the invoice's next event. It leaves the lists of any copy of c as they are.
func (c *Chain) fold(e *schemas.RecoveryEvent) {
	ignored := e.Type == schemas.RecoveryIgnored
	// A chain starts once. It starts after an ignored failure too, or afresh when the decider has forgotten the invoice.
	if c.State == "" || e.Type == schemas.RecoveryStarted || c.State == Ignored && !ignored {
		*c = Chain{
			InvoiceID: e.InvoiceID, CustomerID: e.CustomerID, SubscriptionID: e.SubscriptionID, State: Open, Unpaid: true,
			Amount: e.Amount, FirstAmount: e.Amount, Currency: e.Currency, FailedAt: cmp.Or(e.FailedAt, e.OccurredAt),
		}
		if ignored {
			c.State, c.Reason, c.ClosedAt, c.Unpaid = Ignored, e.Reason, e.OccurredAt, false
		}
	}
	c.sequence, c.UpdatedAt = e.Sequence, e.OccurredAt
	if ignored && c.State != Ignored {
		return
	}
	c.Policy, c.Attempts = e.Policy, max(c.Attempts, e.AttemptsMade)
	if e.Decline != nil {
		c.DeclineCode = cmp.Or(e.Decline.Code, e.Decline.NetworkCode)
	}
	if e.Attempt > 0 && e.ChargeID != "" && (c.ChargeID == "" || e.Type == schemas.RecoveryRecovered) {
		c.ChargeID = e.ChargeID
	}
	c.foldDebt(e)
	c.foldAttention(e)
	c.foldWait(e)
}

// undoesPayment reports whether the payment that settled the invoice went back, and not just a part payment.
func undoesPayment(e *schemas.RecoveryEvent) bool {
	return e.Type == schemas.RecoveryReversed && e.Trigger != schemas.ReasonPartPayment
}

func (c *Chain) foldDebt(e *schemas.RecoveryEvent) {
	switch e.Type {
	case schemas.RecoveryAmountChanged:
		if e.Reason == schemas.ReasonVoided {
			c.Voided, c.Unpaid = true, false
			return
		}
		if e.Reason == schemas.ReasonPartPayment {
			c.PartPaid += max(0, c.Amount-e.Amount)
		}
		c.Amount, c.Unpaid = e.Amount, e.Amount > 0 && c.takenBack == ""
	case schemas.RecoveryStopped:
		c.State, c.Reason, c.ClosedAt = Stopped, e.Reason, e.OccurredAt
		if e.Reason == schemas.ReasonVoided {
			c.Voided, c.Unpaid = true, false
		}
	case schemas.RecoveryRecovered:
		c.State, c.Reason, c.ClosedAt = Recovered, e.Reason, e.OccurredAt
		c.Amount, c.Unpaid, c.Reversed = e.Amount, false, ""
	case schemas.RecoveryOverpaid:
		c.Unpaid, c.Voided = false, c.Voided || e.Reason == schemas.ReasonVoided
	case schemas.RecoveryReversed:
		c.foldReversal(e)
	case schemas.RecoveryHeld:
		c.Holds = append(without(c.Holds, e.Reason), Concern{e.Reason, e.Explanation, e.OccurredAt})
	case schemas.RecoveryReleased:
		c.Holds = without(c.Holds, e.Reason)
	}
}

func (c *Chain) foldReversal(e *schemas.RecoveryEvent) {
	if !undoesPayment(e) {
		c.PartPaid = max(0, c.PartPaid-e.Amount)
		return
	}
	if e.Reason != schemas.ReasonReturned {
		c.takenBack = e.Reason
	}
	// After a dispute, a refund or a void, the return of another payment leaves nothing owed either.
	forgiven := c.takenBack
	if forgiven == "" && c.Voided {
		forgiven = schemas.ReasonVoided
	}
	c.Amount, c.Reversed, c.Unpaid = e.Amount, e.Reason, forgiven == "" && e.Amount > 0
	if reason := cmp.Or(forgiven, e.StoppedAs); reason == "" {
		c.State, c.Reason, c.ClosedAt = Open, "", time.Time{}
	} else if c.State != Stopped {
		c.State, c.Reason, c.ClosedAt = Stopped, reason, e.OccurredAt
	}
}

func without(concerns []Concern, reason schemas.Reason) (rest []Concern) {
	for _, c := range concerns {
		if c.Reason != reason {
			rest = append(rest, c)
		}
	}
	return rest
}

func (c *Chain) foldAttention(e *schemas.RecoveryEvent) {
	if settled := e.Type == schemas.RecoveryRecovered || e.Reason == schemas.ReasonVoided; settled && len(c.Checks) > 0 {
		// No end action is left to decide on.
		if c.Checks = without(c.Checks, schemas.ReasonNotSent); c.Attention == CheckGateway {
			c.Attention = ""
		}
	}
	switch {
	case e.Type == schemas.RecoveryOverpaid:
		c.Attention = Overpaid
	case e.Action == schemas.ActionCheckGateway && e.Reason != schemas.ReasonOutcomeUnknown:
		c.Checks = append(without(c.Checks, e.Reason), Concern{e.Reason, e.Explanation, e.OccurredAt})
	case undoesPayment(e):
		// That explains why billing still wanted money, and takes back a payment that was one too many.
		if c.Checks = without(c.Checks, schemas.ReasonStillOwed); c.Attention != OutcomeUnknown {
			c.Attention = ""
		}
	case c.Attention == Overpaid, e.Type == schemas.RecoveryReversed:
	case e.Reason == schemas.ReasonOutcomeUnknown:
		c.Attention = OutcomeUnknown
	case e.Attempt > 0, e.Type == schemas.RecoveryRecovered, e.Type == schemas.RecoveryStopped && e.Reason == schemas.ReasonNotEligible:
		c.Attention = ""
	}
	if c.Attention == "" && len(c.Checks) > 0 {
		c.Attention = CheckGateway
	}
}

func (c *Chain) foldWait(e *schemas.RecoveryEvent) {
	if wait, moved := c.waitAfter(e); moved {
		c.WaitingFor, c.NextAttemptAt = wait, e.NextAttemptAt
	}
	// A stopped chain has no schedule, but collect_within may give its debt a single attempt.
	collecting := c.State == Stopped && c.Unpaid && e.Type != schemas.RecoveryStopped && (c.WaitingFor == ForAttempt || c.WaitingFor == ForGateway)
	if c.State != Open && !collecting || len(c.Holds) > 0 && c.WaitingFor == ForAttempt {
		c.WaitingFor, c.NextAttemptAt = "", time.Time{}
	}
}

// waitAfter says what the chain waits for after e, unless e leaves the schedule as it was.
func (c *Chain) waitAfter(e *schemas.RecoveryEvent) (_ Wait, moved bool) {
	switch {
	case !e.NextAttemptAt.IsZero():
		return ForAttempt, true
	case e.Reason == schemas.ReasonOutcomeUnknown, e.Type == schemas.RecoveryAttemptPending:
		return ForGateway, true
	case c.WaitingFor == ForGateway && e.Attempt == 0, e.Type == schemas.RecoveryReversed && !undoesPayment(e):
		return "", false
	case e.Type == schemas.RecoveryAmountChanged && e.Attempt == 0, e.Type == schemas.RecoveryHeld, e.Type == schemas.RecoveryReleased,
		e.Reason == schemas.ReasonHeld:
		return "", false
	case e.CollectedBy != "":
		return ForProvider, true
	case e.Verdict == schemas.VerdictHard, e.Reason == schemas.ReasonHardDecline, e.Reason == schemas.ReasonAwaitingMethod,
		e.Reason == schemas.ReasonMethodRemoved:
		return ForMethod, true
	}
	return "", e.Type != schemas.RecoveryActionRequired // advice moves no schedule
}
