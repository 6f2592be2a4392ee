package rules

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"time"

	"github.com/recoup/recoup/internal/base/money"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/schemas"
)

// Outcome is a case after its wake-up, and what that led to.
type Outcome struct {
	Case   Case
	Notice *schemas.Notice
	// Stale is set if something was due, but too long ago to be sent.
	Stale bool
}

// Wake issues at most one notice, however many have come due. cancelled is about the case's subscription.
func (r Rules) Wake(key chain.Key, c Case, cancelled bool, now time.Time) (o Outcome) {
	switch {
	case !now.Before(c.ForgetAt):
		return Outcome{}
	case cancelled:
		return Outcome{Case: r.plan(c.close(), now)}
	case c.Failure == nil || c.Awaiting:
		return Outcome{Case: r.plan(c, now)}
	}
	kind, dueAt := r.due(c, now)
	c.NewsAt, c.RemindedTo = time.Time{}, now
	if o.Stale = !dueAt.IsZero() && now.Sub(dueAt) > shelfLife; !dueAt.IsZero() && !o.Stale {
		c.Issued, c.IssuedAt = c.Issued+1, now
		o.Notice = r.notice(key, c, kind, now)
	}
	if c.Paid {
		c = c.close()
	}
	if n := o.Notice; n != nil && r.Mail && n.Contact != nil && n.Contact.Email != "" {
		c.Mail, c.MailTries, c.MailAt = n, 0, now
	}
	o.Case = r.plan(c, now)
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
	case c.Action == "" && c.Issued == 0:
		kind = schemas.NoticePaymentFailed
	default:
		kind = schemas.NoticeUpdateMethod
	}
	at = c.NewsAt
	var previous time.Duration
	for i, after := range r.Reminders {
		reminderAt, last := c.Failure.At.Add(after), i == len(r.Reminders)-1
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

func (r Rules) notice(key chain.Key, c Case, kind schemas.EventType, now time.Time) *schemas.Notice {
	f, locale := c.Failure, r.Locale
	now = now.UTC().Truncate(time.Millisecond)
	id := sha256.Sum256(fmt.Appendf(nil, "%s\x00%s\x00%d", f.EventID, kind, c.Issued))
	n := &schemas.Notice{
		Header: schemas.Header{
			EventID: fmt.Sprintf("evt_%x", id[:16]), Type: kind, OccurredAt: now,
			CustomerID: key.Customer, SubscriptionID: f.SubscriptionID, InvoiceID: key.ID,
		},
		Sequence: c.Issued, ExpiresAt: now.Add(shelfLife), Amount: f.Amount, Currency: f.Currency, Timezone: f.Timezone,
	}
	if c.Contact != nil {
		n.Contact, locale = new(*c.Contact), cmp.Or(c.Contact.Locale, locale)
		n.Contact.Locale = locale
	}
	n.AmountText = money.Local(f.Amount, f.Currency, locale)
	switch kind {
	case schemas.NoticeRecovered:
		n.Message = "Your payment has gone through."
		return n
	case schemas.NoticePaymentFailed:
		n.Message = "Your payment did not go through."
	default:
		n.Action = cmp.Or(c.Action, schemas.ActionUpdateMethod)
		n.Message = cmp.Or(c.Message, "Please check your payment method, or use another.")
	}
	if c.NextAttemptAt.After(now) {
		n.NextAttemptAt = c.NextAttemptAt
	}
	return n
}
