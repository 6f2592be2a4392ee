package config

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/recoup/recoup/internal/ingest"
)

// Providers is the providers section. Each one that is present enables POST /ingest/NAME.
type Providers struct {
	Stripe *StripeProvider `yaml:"stripe"`
	Dodo   *Provider       `yaml:"dodo"`
	Paddle *Provider       `yaml:"paddle"`
}

// Provider is a webhook endpoint's signing secret.
type Provider struct {
	Secret string `yaml:"secret"`
}

// StripeProvider also reads Stripe's API.
type StripeProvider struct {
	Provider `yaml:",inline"`
	APIKey   string `yaml:"api_key"`
	URL      string `yaml:"url"`
}

// load checks the section against the rest of the file.
func (p *Providers) load(f *File) error {
	if s := p.Stripe; s != nil && f.Gateway.Type == "stripe" {
		s.APIKey, s.URL = cmp.Or(s.APIKey, f.Gateway.APIKey), cmp.Or(s.URL, f.Gateway.URL)
		if _, err := f.Gateway.Open(); err != nil {
			return nil // the fault is the gateway's, and is reported once
		}
	}
	_, err := p.Open()
	return err
}

// Open returns the providers that are present. It makes no call.
func (p *Providers) Open() (providers []ingest.Provider, err error) {
	add := func(name string, open func() (ingest.Provider, error)) {
		if provider, fault := open(); fault != nil {
			err = errors.Join(err, fmt.Errorf("providers.%s.%w", name, fault))
		} else {
			providers = append(providers, provider)
		}
	}
	if s := p.Stripe; s != nil {
		add("stripe", func() (ingest.Provider, error) { return ingest.Stripe(s.Secret, s.APIKey, s.URL) })
	}
	if p.Dodo != nil {
		add("dodo", func() (ingest.Provider, error) { return ingest.Dodo(p.Dodo.Secret) })
	}
	if p.Paddle != nil {
		add("paddle", func() (ingest.Provider, error) { return ingest.Paddle(p.Paddle.Secret) })
	}
	return providers, err
}
