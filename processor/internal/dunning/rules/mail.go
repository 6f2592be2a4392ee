package rules

import (
	"time"

	"github.com/recoup/recoup/processor/chain"
)

// mailWaits are the waits between tries. The last repeats until the notice expires.
var mailWaits = []time.Duration{time.Minute, 5 * time.Minute, 15 * time.Minute, time.Hour}

// Post returns the notice to mail now, if it still holds, with today's amount and contact. The case already counts on
// the try failing, so that a crash loses no mail.
func (r Rules) Post(cases Cases, key chain.Key, now time.Time) Outcome {
	c := cases.Open(key)
	if *c = r.review(cases, key, *c, *c, now); c.MailAt.IsZero() {
		return Outcome{}
	}
	n := *c.Mail
	if c.open() {
		n.Amount, n.NextAttemptAt = c.Failure.Amount, c.NextAttemptAt
	}
	r.address(&n, cases, *c, now)
	// Mail may be left from before email was switched off.
	if stale := !now.Before(n.ExpiresAt); stale || !r.Mail || !mailable(&n) {
		*c = c.withoutMail()
		return Outcome{Stale: stale}
	}
	if !n.NextAttemptAt.After(now) {
		n.NextAttemptAt = time.Time{}
	}
	c.MailAt = now.Add(mailWaits[min(c.MailTries, len(mailWaits)-1)])
	c.MailTries++
	return Outcome{Notice: &n}
}

// Posted returns the case once a notice's mail needs no further try.
func Posted(c Case, noticeID string) Case {
	if c.Mail == nil || c.Mail.EventID != noticeID {
		return c
	}
	return c.withoutMail()
}

func (c Case) withoutMail() Case {
	c.Mail, c.MailTries, c.MailAt = nil, 0, time.Time{}
	return c
}
