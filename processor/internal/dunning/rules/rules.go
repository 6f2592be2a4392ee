// Package rules decides which notice a customer gets, and when. It does no I/O and is given the time.
package rules

import (
	"cmp"
	"slices"
	"time"

	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/schemas"
)

const (
	day = 24 * time.Hour
	// LatestReminder is how long after a failure a reminder may be scheduled.
	LatestReminder = 30 * day
	// Memory is how long after a failure, or a return, its case is kept.
	Memory = 45 * day
	// shelfLife is how late a notice may be issued, and then how late it may be passed on.
	shelfLife = day
	// mostListed bounds a case's subscriptions and resumptions.
	mostListed = 100
)

// Rules is the settings that decisions depend on.
type Rules struct {
	// Reminders count from the failure, and rise. The last is the last reminder.
	Reminders []time.Duration
	// Locale is for contacts that have none.
	Locale string
	// Mail says whether notices are mailed as well as published.
	Mail bool
	// Since is when dunning was first switched on.
	Since time.Time
}

// Cases is where the cases are kept.
type Cases interface {
	// Open returns a case to read and change.
	Open(chain.Key) *Case
	// Invoices lists the invoices of a customer that have a case.
	Invoices(customerID string) []chain.Key
}

// Recall is news for whoever has yet to deliver an invoice's notices. It replaces the invoice's earlier one.
type Recall struct {
	Invoice chain.Key
	// The notices up to Through are called off, and the others up to HeldThrough wait.
	Through, HeldThrough time.Time
}

// Apply changes the cases that a fact concerns. It issues nothing: a later fact, already on its way, may forbid that.
func (r Rules) Apply(cases Cases, f Fact, now time.Time) (recalls []Recall) {
	key := f.key()
	c := cases.Open(key)
	review := func(invoice chain.Key, after Case) {
		c := cases.Open(invoice)
		was := *c
		*c = r.review(cases, invoice, was, after, now)
		changed := !c.OffThrough.Equal(was.OffThrough) || !c.heldThrough().Equal(was.heldThrough())
		if changed && now.Sub(c.IssuedAt) < shelfLife {
			recalls = append(recalls, Recall{invoice, c.OffThrough, c.heldThrough()})
		}
	}
	switch key.Kind {
	case chain.KindInvoice:
		if f.Sequence == 0 || f.Sequence > c.Sequence {
			review(key, r.learn(*c, f, now))
		}
	case chain.KindSubscription:
		*c = c.withStanding(f).keptFrom(now)
		for _, invoice := range cases.Invoices(key.Customer) {
			if c := *cases.Open(invoice); c.Failure != nil {
				review(invoice, c)
			}
		}
	default:
		if !f.At.Before(c.ContactAt) {
			*c = c.withContact(f).keptFrom(now)
		}
	}
	return recalls
}

// learn returns an invoice's case with what a fact says of it.
func (r Rules) learn(c Case, f Fact, now time.Time) Case {
	c.Sequence = max(c.Sequence, f.Sequence)
	if !c.Exists() {
		c.ForgetAt = now.Add(day) // most payments never had a failure
	}
	switch {
	case c.Final:
	case f.Kind == closed, f.Failure != nil && f.Failure.At.Before(r.Since.Add(-shelfLife)): // history that is read for the first time
		c.Final, c.ForgetAt = true, latest(c.ForgetAt, f.forgetAt())
		return c.close()
	case f.Failure != nil:
		if c.Closed && !c.Returnable && c.Issued == 0 {
			c.Issued = c.Sequence + len(r.Reminders) // the first release forgot how many it had issued, which was no more than this
		}
		return c.opened(f)
	case f.Kind == contactGiven && (!c.Closed || c.Returnable):
		return c.withContact(f)
	case f.Kind == billed && len(c.Subscriptions) < mostListed:
		c.Subscriptions = with(c.Subscriptions, f.SubscriptionID)
		c.CreatedAt, c.FirstFailedAt = earliest(c.CreatedAt, f.CreatedAt), earliest(c.FirstFailedAt, f.At)
	case f.Kind == ignored && c.Failure == nil && c.Contact != nil:
		c.ForgetAt = latest(c.ForgetAt, earliest(c.ContactAt, now).Add(Memory))
	case f.Kind == held:
		c.Holds, c.NextAttemptAt = with(c.Holds, f.Hold), time.Time{}
	case f.Kind == released:
		c.Holds = slices.DeleteFunc(slices.Clone(c.Holds), func(hold schemas.Reason) bool { return hold == f.Hold })
		c.NextAttemptAt = f.NextAttemptAt
	case f.Kind == returned:
		if c.HeardReturn, c.Claimed = true, false; c.Sequence == 0 {
			c.ForgetAt = now.Add(Memory) // its failure may be yet to come
		}
	case f.Kind == paid && f.Sequence == 0:
		c.Claimed = !c.HeardReturn
	case f.Kind == overpaid: // no thanks: money is due back
		c.Returnable = c.Returnable || f.Debit
		return c.close()
	case c.open():
		return c.followed(f, now)
	}
	return c
}

