package chain

import (
	"time"

	"github.com/recoup/recoup/schemas"
)

// A record of format 1 or 2 is brought up to date each time that it is read, until it is next written.

func (inv *invoice) upgrade() {
	if f := inv.Failure; f != nil && len(inv.Figures) == 0 {
		inv.Figures, inv.Amount = []figure{figureOf(f)}, f.Amount
		if inv.Attempt != nil {
			inv.Attempt.Amount = f.Amount
		}
		// What further failures and orders said of an ended chain was not kept. That matters only if it is to be collected.
		if !inv.Open && len(inv.Seen.Events) > 1 && inv.Capture == nil && inv.Paid == nil {
			inv.Doubts = []hold{{Reason: schemas.ReasonAmountInDoubt, Kind: schemas.KindPaymentFailed, At: inv.Seen.newest()}}
		}
	}
	var own *payment
	if c := inv.Capture; c != nil {
		own = &payment{At: c.At, ChargeID: c.ChargeID, Ordinal: c.Ordinal, SentAt: c.At, PaidAt: c.At, Method: inv.NewMethod, Amount: inv.Amount}
		inv.Payments = append(inv.Payments, *own)
	}
	if p := inv.Paid; p != nil && (own == nil || !p.is(own)) {
		inv.Payments = append(inv.Payments, payment{At: p.At, ChargeID: p.ChargeID, MayBeEcho: p.MayBeEcho, PaidAt: p.At})
		inv.Unannounced = p.Unannounced
	}
	inv.Paid, inv.Capture = nil, nil
}

// undated stands for the time of a cancellation, which was not kept.
var undated = time.UnixMilli(1).UTC()

func (sub *subscription) upgrade() {
	if sub.Cancelled && sub.CancelledAt.IsZero() {
		sub.CancelledAt = undated
	}
	if sub.Standing == "" {
		if sub.Standing = sub.Status; sub.Cancelled && sub.Status != "" {
			sub.Standing = schemas.StatusActive
		}
	}
}
