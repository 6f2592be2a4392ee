package chain

import (
	"cmp"
	"time"

	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/schemas"
)

// How long an attempt may stay unresolved before an operator is called. A bank debit can take two weeks.
const (
	alertUnknown = time.Hour
	alertPending = 21 * day
)

func (s *step) startAttempt(inv *invoice, due, end time.Time) {
	inv.Ordinal++
	a := &attempt{
		Ordinal: inv.Ordinal, At: s.now, Trigger: schemas.ReasonRetry, Method: inv.NewMethod,
		PreviousAt: inv.DeclinedAt, PreviousCategory: inv.LastCategory,
	}
	// If both kinds are due, one charge serves for both.
	if inv.Next != nil && !inv.Next.At.After(s.now) {
		a.Slot = inv.Next
	}
	if inv.Extra != "" && !inv.ExtraAt.After(s.now) {
		a.Trigger, inv.Extra, inv.ExtraAt = inv.Extra, "", time.Time{}
	}
	inv.Attempt = a
	s.send(inv, CallCharge, end).Late = s.now.Sub(due)
}

// send requests the unresolved attempt's charge.
func (s *step) send(inv *invoice, call Call, end time.Time) *Request {
	a := inv.Attempt
	c := s.editCard(inv.attemptCard())
	c.unreserve(a.SentAt)
	s.reserve(c)
	a.SentAt = s.now
	sendBy := s.now.Add(Lease)
	if last := end.Add(windowGrace); last.Before(sendBy) {
		sendBy = last
	}
	return s.ask(inv, call, sendBy)
}

func (s *step) ask(inv *invoice, call Call, sendBy time.Time) *Request {
	a, f := inv.Attempt, inv.Failure
	a.AskedAt, a.AskAt, a.Waiting, a.Unseen = s.now, s.now.Add(s.patience), true, false
	return s.request(inv, call, sendBy, gateway.Charge{
		AttemptID: AttemptID(f.InvoiceID, a.Ordinal), Attempt: a.Ordinal, AttemptAt: a.At,
		CustomerID: f.CustomerID, SubscriptionID: f.SubscriptionID, InvoiceID: f.InvoiceID,
		Amount: f.Amount, Currency: f.Currency, PaymentMethodID: orZero(inv.methodOr(a.Method)).ID, Metadata: f.Metadata,
	})
}

func (s *step) request(inv *invoice, call Call, sendBy time.Time, charge gateway.Charge) *Request {
	inv.Serial++
	s.save(inv.key)
	s.watch(inv, s.now.Add(s.patience))
	s.effects.Requests = append(s.effects.Requests,
		Request{Call: call, Serial: inv.Serial, Charge: charge, SendBy: sendBy, Traceparent: inv.Traceparent})
	return &s.effects.Requests[len(s.effects.Requests)-1]
}

func (inv *invoice) attemptCard() Key { return inv.cardKey(inv.methodOr(inv.Attempt.Method)) }

// chase works towards the outcome of the unresolved attempt, also after the chain has stopped.
func (s *step) chase(inv *invoice) {
	a := inv.Attempt
	s.alert(inv)
	var end time.Time
	resend := false
	if a.Unseen {
		if end, resend = s.mayResend(inv); !resend {
			// A copy may still be on its way. Only a look-up made after the last one's chance can close the attempt.
			quiet := a.SentAt.Add(s.patience)
			if !a.AskedAt.Before(quiet) {
				s.abandon(inv)
				return
			}
			a.AskAt = latest(a.AskAt, quiet)
		}
	}
	switch {
	case s.now.Before(a.AskAt) && a.Waiting:
		s.watch(inv, a.AskAt)
	case s.now.Before(a.AskAt):
		s.sleep(inv, a.AskAt)
	case !s.mayRequest(inv):
	case resend:
		s.send(inv, CallResend, end)
	default:
		s.ask(inv, CallLookup, time.Time{})
	}
}

// mayResend holds a second sending of an attempt to every rule that a first one must meet.
func (s *step) mayResend(inv *invoice) (end time.Time, ok bool) {
	a, p := inv.Attempt, s.policy(inv)
	if !inv.Open || inv.CollectedBy != "" || !p.Enabled || !sameDetails(a.Method, inv.NewMethod) ||
		s.blocked(inv, p) || p.Ineligible(inv.Failure, inv.method(), inv.decline()) != "" {
		return end, false
	}
	c := s.card(inv).clone()
	c.unreserve(a.SentAt)
	end = p.WindowEnd(inv.Failure, inv.method())
	return end, s.spent(inv, p, end) == "" && !p.FreeAt(inv.method(), c.Uses, latest(s.now, c.NotBefore)).After(s.now)
}

func sameDetails(a, b *storedMethod) bool {
	x, y := orZero(a), orZero(b)
	return x.PaymentMethod == y.PaymentMethod && x.At.Equal(y.At)
}

