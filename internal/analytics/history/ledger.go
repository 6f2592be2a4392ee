package history

import (
	"cmp"
	"slices"
	"time"

	"github.com/recoup/recoup/schemas"
)

// ledger follows one debt through its turns, in order, and writes the result into its chain.
type ledger struct {
	chain *Chain
	// owed is what is left after the part payments, or was when the debt was paid or voided.
	owed int64
	// parts are the part payments that stand, each with its size as Amount.
	parts []partPayment
	// paid, takenBack and stop are the recovery, the dispute or refund, and the stop that stand.
	paid, takenBack, stop *turn
	// early is a dispute or refund that overtook its payment. It is told again if that proves to be an attempt's.
	early *turn
	// openedAt is when the debt was last taken up, with whatever had been paid of it before.
	openedAt time.Time
	// gone sums the part payments that went back. Billing may add them to the debt again, before or after it tells of
	// the reversal, so raised sums the rises since a part was paid.
	gone, raised int64
}

type partPayment struct {
	turn
	// prior is set if it was paid before the debt was taken up. Its reversal then has no amount.
	prior bool
}

func (l *ledger) take(t turn) {
	if l.stop == nil && t.StoppedAs != "" {
		l.stop = &turn{Reason: t.StoppedAs} // the stop itself is not among the events
	}
	switch t.Type {
	case schemas.RecoveryStarted:
		l.openedAt = t.At
	case schemas.RecoveryStopped:
		l.stop = cmp.Or(l.stop, &t)
	case schemas.RecoveryAmountChanged:
		l.change(t)
	case schemas.RecoveryRecovered:
		l.settle(t)
	case schemas.RecoveryReversed:
		l.reverse(t)
	case schemas.RecoveryOverpaid:
		if t.Reason == schemas.ReasonMoreThanOwed && t.Amount > l.owed {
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
		l.parts = append(l.parts, partPayment{t, t.Attempt == 0 && t.At.Equal(l.openedAt)})
	case drop < 0 && (len(l.parts) > 0 || l.gone > 0):
		l.raised -= drop
	}
}

func (l *ledger) settle(t turn) {
	if l.paid != nil {
		return
	}
	// A late credit can show that an attempt which seemed to pay a part had paid it all.
	t.Amount += l.removePart(func(p partPayment) bool { return t.Attempt > 0 && p.Attempt == t.Attempt })
	l.paid, l.owed = &t, t.Amount
}

func (l *ledger) reverse(t turn) {
	size, overtook := t.Amount, l.paid == nil && t.Attempt == 0
	switch {
	case t.OfPart:
		size, overtook = cmp.Or(l.reversePart(t), size), false
	case t.Reason != schemas.ReasonReturned:
		l.takenBack = &t
	default:
		l.owed, l.openedAt, overtook = t.Amount, t.At, false
		if t.StoppedAs == "" {
			l.stop = nil
		}
	}
	if !t.OfPart && l.paid != nil {
		size, l.paid = cmp.Or(size, l.paid.Amount), nil
	}
	if e := l.early; e != nil && e.Reason == t.Reason && (e.ChargeID == "" || e.ChargeID == t.ChargeID) {
		l.early = nil
	}
	if overtook && l.early == nil {
		l.early = &t
	} else {
		l.chain.addReversal(schemas.Cause(t.Reason), size)
	}
}

// reversePart returns how much it took off. That is nothing for a part which never lowered the debt.
func (l *ledger) reversePart(t turn) int64 {
	size := l.removePart(func(p partPayment) bool {
		if t.Amount == 0 {
			return p.prior
		}
		return p.Attempt == t.Attempt && p.Amount == t.Amount
	})
	l.gone += size
	return size
}

// removePart returns the size of the first part that fits; 0 if none does.
func (l *ledger) removePart(fits func(partPayment) bool) (size int64) {
	if i := slices.IndexFunc(l.parts, fits); i >= 0 {
		size = l.parts[i].Amount
		l.parts = slices.Delete(l.parts, i, i+1)
	}
	return size
}

func (l *ledger) close() {
	c := l.chain
	if e := l.early; e != nil {
		// A part that comes after it is taken for the payment that it overtook.
		size := l.removePart(func(p partPayment) bool { return p.Attempt == 0 && p.Sequence > e.Sequence })
		l.gone += size
		c.addReversal(schemas.Cause(e.Reason), cmp.Or(size, e.Amount))
	}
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
