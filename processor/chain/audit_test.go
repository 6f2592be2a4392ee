package chain_test

import (
	"cmp"
	"reflect"
	"time"

	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/schemas"
)

type caps struct{ retries, perDay, perMonth int }

// audit states the promises. It sees only what goes in and out of the machine, and counts everything the long way.
type audit struct {
	h    *harness
	caps caps

	applied map[string]bool
	// settled holds the invoices that were paid elsewhere or voided, and cancelled the subscriptions.
	settled, cancelled, stolen map[string]bool
	first                      map[string]*schemas.PaymentFailed
	seen                       map[string][]schemas.RecoveryEvent
	status                     map[string]schemas.StatusEvent
	eventIDs                   map[string]bool
	bodies                     map[string]gateway.Charge
	// awaited is when each invoice's last request is given up for lost; sendBy is the end of each attempt's lease.
	awaited, sendBy map[string]time.Time
	// due is each invoice's announced next attempt, until something may rightly bring one forward.
	due        map[string]time.Time
	hurried    bool
	executions []execution
	// theirs is when each method was declined in other people's tries, as far as the machine has been told.
	theirs map[string][]time.Time
}

type execution struct {
	gateway.Charge
	at time.Time
}

func newAudit(h *harness, limits caps) *audit {
	return &audit{
		h: h, caps: limits, applied: map[string]bool{}, settled: map[string]bool{}, cancelled: map[string]bool{}, stolen: map[string]bool{},
		first: map[string]*schemas.PaymentFailed{}, seen: map[string][]schemas.RecoveryEvent{}, status: map[string]schemas.StatusEvent{},
		eventIDs: map[string]bool{}, bodies: map[string]gateway.Charge{}, awaited: map[string]time.Time{}, sendBy: map[string]time.Time{},
		due: map[string]time.Time{}, theirs: map[string][]time.Time{},
	}
}

func (a *audit) require(ok bool, format string, args ...any) {
	if !ok {
		a.h.t.Fatalf(format, args...)
	}
}

func (a *audit) input(in chain.Input) {
	if in.Command != nil || in.Result != nil && in.Result.Method != nil || in.Event != nil && in.Event.MethodUpdated != nil {
		a.hurried = true
	}
	if in.Event == nil || a.applied[in.Event.Envelope().EventID] {
		return
	}
	a.applied[in.Event.Envelope().EventID] = true
	switch e := in.Event; {
	case e.Failed != nil && e.Failed.AttemptID == "":
		f := e.Failed
		a.first[f.InvoiceID] = cmp.Or(a.first[f.InvoiceID], f)
		a.theirs[f.PaymentMethod.ID] = append(a.theirs[f.PaymentMethod.ID], f.OccurredAt)
		a.stolen[f.PaymentMethod.ID] = a.stolen[f.PaymentMethod.ID] || f.Decline.Code == "stolen_card"
	case e.Succeeded != nil && e.Succeeded.AttemptID == "":
		a.settled[e.Succeeded.InvoiceID] = true
	case e.Voided != nil:
		a.settled[e.Voided.InvoiceID] = true
	case e.Cancelled != nil:
		a.cancelled[e.Cancelled.SubscriptionID] = true
	}
}

func (a *audit) count(invoiceID string, kind schemas.EventType) (n int) {
	for _, e := range a.seen[invoiceID] {
		if e.Type == kind {
			n++
		}
	}
	return n
}

func (a *audit) effects(effects chain.Effects, ledger map[string]gateway.Result) {
	for _, e := range effects.Events {
		a.require(!a.eventIDs[e.EventID] && e.Sequence == len(a.seen[e.InvoiceID])+1, "an event is repeated or out of order: %+v", e)
		a.eventIDs[e.EventID], a.seen[e.InvoiceID] = true, append(a.seen[e.InvoiceID], e)
		for _, once := range []schemas.EventType{schemas.RecoveryStarted, schemas.RecoveryStopped, schemas.RecoveryRecovered, schemas.RecoveryOverpaid} {
			a.require(a.count(e.InvoiceID, once) <= 1, "%s has two of %s", e.InvoiceID, once)
		}
		if !e.NextAttemptAt.IsZero() {
			a.due[e.InvoiceID] = e.NextAttemptAt
		}
		if e.Type == schemas.RecoveryAttemptFailed && e.Decline.Code == "stolen_card" {
			a.stolen[a.bodies[e.AttemptID].PaymentMethodID] = true
		}
	}
	for _, e := range effects.Statuses {
		last := a.status[e.SubscriptionID]
		a.require(e.Version == last.Version+1 && e.PreviousStatus == cmp.Or(last.Status, schemas.StatusActive) &&
			e.Status != e.PreviousStatus && last.Status != schemas.StatusCancelled, "status %+v follows %+v", e, last)
		a.status[e.SubscriptionID] = e
	}
	for _, r := range effects.Requests {
		a.awaited[r.Charge.InvoiceID] = a.h.Get(chain.Key{Customer: customer, Kind: chain.KindInvoice, ID: r.Charge.InvoiceID}).WakeAt
		if r.Call == chain.CallCharge || r.Call == chain.CallResend {
			a.charge(r, ledger)
		}
	}
}

