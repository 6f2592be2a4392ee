// Package email turns a dunning notice into mail, and sends it by SMTP.
package email

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/mail"
	"net/url"
	"os"
	"strings"
	"time"
)

// Config is the dunning.email section. Zero values are defaults.
type Config struct {
	// From is an address, with or without a name: "Acme Billing <billing@example.com>".
	From    string `yaml:"from"`
	ReplyTo string `yaml:"reply_to"`
	// Company heads and signs the mail. The default is the name in From, or else its domain.
	Company string `yaml:"company"`
	// UpdateURL is the link for a contact that has none of its own.
	UpdateURL string `yaml:"update_url"`
	// Templates is a folder whose files replace the built-in ones.
	Templates string `yaml:"templates"`
	SMTP      SMTP   `yaml:"smtp"`
}

// SMTP is the server that mail is handed to.
type SMTP struct {
	Host string `yaml:"host"`
	// Port defaults to 587, to 465 for implicit TLS, and to 25 for none.
	Port int `yaml:"port"`
	// TLS is starttls, implicit or none. The default is implicit on port 465, and otherwise starttls.
	TLS string `yaml:"tls"`
	// CAFile holds PEM certificates to trust in place of the system's.
	CAFile   string `yaml:"ca_file"`
	Username string `yaml:"username"`
	Password string `yaml:"password"`
	// Timeout is that of one mail; the default is 30 s.
	Timeout time.Duration `yaml:"timeout"`
	// Concurrency is the number of connections of one process; the default is 4.
	Concurrency int `yaml:"concurrency"`
}

const (
	startTLS    = "starttls"
	implicitTLS = "implicit"
	noTLS       = "none"
)

var defaultPorts = map[string]int{startTLS: 587, implicitTLS: 465, noTLS: 25}

// Mailer renders and sends mail. It is safe for concurrent use.
type Mailer struct {
	cfg           Config
	from, replyTo *mail.Address
	tls           *tls.Config
	templates     templates
}

// New checks the settings, and reads and tries out the templates. Each error starts with its key.
func New(cfg Config) (*Mailer, error) {
	m := &Mailer{cfg: cfg}
	s := &m.cfg.SMTP
	if s.Port == defaultPorts[implicitTLS] {
		s.TLS = cmp.Or(s.TLS, implicitTLS)
	}
	s.TLS = cmp.Or(s.TLS, startTLS)
	s.Port, s.Timeout, s.Concurrency = cmp.Or(s.Port, defaultPorts[s.TLS], 587), cmp.Or(s.Timeout, 30*time.Second), cmp.Or(s.Concurrency, 4)
	m.from, _ = mail.ParseAddress(cfg.From)
	m.replyTo, _ = mail.ParseAddress(cfg.ReplyTo)
	isIP := net.ParseIP(s.Host) != nil
	local := s.Host == "localhost" || s.Host == "127.0.0.1" || s.Host == "::1"

	var errs []error
	for _, check := range []struct {
		ok      bool
		problem string
	}{
		{m.from != nil, `from: use an address, such as "Acme Billing <billing@example.com>"`},
		{m.replyTo != nil || cfg.ReplyTo == "", "reply_to: use one address, or leave the key out"},
		{cfg.UpdateURL == "" || isLink(cfg.UpdateURL), "update_url: use a whole URL that starts with https://"},
		{isIP || s.Host != "" && !strings.ContainsAny(s.Host, ":/@ "), "smtp.host: use the server's name alone; its port goes in smtp.port"},
		{s.Port >= 1 && s.Port <= 65535, "smtp.port: use 1 to 65535"},
		{defaultPorts[s.TLS] != 0, "smtp.tls: use starttls, implicit or none"},
		{(s.Username == "") == (s.Password == ""), "smtp.username: give both a username and a password, or neither"},
		{s.TLS != noTLS || s.Username == "" || local, "smtp.tls: a password is not sent to another host without TLS; use starttls or implicit"},
		{s.Timeout > 0 && s.Timeout <= 5*time.Minute, "smtp.timeout: use more than 0s and at most 5m"},
		{s.Concurrency >= 1 && s.Concurrency <= 100, "smtp.concurrency: use 1 to 100"},
	} {
		if !check.ok {
			errs = append(errs, errors.New("dunning.email."+check.problem))
		}
	}
	if m.from != nil {
		m.cfg.Company = cmp.Or(cfg.Company, m.from.Name, m.domain())
	}
	var err error
	if m.tls, err = s.tlsConfig(); err != nil {
		errs = append(errs, fmt.Errorf("dunning.email.smtp.ca_file: %w", err))
	}
	if m.templates, err = loadTemplates(cfg.Templates); err != nil {
		errs = append(errs, fmt.Errorf("dunning.email.templates: %w", err))
	}
	if len(errs) > 0 {
		return nil, errors.Join(errs...)
	}
	return m, nil
}

// Concurrency is how many mails may be sent at once.
func (m *Mailer) Concurrency() int { return m.cfg.SMTP.Concurrency }

func (m *Mailer) domain() string { return m.from.Address[strings.LastIndex(m.from.Address, "@")+1:] }

func (s SMTP) tlsConfig() (*tls.Config, error) {
	cfg := &tls.Config{ServerName: s.Host, MinVersion: tls.VersionTLS12}
	if s.CAFile == "" {
		return cfg, nil
	}
	pem, err := os.ReadFile(s.CAFile)
	if err != nil {
		return nil, err
	}
	if cfg.RootCAs = x509.NewCertPool(); !cfg.RootCAs.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s holds no certificate; use a PEM file", s.CAFile)
	}
	return cfg, nil
}

func isLink(text string) bool {
	u, err := url.Parse(text)
	return err == nil && (u.Scheme == "https" || u.Scheme == "http") && u.Host != "" && text == oneLine(text) && !strings.Contains(text, " ")
}
