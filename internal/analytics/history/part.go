package history

import (
	"cmp"
	"slices"
	"time"

	"github.com/recoup/recoup/internal/analytics/shadow"
	"github.com/recoup/recoup/schemas"
)

// part is what some of a chain's events say. Its fields are exported for gob.
type part struct {
	Key key
	// Chain has the facts that need no order of events to tell.
	Chain Chain
	// Turns holds, in order, the first event, the last, and those between that move money or close the chain.
	Turns []turn
	// Steps holds every event of a shadow invoice.
	Steps []shadow.Step
}

func (p *part) size() int { return len(p.Turns) + len(p.Steps) }

// key has the failure's time, because an invoice that recoup has forgotten can have a second chain.
type key struct {
	Customer, Invoice string
	FailedAt          int64
	Ignored           bool
}

// turn is what the ledger needs of an event.
type turn struct {
	Sequence          int
	Type              schemas.EventType
	At                time.Time
	Reason, StoppedAs schemas.Reason
	Amount            int64
	Attempt, Made     int
	ChargeID          string
	OfPart            bool
}

func partOf(e *schemas.RecoveryEvent) part {
	p := part{
		Key: key{e.CustomerID, e.InvoiceID, e.FailedAt.UnixMilli(), e.Type == schemas.RecoveryIgnored},
		Chain: Chain{
			CustomerID: e.CustomerID, SubscriptionID: e.SubscriptionID, InvoiceID: e.InvoiceID,
			FailedAt: cmp.Or(e.FailedAt.UTC(), e.OccurredAt.UTC()), Amount: e.Amount, Currency: e.Currency,
			Attempts: int64(e.AttemptsMade), CollectedBy: e.CollectedBy,
			Start: Start{
				e.FirstCode, e.FirstCategory, e.Policy, e.Arm, e.PaymentType, e.MethodType, e.Network, e.Funding, e.Country, e.Segment,
			},
		},
		Turns: []turn{{
			e.Sequence, e.Type, shadow.Time(e).UTC(), e.Reason, e.StoppedAs, e.Amount, e.Attempt, e.AttemptsMade, e.ChargeID,
			e.Trigger == schemas.ReasonPartPayment,
		}},
	}
	if e.Shadow() {
		// The comparison counts invoices, however often each failed.
		p.Key.FailedAt, p.Chain.Attempts, p.Chain.Shadow, p.Steps = 0, 0, true, []shadow.Step{shadow.StepOf(e)}
	}
	return p
}

// merge gives the same result in any order and with any repeats.
func (p *part) merge(other *part) {
	c, o := p.Chain, other.Chain
	// A shadow invoice's story starts again when an older failure arrives.
	if order := compareTurns(other.Turns[0], p.Turns[0]); c.Shadow && cmp.Or(o.FailedAt.Compare(c.FailedAt), order) < 0 || !c.Shadow && order < 0 {
		c, o = o, c
	}
	if o.FailedAt.Before(c.FailedAt) {
		c.FailedAt = o.FailedAt
	}
	c.Attempts, c.CollectedBy = max(c.Attempts, o.Attempts), max(c.CollectedBy, o.CollectedBy)
	p.Chain, p.Steps = c, append(p.Steps, other.Steps...)
	for _, t := range other.Turns {
		p.insert(t)
	}
}

func (p *part) insert(t turn) {
	i, repeated := slices.BinarySearchFunc(p.Turns, t, compareTurns)
	if repeated {
		if t.At.Before(p.Turns[i].At) {
			p.Turns[i] = t
		}
		return
	}
	p.Turns = slices.Insert(p.Turns, i, t)
	// Only this turn, or a neighbour that was the first or the last, can have become needless.
	for j := min(i+1, len(p.Turns)-2); j >= max(i-1, 1); j-- {
		if !p.Turns[j].matters() {
			p.Turns = slices.Delete(p.Turns, j, j+1)
		}
	}
}

func compareTurns(a, b turn) int {
	return cmp.Or(cmp.Compare(a.Sequence, b.Sequence), cmp.Compare(a.Type, b.Type))
}

func (t turn) matters() bool {
	switch t.Type {
	case schemas.RecoveryStarted, schemas.RecoveryAmountChanged, schemas.RecoveryRecovered, schemas.RecoveryReversed,
		schemas.RecoveryStopped, schemas.RecoveryOverpaid:
		return true
	}
	return false
}

// tookUp reports whether the chain began with a failure that was first ignored, before a late resumption, return or amount.
// A shadow invoice that has a chain is never counted as ignored too.
func (p *part) tookUp(ignored *part) bool {
	start, first := p.Turns[0], ignored.Turns[0]
	return p.Chain.Shadow || start.Type == schemas.RecoveryStarted && first.Sequence < start.Sequence &&
		(first.Reason == schemas.ReasonCancelled || first.Reason == schemas.ReasonAlreadyPaid || first.Reason == schemas.ReasonVoided)
}

func (p *part) finish() *Chain {
	c := p.Chain
	if c.Shadow {
		c.Watched = new(shadow.Tell(p.Steps))
	}
	if first := p.Turns[0]; p.Key.Ignored {
		c.Outcome, c.Reason, c.ClosedAt = Ignored, first.Reason, first.At
		return &c
	}
	l := ledger{chain: &c, owed: c.Amount}
	for _, t := range p.Turns {
		switch {
		case !c.Shadow:
		case t.Type == schemas.RecoveryStarted:
			c.Money, c.Reversals, l = Money{}, nil, ledger{chain: &c, owed: t.Amount}
		case t.Type == schemas.RecoveryStopped && t.Reason == schemas.ReasonExhausted && c.Watched.ClosedBefore(t.At):
			continue // recoup stopped watching before it read the outcome
		case t.StoppedAs == schemas.ReasonExhausted && l.stop == nil:
			t.StoppedAs = ""
		}
		l.take(t)
	}
	l.close()
	return &c
}
