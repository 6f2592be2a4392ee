package rules

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"strings"
	"time"

	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/schemas"
)

// Outcome is what a wake-up led to.
type Outcome struct {
	Notice      *schemas.Notice
	Traceparent string
	// Stale is set if something was due, but too long ago to be sent.
	Stale bool
}

// Wake issues at most one notice, however many have come due.
func (r Rules) Wake(cases Cases, key chain.Key, now time.Time) (o Outcome) {
	c := cases.Open(key)
	if !now.Before(c.ForgetAt) {
		*c = Case{}
		return o
	}
	if *c = r.review(cases, key, *c, *c, now); c.Failure == nil || c.Awaiting || c.muted() {
		return o
	}
	kind, dueAt := r.due(*c, now)
	c.NewsAt, c.RemindedTo = time.Time{}, now
	if o.Stale = !dueAt.IsZero() && now.Sub(latest(dueAt, c.UnmutedAt)) > shelfLife; !dueAt.IsZero() && !o.Stale {
		c.Issued, c.IssuedAt = c.Issued+1, latest(now, c.IssuedAt.Add(time.Millisecond)).UTC().Truncate(time.Millisecond)
		o.Notice, o.Traceparent = notice(key, *c, kind), c.Failure.Traceparent
		r.address(o.Notice, cases, *c, now)
	}
	if c.Paid {
		*c = c.close()
	}
	if n := o.Notice; n != nil && r.Mail && mailable(n) {
		c.Mail, c.MailTries, c.MailAt = n, 0, now
	}
	*c = r.plan(*c, now)
	return o
}

// due returns the notice that fits the case now, and the latest time at which one came due; zero if none has.
func (r Rules) due(c Case, now time.Time) (kind schemas.EventType, at time.Time) {
	if c.Paid {
		return schemas.NoticeRecovered, c.NewsAt
	}
	switch {
	case c.Action == schemas.ActionAuthenticate:
		kind = schemas.NoticeAuthenticate
	case c.Action == "" && !c.told():
		kind = schemas.NoticePaymentFailed
	default:
		kind = schemas.NoticeUpdateMethod
	}
	at = c.NewsAt
	var previous time.Duration
	for i, after := range r.Reminders {
		reminderAt, last := c.openedAt().Add(after), i == len(r.Reminders)-1
		// A notice late in the wait for a reminder has said the same thing.
		justTold := c.IssuedAt.After(reminderAt.Add(-(after - previous) / 4))
		if previous = after; !reminderAt.After(c.RemindedTo) || reminderAt.After(now) || justTold && !last {
			continue
		}
		if reminderAt.Before(at) {
			continue
		}
		if at = reminderAt; last {
			kind = schemas.NoticeLastReminder
		}
	}
	return kind, at
}

// notice returns the case's latest notice, without its contact.
func notice(key chain.Key, c Case, kind schemas.EventType) *schemas.Notice {
	f, now := c.Failure, c.IssuedAt
	id := sha256.Sum256(fmt.Appendf(nil, "%s\x00%s\x00%d", f.EventID, kind, c.Issued))
	n := &schemas.Notice{
		Header: schemas.Header{
			EventID: fmt.Sprintf("evt_%x", id[:16]), Type: kind, OccurredAt: now,
			CustomerID: key.Customer, SubscriptionID: f.SubscriptionID, InvoiceID: key.ID,
		},
		Sequence: c.Issued, ExpiresAt: now.Add(shelfLife), Amount: f.Amount, Currency: f.Currency, Timezone: f.Timezone,
	}
	var lead string
	if !c.ReturnedAt.IsZero() && c.Issued == c.IssuedBefore+1 {
		lead = "Your bank has returned your earlier payment."
	}
	switch kind {
	case schemas.NoticeRecovered:
		n.Message = "Your payment has gone through."
		return n
	case schemas.NoticePaymentFailed:
		n.Message = cmp.Or(lead, "Your payment did not go through.")
	default:
		n.Action = cmp.Or(c.Action, schemas.ActionUpdateMethod)
		n.Message = strings.TrimSpace(lead + " " + cmp.Or(c.Message, "Please check your payment method, or use another."))
	}
	if c.NextAttemptAt.After(now) {
		n.NextAttemptAt = c.NextAttemptAt
	}
	return n
}
