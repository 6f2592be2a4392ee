package email

import (
	"context"
	"errors"
	"fmt"

	gomail "github.com/wneessen/go-mail"
)

// Probe connects to the SMTP server, starts TLS and logs in as Send does, and leaves without sending anything.
func (m *Mailer) Probe(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, m.cfg.SMTP.Timeout)
	defer cancel()
	client, err := gomail.NewClient(m.cfg.SMTP.Host, m.options(ctx)...)
	if err != nil {
		return fmt.Errorf("configure the SMTP client: %w", err)
	}
	switch err := client.DialWithContext(ctx); {
	case err == nil:
		_ = client.Close() // the goodbye shows nothing more
		return nil
	case ctx.Err() != nil:
		return errors.New("the SMTP server did not answer in time; check the host, port and tls under dunning.email.smtp")
	default:
		return describe(err)
	}
}
