package history

import (
	"cmp"
	"slices"

	"github.com/recoup/recoup/schemas"
)

// ledger follows one debt through its turns, in order, and writes the result into its chain.
type ledger struct {
	chain *Chain
	// owed is what is left after the part payments, or was when the debt was paid or voided.
	owed int64
	// parts are the part payments that stand, each with its size as Amount.
	parts []turn
	// paid, takenBack and stop are the recovery, the dispute or refund, and the stop that stand.
	paid, takenBack, stop *turn
	// gone sums the part payments that went back. Billing may add them to the debt again, before or after it tells of
	// the reversal, so raised sums the rises since a part was paid.
	gone, raised int64
}

func (l *ledger) take(t turn) {
	if l.stop == nil && t.StoppedAs != "" {
		l.stop = &turn{Reason: t.StoppedAs} // the stop itself is not among the events
	}
	switch t.Type {
	case schemas.RecoveryStopped:
		l.stop = cmp.Or(l.stop, &t)
	case schemas.RecoveryAmountChanged:
		l.change(t)
	case schemas.RecoveryRecovered:
		l.paid = cmp.Or(l.paid, &t)
		l.owed = l.paid.Amount
	case schemas.RecoveryReversed:
		l.reverse(t)
	case schemas.RecoveryOverpaid:
		if t.Reason == schemas.ReasonMoreThanOwed {
			t.Amount -= l.owed
		}
		l.chain.Overpaid, l.chain.Excess = true, max(l.chain.Excess, t.Amount)
	}
}

func (l *ledger) change(t turn) {
	if t.Reason == schemas.ReasonVoided {
		return // what is written off is lost
	}
	drop := l.owed - t.Amount
	l.owed = t.Amount
	switch {
	case drop > 0 && t.Reason == schemas.ReasonPartPayment:
		t.Amount = drop
		l.parts = append(l.parts, t)
	case drop < 0 && (len(l.parts) > 0 || l.gone > 0):
		l.raised -= drop
	}
}

func (l *ledger) reverse(t turn) {
	l.chain.addReversal(schemas.Cause(t.Reason), t.Amount)
	switch {
	case t.OfPart:
		l.reversePart(t)
	case t.Reason != schemas.ReasonReturned:
		l.paid, l.takenBack = nil, &t
	default:
		l.paid, l.owed = nil, t.Amount
		if t.StoppedAs == "" {
			l.stop = nil
		}
	}
}

// reversePart leaves alone a part that was paid before the chain opened, which was never counted.
func (l *ledger) reversePart(t turn) {
	i := slices.IndexFunc(l.parts, func(p turn) bool {
		return t.Attempt > 0 && p.Attempt == t.Attempt || t.ChargeID != "" && p.ChargeID == t.ChargeID
	})
	if i < 0 {
		i = slices.IndexFunc(l.parts, func(p turn) bool {
			return p.Amount == t.Amount && p.Attempt == t.Attempt && (p.ChargeID == "" || t.ChargeID == "")
		})
	}
	if i >= 0 {
		l.gone += l.parts[i].Amount
		l.parts = slices.Delete(l.parts, i, i+1)
	}
}

func (l *ledger) close() {
	c := l.chain
	if l.stop != nil {
		c.StoppedAs = l.stop.Reason
	}
	if end := cmp.Or(l.paid, l.takenBack, l.stop); end != nil {
		c.Reason, c.ClosedAt = end.Reason, end.At
	}
	switch {
	case l.paid != nil:
		c.Outcome, c.RecoveredBy = Recovered, c.addPayment(l.paid.Reason != schemas.ReasonPaidElsewhere, l.owed)
	case l.takenBack != nil || l.stop != nil:
		c.Outcome, c.Lost = Lost, l.owed
	default:
		c.Outcome, c.Open = Open, l.owed
	}
	for _, t := range l.parts {
		p := Payment{At: t.At, Amount: t.Amount}
		if c.addPayment(t.Attempt > 0, t.Amount) == ByRecoup {
			p.Attempt = int64(t.Made)
		}
		c.Parts = append(c.Parts, p)
	}
	c.Lost += max(l.gone-l.raised, 0)
	c.All = c.Recovered + c.Lost + c.Open
}

// addPayment returns whom it credited.
func (c *Chain) addPayment(byRecoup bool, amount int64) string {
	c.Recovered += amount
	switch {
	case byRecoup:
		c.ByRecoup += amount
		return ByRecoup
	case c.CollectedBy != "":
		c.ByProvider += amount
		return ByProvider
	}
	c.ByCustomer += amount
	return ByCustomer
}

func (c *Chain) addReversal(cause schemas.Cause, amount int64) {
	c.Reversals = append(c.Reversals, Reversal{cause, amount})
	switch cause {
	case schemas.CauseReturned:
		c.Returned += amount
	case schemas.CauseDisputed:
		c.Disputed += amount
	case schemas.CauseRefunded:
		c.Refunded += amount
	}
}