// abandon closes an attempt that the gateway never executed. It spends nothing.
func (s *step) abandon(inv *invoice) {
	a := inv.Attempt
	s.editCard(inv.attemptCard()).unreserve(a.SentAt)
	s.emitAttempt(inv, a, schemas.RecoveryAttemptSkipped, schemas.ReasonNotSent,
		"The gateway never executed the attempt, and it may no longer be sent.")
	if a.Trigger != schemas.ReasonRetry && inv.Extra == "" && inv.Open {
		inv.Extra, inv.ExtraAt = a.Trigger, s.now
	}
	s.resolve(inv)
}

// resolve closes an attempt that captured nothing.
func (s *step) resolve(inv *invoice) {
	inv.Attempt = nil
	s.save(inv.key)
	s.announcePayment(inv)
	s.advance(inv)
}

func (s *step) alert(inv *invoice) {
	a, limit := inv.Attempt, alertUnknown
	if a.Pending {
		limit = alertPending
	}
	if a.Alerted || a.Tries == 0 || s.now.Sub(a.At) < limit {
		return
	}
	a.Alerted = true
	s.emitAttempt(inv, a, schemas.RecoveryActionRequired, schemas.ReasonOutcomeUnknown,
		"The gateway has given no outcome for the attempt since "+stamp(a.At)+". Nothing else is charged for this "+
			"invoice until it does, or until a payment.succeeded or payment.failed names the attempt.",
	).Action = schemas.ActionCheckGateway
}

func (s *step) result(r *Result) {
	inv := s.invoice(r.CustomerID, r.InvoiceID)
	if r.AttemptID == "" {
		s.updaterAnswered(inv, r)
		return
	}
	switch r.Status {
	case gateway.Succeeded, gateway.Declined, gateway.AlreadyPaid, gateway.NotPayable:
		s.answered(inv, r.AttemptID, r.Result)
	default:
		// Anything less than an outcome is only true of its moment, so it counts once, for the latest request.
		a := inv.Attempt
		if a != nil && inv.ordinalOf(r.AttemptID) == a.Ordinal &&
			(a.Waiting && r.Serial == inv.Serial || r.Status == gateway.Pending && !a.Pending) {
			s.unresolved(inv, r)
		}
	}
}

func (s *step) unresolved(inv *invoice, r *Result) {
	a, longest := inv.Attempt, time.Hour
	if r.Status == gateway.Pending && !a.Pending {
		a.Pending, a.Tries = true, 0
		s.emitAttempt(inv, a, schemas.RecoveryAttemptPending, "", "The gateway accepted the attempt, and will settle it later.")
	}
	if a.Pending {
		longest = 4 * time.Hour
	}
	// A gateway that once had the attempt and now denies it has lost its records. That is no leave to send it again.
	a.Waiting, a.Unseen = false, !a.Pending && (r.Status == gateway.NotFound || r.Status == Refused)
	if a.Unseen && r.Status == gateway.NotFound {
		a.AskAt = s.now
	} else {
		a.AskAt = s.now.Add(max(r.RetryAfter, backoff(a.Tries, longest)))
		a.Tries++
	}
	s.save(inv.key)
	s.advance(inv)
}

func backoff(tries int, longest time.Duration) time.Duration {
	return min(time.Second<<min(tries, 20), longest)
}

// answered takes the final outcome of one of the chain's attempts, from the gateway or from an event.
func (s *step) answered(inv *invoice, attemptID string, r gateway.Result) {
	ordinal, a := inv.ordinalOf(attemptID), inv.Attempt
	if ordinal > 0 && r.Status == gateway.Succeeded {
		s.captured(inv, ordinal, r.ChargeID)
		return
	}
	if a == nil || a.Ordinal != ordinal {
		return
	}
	if r.Status == gateway.Declined {
		s.attemptDeclined(inv, r.Decline)
	} else {
		s.editCard(inv.attemptCard()).unreserve(a.SentAt)
		inv.Attempt = nil
		if r.Status == gateway.AlreadyPaid {
			s.paid(inv, &payment{At: s.now, MayBeEcho: true})
		} else if inv.Open {
			s.stop(inv, schemas.ReasonNotEligible,
				"The gateway will not charge the invoice: "+cmp.Or(r.Detail, "it is no longer payable")+".")
		}
	}
	s.resolve(inv)
}

func (s *step) attemptDeclined(inv *invoice, d *schemas.Decline) {
	a := inv.Attempt
	class := s.policy(inv).Classify(d, inv.methodOr(a.Method))
	s.count(class)
	s.editCard(inv.attemptCard()).heed(class, a.At, s.now)
	inv.Made++
	e := s.emitAttempt(inv, a, schemas.RecoveryAttemptFailed, "", declined("The attempt", class))
	e.Decline, e.Verdict, e.Category = d, class.Verdict, class.Category

	inv.DeclinedAt, inv.LastCategory = a.SentAt, class.Category
	s.countDebit(inv, inv.methodOr(a.Method))
	if sameDetails(a.Method, inv.NewMethod) && !inv.Blocked {
		inv.Decline, inv.Blocked = new(orZero(d)), class.Verdict == schemas.VerdictHard
	}
	switch {
	case a.Slot == nil:
	case a.Pending:
		inv.spend(a.Slot.At, s.now) // the wait starts when the debit comes back
	default:
		inv.spend(a.Slot.At, a.SentAt)
	}
}
