// Package provider lists the payment providers. Each has a folder here, with its webhooks, its gateway and its fake.
package provider

import (
	"errors"
	"fmt"
	"iter"
	"reflect"

	"github.com/recoup/recoup/internal/ingest"
	"github.com/recoup/recoup/internal/provider/dodo"
	"github.com/recoup/recoup/internal/provider/paddle"
	"github.com/recoup/recoup/internal/provider/stripe"
	"github.com/recoup/recoup/processor/gateway"
)

// Section is the configuration's providers section, and the only list of them: a new provider is one more line.
// Its key is its name in POST /ingest/NAME, which its presence enables, and in gateway.type if it is a charger.
type Section struct {
	Stripe *stripe.Settings `yaml:"stripe"`
	Dodo   *dodo.Settings   `yaml:"dodo"`
	Paddle *paddle.Settings `yaml:"paddle"`
}

// settings is what every field of Section is. Its methods make no call, and their errors start with the setting at fault.
type settings interface {
	Webhooks() (ingest.Provider, error)
}

// charger is the settings of a provider that can be the gateway.
type charger interface {
	// Gateway is called on nil settings, since the gateway has its own section.
	Gateway(apiKey, url string, concurrency int) (gateway.Gateway, error)
	// Inherit takes the gateway's account for what the settings leave out.
	Inherit(apiKey, url string)
}

// all yields every provider's name and settings, which are a nil pointer if it is absent.
func (s *Section) all() iter.Seq2[string, settings] {
	return func(yield func(string, settings) bool) {
		for field, value := range reflect.ValueOf(s).Elem().Fields() {
			if !yield(field.Tag.Get("yaml"), value.Interface().(settings)) {
				return
			}
		}
	}
}

func present(s settings) bool { return !reflect.ValueOf(s).IsNil() }

// Open returns the webhooks of the providers that are present, by name.
func (s *Section) Open() (map[string]ingest.Provider, error) {
	providers := map[string]ingest.Provider{}
	var faults []error
	for name, settings := range s.all() {
		if !present(settings) {
			continue
		}
		if p, err := settings.Webhooks(); err != nil {
			faults = append(faults, fmt.Errorf("providers.%s.%w", name, err))
		} else {
			providers[name] = p
		}
	}
	return providers, errors.Join(faults...)
}

// Inherit lends the gateway's account to the provider of that name, and reports whether that one is present.
func (s *Section) Inherit(gatewayType, apiKey, url string) bool {
	for name, settings := range s.all() {
		if c, ok := settings.(charger); ok && name == gatewayType && present(settings) {
			c.Inherit(apiKey, url)
			return true
		}
	}
	return false
}

// OpenGateway makes a provider's gateway. An error starts with the setting at fault.
type OpenGateway func(apiKey, url string, concurrency int) (gateway.Gateway, error)

// Gateways returns the providers that can be the gateway, by name.
func Gateways() map[string]OpenGateway {
	gateways := map[string]OpenGateway{}
	for name, settings := range new(Section).all() {
		if c, ok := settings.(charger); ok {
			gateways[name] = c.Gateway
		}
	}
	return gateways
}
