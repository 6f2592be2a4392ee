// Package rules decides which notice a customer gets, and when. It does no I/O and is given the time.
package rules

import (
	"time"

	"github.com/recoup/recoup/schemas"
)

const (
	day = 24 * time.Hour
	// LatestReminder is how long after a failure a reminder may be scheduled.
	LatestReminder = 30 * day
	// Memory is how long after a failure its case is kept.
	Memory = 45 * day
	// shelfLife is how late a notice may be issued, and then how late it may be passed on.
	shelfLife = day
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

// Case is what dunning knows of one invoice. A cancelled subscription has a closed case of its own.
// The zero Case is one that does not exist.
type Case struct {
	// Failure is nil until the chain has started, which its contact and even its payment may precede.
	Failure   *Failure         `json:"failure,omitempty"`
	Contact   *schemas.Contact `json:"contact,omitempty"`
	ContactAt time.Time        `json:"contact_at,omitzero"`
	// Sequence is that of the last recovery event applied.
	Sequence      int            `json:"sequence,omitempty"`
	NextAttemptAt time.Time      `json:"next_attempt_at,omitzero"`
	Awaiting      bool           `json:"awaiting,omitempty"`
	Action        schemas.Action `json:"action,omitempty"`
	Message       string         `json:"message,omitempty"`
	Paid          bool           `json:"paid,omitempty"`
	Closed        bool           `json:"closed,omitempty"`

	// NewsAt is when something happened that the customer has yet to be told.
	NewsAt time.Time `json:"news_at,omitzero"`
	// RemindedTo is the time up to which the reminders have been issued or passed over.
	RemindedTo time.Time `json:"reminded_to,omitzero"`
	Issued     int       `json:"issued,omitempty"`
	IssuedAt   time.Time `json:"issued_at,omitzero"`

	// Mail is the latest notice, until the SMTP server has taken it. MailAt is when to call Post.
	Mail      *schemas.Notice `json:"mail,omitempty"`
	MailTries int             `json:"mail_tries,omitempty"`
	MailAt    time.Time       `json:"mail_at,omitzero"`

	// WakeAt is when to call Wake.
	WakeAt   time.Time `json:"wake_at"`
	ForgetAt time.Time `json:"forget_at"`
}

// Apply returns the case after a fact. It issues nothing: a later fact, already on its way, may forbid that.
func (r Rules) Apply(c Case, f Fact, now time.Time) Case {
	if f.Sequence > 0 && f.Sequence <= c.Sequence {
		return c
	}
	c.Sequence = max(c.Sequence, f.Sequence)
	switch {
	case f.InvoiceID == "":
		c.ForgetAt = now.Add(Memory) // a cancellation outlasts the cases of its invoices
	case f.Failure != nil:
		c.ForgetAt = f.Failure.At.Add(Memory)
	case c.ForgetAt.IsZero():
		c.ForgetAt = now.Add(day) // most payments never had a failure
	}
	switch {
	case c.Closed, c.Paid && f.Kind != closed:
	case f.Kind == closed, f.Kind == paid && c.Issued == 0:
		c = c.close()
	case f.Kind == paid:
		c = c.withoutMail()
		c.Paid, c.Awaiting, c.NewsAt = true, false, earliest(f.At, now)
	case f.Kind == contactGiven:
		if !f.At.Before(c.ContactAt) {
			c.Contact, c.ContactAt = f.Contact, f.At
		}
	case f.Kind == started && f.Failure.At.Before(r.Since.Add(-shelfLife)):
		c = c.close() // history that intake is reading for the first time
	case f.Kind == started:
		c.Failure, c.NextAttemptAt, c.NewsAt, c.RemindedTo = f.Failure, f.NextAttemptAt, f.At, f.At
	case f.Kind == asked:
		c.Action, c.Message, c.NewsAt = f.Action, f.Message, f.At
	default:
		c.Awaiting, c.NextAttemptAt = f.Kind == awaiting, f.NextAttemptAt
		if f.NewMethod {
			c.Action, c.Message = "", "" // they were about the old method
		}
	}
	return r.plan(c, now)
}

// CallsOff reports whether a fact has just ended a case whose notices may still be on their way.
func CallsOff(f Fact, before, after Case, now time.Time) bool {
	ended := (after.Closed || after.Paid) && !before.Closed && !before.Paid
	return ended && (f.InvoiceID == "" || now.Sub(before.IssuedAt) < shelfLife)
}

// close keeps only what recognises a repeated event, and so drops the contact.
func (c Case) close() Case { return Case{Closed: true, Sequence: c.Sequence, ForgetAt: c.ForgetAt} }

// plan sets WakeAt, never before now: the caller proves that it has heard of every closing event up to that time.
func (r Rules) plan(c Case, now time.Time) Case {
	c.WakeAt = c.ForgetAt
	if c.Failure != nil && !c.Awaiting {
		c.WakeAt = earliest(c.WakeAt, c.NewsAt)
		for _, after := range r.Reminders {
			if at := c.Failure.At.Add(after); at.After(c.RemindedTo) {
				c.WakeAt = earliest(c.WakeAt, at)
			}
		}
	}
	if c.WakeAt.Before(now) {
		c.WakeAt = now
	}
	return c
}

// earliest passes over a zero time.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
