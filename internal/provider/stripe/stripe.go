// Package stripe translates Stripe's webhooks and pays its invoices. docs/guides/stripe.md says how to set the account up.
package stripe

import (
	"cmp"

	"github.com/recoup/recoup/internal/ingest"
	"github.com/recoup/recoup/internal/provider/stripe/stripeapi"
	"github.com/recoup/recoup/processor/gateway"
)

// Settings is providers.stripe.
type Settings struct {
	Secret string `yaml:"secret"`
	APIKey string `yaml:"api_key"`
	URL    string `yaml:"url"`
}

// Webhooks makes no call. An error starts with its setting.
func (s *Settings) Webhooks() (ingest.Provider, error) {
	secret, err := ingest.PlainSecret(s.Secret)
	if err != nil {
		return nil, err
	}
	api, err := stripeapi.New(s.APIKey, s.URL, 0)
	if err != nil {
		return nil, err
	}
	return &webhooks{secret, api}, nil
}

// Inherit takes the gateway's account for what the settings leave out.
func (s *Settings) Inherit(apiKey, url string) {
	s.APIKey, s.URL = cmp.Or(s.APIKey, apiKey), cmp.Or(s.URL, url)
}

// Gateway is NewGateway, for gateway.type: stripe.
func (*Settings) Gateway(apiKey, url string, concurrency int) (gateway.Gateway, error) {
	g, err := NewGateway(apiKey, url, concurrency)
	if err != nil {
		return nil, err
	}
	return g, nil
}