// forgetAt is when a case that the fact opens is forgotten; zero if it opens none.
func (f Fact) forgetAt() time.Time {
	switch {
	case f.Failure == nil:
		return time.Time{}
	case f.Kind == returned:
		return f.At.Add(Memory)
	}
	return f.Failure.At.Add(Memory)
}

// opened starts the notices, or starts them over.
func (c Case) opened(f Fact) Case {
	c = c.withoutNews().withoutMail()
	if f.Kind == returned {
		c.ReturnedAt, c.HeardReturn, c.Claimed = f.At, true, false
	}
	c.Closed, c.Paid, c.Returnable, c.IssuedBefore, c.OffThrough = false, false, false, c.Issued, c.IssuedAt
	c.Failure, c.NextAttemptAt, c.NewsAt, c.RemindedTo, c.ForgetAt = f.Failure, f.NextAttemptAt, f.At, f.At, f.forgetAt()
	return c
}

// followed returns an open case after an event of its chain.
func (c Case) followed(f Fact, now time.Time) Case {
	switch f.Kind {
	case paid:
		if c.Returnable = f.Debit; !c.told() {
			return c.close()
		}
		c = c.withAmount(cmp.Or(f.Amount, c.Failure.Amount)).withoutNews().withoutMail()
		c.Paid, c.NewsAt = true, earliest(f.At, now)
	case owed:
		return c.withAmount(f.Amount)
	case attempted, awaiting:
		c.Awaiting, c.NextAttemptAt = f.Kind == awaiting, f.NextAttemptAt
		if f.NewMethod {
			c.Action, c.Message = "", "" // they were about the old method
		}
	}
	if f.Action != "" {
		c.Action, c.Message, c.NewsAt = f.Action, f.Message, f.At
	}
	return c
}

// review draws the consequences of a change to an invoice's case, or to its subscriptions.
func (r Rules) review(cases Cases, key chain.Key, was, c Case, now time.Time) Case {
	if c.Failure != nil {
		c.Cancelled = cancelled(cases, key.Customer, c)
	}
	if was.open() && (!c.open() || c.notOwed() || c.Failure.Amount < was.Failure.Amount) {
		c.OffThrough = c.IssuedAt
	}
	switch {
	case c.Paid && (c.Cancelled || c.Failure.Amount <= 0):
		c = c.close()
	case c.muted():
		c.MailAt = time.Time{}
	case was.muted() && c.open():
		if c.UnmutedAt = now; !c.told() {
			c.RemindedTo = now // the first notice comes first
		}
		if c.Mail != nil {
			c.Mail, c.MailAt = new(*c.Mail), now
			c.Mail.ExpiresAt = now.Add(shelfLife)
		}
	}
	return r.plan(c, now)
}

// plan sets WakeAt, never before now: the caller proves that it has heard of every closing event up to that time.
func (r Rules) plan(c Case, now time.Time) Case {
	c.WakeAt = c.ForgetAt
	if c.Failure != nil && !c.Awaiting && !c.muted() {
		c.WakeAt = earliest(c.WakeAt, c.NewsAt)
		for _, after := range r.Reminders {
			if at := c.openedAt().Add(after); at.After(c.RemindedTo) {
				c.WakeAt = earliest(c.WakeAt, at)
			}
		}
	}
	c.WakeAt = latest(c.WakeAt, now)
	return c
}

// keptFrom makes a subscription's or a customer's case outlast those of the invoices that it bears on.
func (c Case) keptFrom(now time.Time) Case {
	c.WakeAt, c.ForgetAt = now.Add(Memory), now.Add(Memory)
	return c
}
