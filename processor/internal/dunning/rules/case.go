package rules

import (
	"slices"
	"time"

	"github.com/recoup/recoup/schemas"
)

// Case is what dunning knows of one invoice. A subscription that was cancelled or resumed has a case of its own, and so
// has a customer whose contact was updated. The zero Case is one that does not exist. What a case points to is never
// changed in place.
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
	// Paid lasts until the customer is thanked. The case is then Closed, and a return reopens it unless it is Final.
	Paid   bool `json:"paid,omitempty"`
	Closed bool `json:"closed,omitempty"`
	Final  bool `json:"final,omitempty"`
	// Returnable says that the payment can come back, so the contact is kept.
	Returnable bool `json:"returnable,omitempty"`

	// Claimed is a payment that the decider has yet to announce, as while it looks up an attempt. Once a return has been
	// heard of, a payment may be a repeat of the one that came back, and only the decider can tell.
	Claimed     bool             `json:"claimed,omitempty"`
	HeardReturn bool             `json:"heard_return,omitempty"`
	Holds       []schemas.Reason `json:"holds,omitempty"`
	// Cancelled says that all of the invoice's Subscriptions are.
	Subscriptions []string `json:"subscriptions,omitempty"`
	Cancelled     bool     `json:"cancelled,omitempty"`
	// CreatedAt and FirstFailedAt are the earliest that any failure gave. They tell an old invoice from a new one.
	CreatedAt     time.Time `json:"created_at,omitzero"`
	FirstFailedAt time.Time `json:"first_failed_at,omitzero"`
	// ReturnedAt is when the case was last reopened, and IssuedBefore how many notices it had had by then.
	ReturnedAt   time.Time `json:"returned_at,omitzero"`
	IssuedBefore int       `json:"issued_before,omitempty"`
	// UnmutedAt is when notices were last let go on. What came due earlier counts as due then.
	UnmutedAt time.Time `json:"unmuted_at,omitzero"`

	// CancelledAt and Resumptions are a subscription's: its latest cancellation, and its resumptions in order.
	CancelledAt time.Time   `json:"cancelled_at,omitzero"`
	Resumptions []time.Time `json:"resumptions,omitempty"`

	// NewsAt is when something happened that the customer has yet to be told.
	NewsAt time.Time `json:"news_at,omitzero"`
	// RemindedTo is the time up to which the reminders have been issued or passed over.
	RemindedTo time.Time `json:"reminded_to,omitzero"`
	Issued     int       `json:"issued,omitempty"`
	// IssuedAt is the latest notice's time. No two of an invoice's notices have the same.
	IssuedAt time.Time `json:"issued_at,omitzero"`
	// OffThrough is the time of the latest notice that has been called off.
	OffThrough time.Time `json:"off_through,omitzero"`

	// Mail is the latest notice, until the SMTP server has taken it. MailAt is when to call Post, and zero while it must wait.
	Mail      *schemas.Notice `json:"mail,omitempty"`
	MailTries int             `json:"mail_tries,omitempty"`
	MailAt    time.Time       `json:"mail_at,omitzero"`

	// WakeAt is when to call Wake.
	WakeAt   time.Time `json:"wake_at"`
	ForgetAt time.Time `json:"forget_at"`
}

// Exists is false for the zero Case.
func (c Case) Exists() bool { return !c.ForgetAt.IsZero() }

func (c Case) open() bool { return c.Failure != nil && !c.Paid }

// muted reports whether the customer must not be asked for the money at present.
func (c Case) muted() bool { return c.open() && (c.notOwed() || len(c.Holds) > 0) }

func (c Case) notOwed() bool { return c.Claimed || c.Cancelled || c.Failure.Amount <= 0 }

// told reports whether there has been a notice since the case was opened or reopened.
func (c Case) told() bool { return c.Issued > c.IssuedBefore }

// openedAt is what the reminders count from.
func (c Case) openedAt() time.Time { return latest(c.Failure.At, c.ReturnedAt) }

// heldThrough is the time of the latest notice that must wait for a release.
func (c Case) heldThrough() time.Time {
	if c.open() && len(c.Holds) > 0 && c.IssuedAt.After(c.OffThrough) {
		return c.IssuedAt
	}
	return time.Time{}
}

// close keeps only what a reopening would need.
func (c Case) close() Case {
	if c.Final || !c.Returnable {
		c.Contact = nil
	}
	if c.Closed {
		return c // its mail is the thanks
	}
	c.Closed, c.Paid, c.Failure = true, false, nil
	return c.withoutNews().withoutMail()
}

func (c Case) withoutNews() Case {
	c.Awaiting, c.Action, c.Message, c.NewsAt, c.NextAttemptAt = false, "", "", time.Time{}, time.Time{}
	return c
}

func (c Case) withAmount(amount int64) Case {
	c.Failure = new(*c.Failure)
	c.Failure.Amount = amount
	return c
}

func with[T comparable](set []T, member T) []T {
	if slices.Contains(set, member) {
		return set
	}
	return append(slices.Clip(set), member)
}

// earliest passes over a zero time.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

func latest(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
