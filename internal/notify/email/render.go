package email

import (
	"cmp"
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/recoup/recoup/schemas"
)

// Letter is a rendered mail.
type Letter struct{ Subject, Text, HTML string }

// fields is what a template can use. docs/guides/dunning.md describes them.
type fields struct {
	Company, Name, Locale, UpdateURL      string
	Amount, Message, Action               string
	CustomerID, SubscriptionID, InvoiceID string
	NextAttemptAt                         time.Time
	// Subject is empty while the subject itself is rendered.
	Subject string
}

// Render returns the mail for a notice, in its contact's locale if there are templates for that.
func (m *Mailer) Render(n *schemas.Notice) (Letter, error) {
	f := newFields(n)
	f.Company, f.UpdateURL = m.cfg.Company, cmp.Or(f.UpdateURL, m.cfg.UpdateURL)
	t, ok := m.templates.pick(f.Locale)[n.Type]
	if !ok {
		return Letter{}, fmt.Errorf("there is no template for %s", n.Type)
	}
	return t.render(f)
}

// newFields makes the customer's text safe for any part of a mail. HTML escaping comes later.
func newFields(n *schemas.Notice) fields {
	contact := cmp.Or(n.Contact, &schemas.Contact{})
	f := fields{
		Name: oneLine(contact.Name), Locale: oneLine(contact.Locale),
		Amount: n.AmountText, Message: n.Message, Action: string(n.Action),
		CustomerID: oneLine(n.CustomerID), SubscriptionID: oneLine(n.SubscriptionID), InvoiceID: oneLine(n.InvoiceID),
		NextAttemptAt: n.NextAttemptAt.UTC(),
	}
	if isLink(contact.UpdateURL) {
		f.UpdateURL = contact.UpdateURL
	}
	if zone, err := time.LoadLocation(n.Timezone); err == nil {
		f.NextAttemptAt = f.NextAttemptAt.In(zone)
	}
	return f
}

// oneLine turns line breaks, other controls and direction overrides into single spaces.
func oneLine(text string) string {
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool {
		return r == ' ' || unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp) || r >= '\u202a' && r <= '\u202e' || r >= '\u2066' && r <= '\u2069'
	}), " ")
}

// headerText also breaks up "=?", which a mail reader would take for the start of an encoded word.
func headerText(text string) string { return strings.ReplaceAll(oneLine(text), "=?", "= ?") }

func (t template) render(f fields) (Letter, error) {
	var subject, text, html strings.Builder
	if err := t.text.ExecuteTemplate(&subject, "subject", f); err != nil {
		return Letter{}, err
	}
	f.Subject = headerText(subject.String())
	if err := cmp.Or(t.text.Execute(&text, f), t.html.Execute(&html, f)); err != nil {
		return Letter{}, err
	}
	return Letter{f.Subject, strings.TrimSpace(text.String()) + "\n", html.String()}, nil
}
