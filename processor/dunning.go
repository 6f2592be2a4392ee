package processor

import (
	"errors"
	"fmt"
	"time"

	"github.com/recoup/recoup/internal/kafka/offsets"
	"github.com/recoup/recoup/internal/notify/email"
	"github.com/recoup/recoup/processor/internal/dunning"
	"github.com/recoup/recoup/processor/internal/dunning/rules"
	"github.com/recoup/recoup/processor/internal/stage"
)

// Dunning is the notices that customers get about an unpaid invoice. docs/reference/settings.md describes its settings.
type Dunning struct {
	Enabled bool `yaml:"enabled"`
	// Reminders count from the failure. Nil is 3, 7 and 12 days; an empty list is none.
	Reminders []time.Duration `yaml:"reminders"`
	// Locale is for contacts that have none; the default is en.
	Locale string `yaml:"locale"`
	// Email, if set, mails each notice whose contact has an address. Validate reads the files that it names.
	Email *Email `yaml:"email"`
}

type (
	// Email is the sender and the templates of dunning mail.
	Email = email.Config
	// SMTP is the server that dunning mail is handed to.
	SMTP = email.SMTP
)

func (d Dunning) validate() error {
	var errs []error
	for i, after := range d.Reminders {
		if after < time.Second || after > rules.LatestReminder || i > 0 && after <= d.Reminders[i-1] {
			errs = append(errs, fmt.Errorf("dunning.reminders[%d]: use rising times since the failure, from 1s to 30d", i))
		}
	}
	if d.Locale != "" && !email.IsLocale(d.Locale) {
		errs = append(errs, errors.New("dunning.locale: use a language tag, such as en or de-AT"))
	}
	_, err := d.mailer()
	return errors.Join(append(errs, err)...)
}

func (d Dunning) mailer() (*email.Mailer, error) {
	if d.Email == nil {
		return nil, nil
	}
	return email.New(*d.Email)
}

func (d Dunning) reminders() []time.Duration {
	const day = 24 * time.Hour
	if d.Reminders == nil {
		return []time.Duration{3 * day, 7 * day, 12 * day}
	}
	return d.Reminders
}

func (p *Processor) buildDunning(env stage.Env, pl *pipeline, start offsets.Start) error {
	d := &p.cfg.Delivery
	mailer, err := d.Dunning.mailer()
	if err != nil {
		return refusal{err}
	}
	state, err := p.openStore(pl, "dunning", env.Names.Of(dunning.StateTopic))
	if err != nil {
		return err
	}
	if d.dunningMetrics == nil {
		d.dunningMetrics = dunning.NewMetrics(env.Metrics.Factory)
	}
	pl.add("dunning feed", dunning.NewFeed(env, start))
	pl.add("dunning stage", dunning.New(env, dunning.Config{
		Rules:  rules.Rules{Reminders: d.Dunning.reminders(), Locale: d.Dunning.Locale, Mail: mailer != nil, Since: start.At},
		Mailer: mailer, Store: state, Start: start, Metrics: d.dunningMetrics,
	}))
	return nil
}
