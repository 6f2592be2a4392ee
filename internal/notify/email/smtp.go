package email

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/mail"
	"net/textproto"

	gomail "github.com/wneessen/go-mail"

	"github.com/recoup/recoup/schemas"
)

// ErrUndeliverable means that sending the mail again would not help.
var ErrUndeliverable = errors.New("the mail is undeliverable")

// Send hands a notice's mail to the SMTP server. An error quotes neither the contact nor the server, which tends to
// echo the address.
func (m *Mailer) Send(ctx context.Context, n *schemas.Notice) error {
	msg, err := m.compose(n)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, m.cfg.SMTP.Timeout)
	defer cancel()
	client, err := gomail.NewClient(m.cfg.SMTP.Host, m.options(ctx)...)
	if err != nil {
		return fmt.Errorf("configure the SMTP client: %w", err)
	}
	err = client.DialAndSendWithContext(ctx, msg)
	switch {
	case msg.IsDelivered():
		return nil // whatever became of the goodbye
	case ctx.Err() != nil:
		return fmt.Errorf("the SMTP server did not take the mail within %s; check its port and smtp.tls", m.cfg.SMTP.Timeout)
	}
	return describe(err)
}

func (m *Mailer) compose(n *schemas.Notice) (*gomail.Msg, error) {
	contact := cmp.Or(n.Contact, &schemas.Contact{})
	to, err := mail.ParseAddress(contact.Email)
	if err != nil {
		return nil, fmt.Errorf("%w: the contact's email is not one address", ErrUndeliverable)
	}
	to.Name = headerText(contact.Name)
	letter, err := m.Render(n)
	if err != nil {
		return nil, err
	}
	msg := gomail.NewMsg(gomail.WithNoDefaultUserAgent())
	msg.SetAddrHeaderFromMailAddress(gomail.HeaderFrom, m.from)
	msg.SetAddrHeaderFromMailAddress(gomail.HeaderReplyTo, m.replyTo)
	msg.SetAddrHeaderFromMailAddress(gomail.HeaderTo, to)
	msg.Subject(letter.Subject)
	// With the same id, most mailboxes show a mail that was sent twice only once.
	msg.SetMessageIDWithValue(n.EventID + "@" + m.domain())
	msg.SetGenHeader("Auto-Submitted", "auto-generated")
	msg.SetBodyString(gomail.TypeTextPlain, letter.Text)
	msg.AddAlternativeString(gomail.TypeTextHTML, letter.HTML)
	return msg, nil
}

// options ties the connection to ctx. The library stops heeding a context once it has dialled, and leaves the
// connection open after a failed login.
func (m *Mailer) options(ctx context.Context) []gomail.Option {
	s, policy := m.cfg.SMTP, gomail.NoTLS
	if s.TLS == startTLS {
		policy = gomail.TLSMandatory
	}
	options := []gomail.Option{
		gomail.WithPort(s.Port), gomail.WithTimeout(2 * s.Timeout), gomail.WithTLSPolicy(policy), gomail.WithTLSConfig(m.tls),
		gomail.WithDialContextFunc(func(_ context.Context, network, address string) (net.Conn, error) {
			conn, err := new(net.Dialer).DialContext(ctx, network, address)
			if err != nil {
				return nil, err
			}
			context.AfterFunc(ctx, func() { _ = conn.Close() })
			if s.TLS == implicitTLS {
				return tls.Client(conn, m.tls), nil
			}
			return conn, nil
		}),
	}
	if s.Username == "" {
		return options
	}
	return append(options, gomail.WithUsername(s.Username), gomail.WithPassword(s.Password),
		gomail.WithOpportunisticSMTPAuth(gomail.SMTPAuthPlain, gomail.SMTPAuthLogin))
}

func describe(err error) error {
	const loginRequired = 530
	if failed, ok := errors.AsType[*gomail.SendError](err); ok {
		code := failed.ErrorCode()
		switch aboutMail := failed.Reason == gomail.ErrSMTPRcptTo || failed.Reason == gomail.ErrSMTPDataClose; {
		case code == 0:
			return fmt.Errorf("the SMTP connection failed while %s", failed.Reason)
		case aboutMail && code >= 500 && code != loginRequired:
			return fmt.Errorf("%w: the SMTP server answered %d when %s", ErrUndeliverable, code, failed.Reason)
		}
		return fmt.Errorf("the SMTP server answered %d when %s", code, failed.Reason)
	}
	if answer, ok := errors.AsType[*textproto.Error](err); ok {
		return fmt.Errorf("the SMTP server answered %d to the greeting or the login; check dunning.email.smtp", answer.Code)
	}
	// The server has not been told of the customer yet.
	return fmt.Errorf("reach the SMTP server: %w; check dunning.email.smtp", err)
}