func (a *audit) charge(r chain.Request, ledger map[string]gateway.Result) {
	c, now := r.Charge, a.h.now
	a.require(!a.settled[c.InvoiceID] && !a.cancelled[c.SubscriptionID] && a.status[c.SubscriptionID].Status != schemas.StatusCancelled &&
		a.count(c.InvoiceID, schemas.RecoveryStopped)+a.count(c.InvoiceID, schemas.RecoveryRecovered) == 0, "%s is charged after a stop", c.InvoiceID)
	a.require(!a.stolen[c.PaymentMethodID], "the stolen %s is charged", c.PaymentMethodID)

	earlier, resent := a.bodies[c.AttemptID]
	a.require(resent == (r.Call == chain.CallResend), "attempt %d of %s is requested as %s", c.Attempt, c.InvoiceID, r.Call)
	a.require(!resent || reflect.DeepEqual(earlier, c), "a resend changed from %+v to %+v", earlier, c)
	for id, other := range a.bodies {
		if answer, executed := ledger[id]; other.InvoiceID == c.InvoiceID && id != c.AttemptID {
			a.require(answer.Status == gateway.Declined || !executed && now.After(a.sendBy[id].Add(timeout)),
				"attempt %d of %s is made while attempt %d is %q", c.Attempt, c.InvoiceID, other.Attempt, answer.Status)
		}
	}
	a.bodies[c.AttemptID], a.sendBy[c.AttemptID] = c, r.SendBy

	f := a.first[c.InvoiceID]
	end := a.h.policies.For(f).WindowEnd(f, nil)
	a.require(!r.SendBy.After(end.Add(time.Minute)) && !r.SendBy.After(now.Add(chain.Lease)) && !r.SendBy.Before(now),
		"%s may be sent until %v; it is %v, and its window ends at %v", c.InvoiceID, r.SendBy, now, end)
	a.require(a.hurried || !now.Before(a.due[c.InvoiceID]), "%s is charged at %v, before %v", c.InvoiceID, now, a.due[c.InvoiceID])

	if c.PaymentMethodID == "mastercard" {
		declined := append([]time.Time{}, a.theirs["mastercard"]...)
		for _, e := range a.executions {
			if e.PaymentMethodID == "mastercard" && e.AttemptID != c.AttemptID && ledger[e.AttemptID].Status == gateway.Declined {
				declined = append(declined, e.at)
			}
		}
		a.require(within(declined, now, day) < a.caps.perDay && within(declined, now, 30*day) < a.caps.perMonth,
			"one more decline would pass Mastercard's caps %+v: %v", a.caps, declined)
	}
}

func within(times []time.Time, now time.Time, span time.Duration) (n int) {
	for _, t := range times {
		if now.Sub(t) < span {
			n++
		}
	}
	return n
}

func (a *audit) executed(c gateway.Charge) {
	var retries []time.Time
	for _, e := range a.executions {
		a.require(e.AttemptID != c.AttemptID, "attempt %d of %s is executed twice", c.Attempt, c.InvoiceID)
		if e.PaymentMethodID == c.PaymentMethodID && (c.PaymentMethodID != "sepa" || e.InvoiceID == c.InvoiceID) {
			retries = append(retries, e.at)
		}
	}
	a.executions = append(a.executions, execution{c, a.h.now})
	switch c.PaymentMethodID {
	case "visa", "amex":
		a.require(within(retries, a.h.now, 30*day) < a.caps.retries, "%s passes its cap of %d: %v", c.PaymentMethodID, a.caps.retries, retries)
	case "sepa":
		a.require(len(retries) < 2, "the debit of %s is retried a third time", c.InvoiceID)
	}
}

// ended checks the books once nothing is left to happen.
func (a *audit) ended(ledger map[string]gateway.Result) {
	captures, unpaid := map[string]int{}, map[string]bool{}
	for id, answer := range ledger {
		if answer.Status == gateway.Succeeded {
			captures[a.bodies[id].InvoiceID]++
		}
	}
	for id := range a.first {
		recovered, overpaid := a.count(id, schemas.RecoveryRecovered), a.count(id, schemas.RecoveryOverpaid)
		started := a.count(id, schemas.RecoveryStarted) == 1
		a.require(captures[id] <= 1, "%s was captured %d times", id, captures[id])
		a.require(started || a.count(id, schemas.RecoveryIgnored) > 0, "the failure of %s left no trace", id)
		a.require(!started || recovered+a.count(id, schemas.RecoveryStopped) > 0, "the chain of %s has no end", id)
		a.require(captures[id] == 0 || recovered+overpaid > 0, "the capture of %s is not reported", id)
		a.require(captures[id] == 0 || !a.settled[id] || overpaid == 1, "%s was collected twice, unseen", id)
		a.require(captures[id] == 1 || overpaid == 0, "%s is reported as overpaid without a capture", id)
		overtaken := false
		for other, f := range a.first {
			paid := a.count(other, schemas.RecoveryRecovered) > 0
			overtaken = overtaken || paid && subOf[other] == subOf[id] && f.InvoiceCreatedAt.Sub(a.first[id].OccurredAt) >= 12*time.Hour
		}
		unpaid[subOf[id]] = unpaid[subOf[id]] || started && captures[id] == 0 && !a.settled[id] && !overtaken
	}
	for id, last := range a.status {
		a.require(!a.cancelled[id] || last.Status == schemas.StatusCancelled, "the cancelled %s is %s", id, last.Status)
		a.require(last.Status == schemas.StatusCancelled || unpaid[id] != (last.Status == schemas.StatusActive),
			"%s is %s; that it has an unpaid invoice is %t", id, last.Status, unpaid[id])
	}
}
