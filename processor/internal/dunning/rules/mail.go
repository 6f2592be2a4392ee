package rules

import "time"

// mailWaits are the waits between tries. The last repeats until the notice expires.
var mailWaits = []time.Duration{time.Minute, 5 * time.Minute, 15 * time.Minute, time.Hour}

// Post returns the notice to mail now, if it still holds. The case already counts on the try failing, so that a
// crash loses no mail.
func Post(c Case, cancelled bool, now time.Time) Outcome {
	if c.Mail == nil || cancelled {
		return Outcome{Case: c.withoutMail()}
	}
	if !now.Before(c.Mail.ExpiresAt) {
		return Outcome{Case: c.withoutMail(), Stale: true}
	}
	n := *c.Mail
	if !n.NextAttemptAt.After(now) {
		n.NextAttemptAt = time.Time{}
	}
	c.MailAt = now.Add(mailWaits[min(c.MailTries, len(mailWaits)-1)])
	c.MailTries++
	return Outcome{Case: c, Notice: &n}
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
