package email_test

import (
	"errors"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/lab/testkit/mailbox"
	"github.com/recoup/recoup/internal/notify/email"
	"github.com/recoup/recoup/schemas"
)

const address = "payer@example.org"

func mailer(t *testing.T, smtp email.SMTP, templates string) *email.Mailer {
	t.Helper()
	m, err := email.New(email.Config{
		From: "Bäckerei <billing@example.com>", ReplyTo: "help@example.com", UpdateURL: "https://example.com/account",
		Templates: templates, SMTP: smtp,
	})
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func notice(kind schemas.EventType, locale string) *schemas.Notice {
	n := email.SampleNotice(kind, locale)
	n.Contact.Email = address
	return n
}

func folder(t *testing.T, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, text := range files {
		path := filepath.Join(dir, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func wantIn(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

func TestMailArrivesInTextAndHTML(t *testing.T) {
	for _, security := range []string{"starttls", "implicit", "none"} {
		t.Run(security, func(t *testing.T) {
			t.Parallel()
			server := mailbox.Start(t, security)
			n := notice(schemas.NoticeUpdateMethod, "de")
			n.Timezone = "Pacific/Honolulu" // where the attempt is still on the 1st
			if err := mailer(t, server.SMTP, "").Send(t.Context(), n); err != nil {
				t.Fatal(err)
			}
			m := server.Mails()[0]
			wantIn(t, m.Subject, "update your payment method for Bäckerei")
			wantIn(t, m.Header.Get("Message-Id")+m.Header.Get("Reply-To"), "<"+n.EventID+"@example.com>", "help@example.com")
			for _, body := range []string{m.Text, m.HTML} {
				wantIn(t, body, "Hello Sample Customer,", "19,00\u00a0$", "Your card has expired", "1 March 2027", "https://example.com/billing")
			}
		})
	}
}

func TestACustomersTextStaysText(t *testing.T) {
	t.Parallel()
	server := mailbox.Start(t, "starttls")
	m := mailer(t, server.SMTP, folder(t, map[string]string{"payment_failed.txt": `{{define "subject"}}For {{.Name}}{{end}}{{.Name}} {{.UpdateURL}}`}))
	for i, c := range []struct{ name, header, html string }{
		{"A\r\nBcc: other@example.org\r\n\r\n.\r\n", "A Bcc: other@example.org .", "A Bcc: other@example.org ."},
		{`"B" <other@example.org>, \ <b>{{.Company}}`, `"B" <other@example.org>, \ <b>{{.Company}}`, "&lt;b&gt;{{.Company}}"},
		{"=?utf-8?q?Paid=0D=0A?=", "= ?utf-8?q?Paid=0D=0A?=", "=?utf-8?q?Paid=0D=0A?="},
		{"Zoë, \u202e山田", "Zoë, 山田", "Zoë, 山田"},
	} {
		n := notice(schemas.NoticePaymentFailed, "")
		n.Contact.Name, n.Contact.UpdateURL = c.name, "javascript:alert(1)"
		if err := m.Send(t.Context(), n); err != nil {
			t.Fatal(err)
		}
		got := server.Mails()[i]
		to, err := got.Header.AddressList("To")
		if err != nil || len(to) != 1 || to[0].Name != c.header || to[0].Address != address {
			t.Errorf("%q is addressed as %q (%v)", c.name, got.Header.Get("To"), err)
		}
		if got.Subject != "For "+c.header || got.Header.Get("Bcc") != "" || !slices.Equal(got.Recipients, []string{address}) {
			t.Errorf("%q gives the subject %q and the recipients %v", c.name, got.Subject, got.Recipients)
		}
		wantIn(t, got.HTML, c.html, `href="https://example.com/account"`)
		wantIn(t, got.Text, "https://example.com/account")
	}
}

func TestFailuresAreToldApartAndQuoteNothingPrivate(t *testing.T) {
	t.Parallel()
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer silent.Close()
	type setUp func(*mailbox.Server, *schemas.Contact)
	for want, c := range map[string]struct {
		security string
		final    bool
		setUp    setUp
	}{
		"answered 550":     {"starttls", true, func(s *mailbox.Server, _ *schemas.Contact) { s.Refuse(550) }},
		"answered 451":     {"starttls", false, func(s *mailbox.Server, _ *schemas.Contact) { s.Refuse(451) }},
		"answered 535":     {"starttls", false, func(s *mailbox.Server, _ *schemas.Contact) { s.SMTP.Password = "sesame?" }},
		"answered 530":     {"starttls", false, func(s *mailbox.Server, _ *schemas.Contact) { s.SMTP.Username, s.SMTP.Password = "", "" }},
		"certificate":      {"implicit", false, func(s *mailbox.Server, _ *schemas.Contact) { s.SMTP.CAFile = "" }},
		"support STARTTLS": {"none", false, func(s *mailbox.Server, _ *schemas.Contact) { s.SMTP.TLS = "" }},
		"not one address":  {"none", true, func(_ *mailbox.Server, c *schemas.Contact) { c.Email += ", other@example.org" }},
		"within 20ms": {"none", false, func(s *mailbox.Server, _ *schemas.Contact) {
			s.SMTP.Port, s.SMTP.Timeout = silent.Addr().(*net.TCPAddr).Port, 20*time.Millisecond
		}},
	} {
		server, n := mailbox.Start(t, c.security), notice(schemas.NoticeLastReminder, "")
		c.setUp(server, n.Contact)
		err := mailer(t, server.SMTP, "").Send(t.Context(), n)
		if err == nil || !strings.Contains(err.Error(), want) || errors.Is(err, email.ErrUndeliverable) != c.final || len(server.Mails()) > 0 {
			t.Errorf("got %v, want %q and final=%v", err, want, c.final)
		} else if strings.Contains(err.Error(), "example.org") || strings.Contains(err.Error(), "sesame") {
			t.Errorf("the error quotes something private: %v", err)
		}
	}
}

func TestTemplatesAreReplacedByFileAndLocale(t *testing.T) {
	t.Parallel()
	m := mailer(t, email.Sample.SMTP, folder(t, map[string]string{
		"layout.html":          `<main>{{template "content" .}}</main>`,
		"README.md":            "notes",
		"de/recovered.txt":     "\ufeff" + `{{define "subject"}}Danke{{end}}{{.Amount}} erhalten`,
		"de/recovered.html":    `<p>Danke</p>`,
		"de_CH/recovered.txt":  `{{define "subject"}}Merci{{end}}`,
		"de_CH/recovered.html": `<p>Merci</p>`,
	}))
	for locale, want := range map[string]string{"de-AT": "Danke", "DE-ch": "Merci", "fr": "gone through", "": "gone through"} {
		letter, err := m.Render(notice(schemas.NoticeRecovered, locale))
		if err != nil {
			t.Fatal(err)
		}
		wantIn(t, letter.Subject, want)
		wantIn(t, letter.HTML, "<main><")
	}
}

func TestBadSettingsAndTemplatesAreRefused(t *testing.T) {
	t.Parallel()
	templates := func(name, text string) func(*email.Config) {
		return func(c *email.Config) { c.Templates = folder(t, map[string]string{name: text}) }
	}
	for want, change := range map[string]func(*email.Config){
		"dunning.email.from:":          func(c *email.Config) { c.From = "Billing" },
		"dunning.email.update_url:":    func(c *email.Config) { c.UpdateURL = "example.com" },
		"dunning.email.smtp.host:":     func(c *email.Config) { c.SMTP.Host = "localhost:25" },
		"dunning.email.smtp.tls: use":  func(c *email.Config) { c.SMTP.TLS = "true" },
		"dunning.email.smtp.username:": func(c *email.Config) { c.SMTP.Password = "p" },
		"dunning.email.smtp.ca_file:":  func(c *email.Config) { c.SMTP.CAFile = filepath.Join(t.TempDir(), "none.pem") },
		"without TLS": func(c *email.Config) {
			c.SMTP = email.SMTP{Host: "mail.example.com", TLS: "none", Username: "u", Password: "p"}
		},
		"no such file":                    func(c *email.Config) { c.Templates = filepath.Join(t.TempDir(), "none") },
		"not the name of a template":      templates("recoverd.txt", ""),
		"recovered.txt has no subject":    templates("recovered.txt", "Thanks"),
		"recovered.html:2":                templates("recovered.html", "\n{{if}}"),
		"can't evaluate field Decline":    templates("recovered.html", "{{if .Name}}{{.Decline}}{{end}}"),
		"can't evaluate field Surname":    templates("recovered.html", "{{if not .Name}}{{.Surname}}{{end}}"),
		"needs both recovered.txt":        templates("de/recovered.html", "Danke"),
		"german is not a locale's folder": templates("german/recovered.html", "Danke"),
	} {
		cfg := email.Sample
		change(&cfg)
		if _, err := email.New(cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
