package config

import (
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/recoup/recoup/internal/provider"
	"github.com/recoup/recoup/processor"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/processor/gateway/httpgateway"
	"github.com/recoup/recoup/processor/gateway/sandbox"
)

// Gateway is the gateway section.
type Gateway struct {
	Type             string `yaml:"type"`
	URL              string `yaml:"url"`
	Token            string `yaml:"token"`
	SigningSecret    string `yaml:"signing_secret"`
	TLS              *TLS   `yaml:"tls"`
	APIKey           string `yaml:"api_key"`
	Seed             uint64 `yaml:"seed"`
	processor.Limits `yaml:",inline"`

	tls *tls.Config
}

// load checks the section, and reads the files that it names, relative to dir.
func (g *Gateway) load(dir string) (err error) {
	switch {
	case g.APIKey != "" && (g.Type == "" || g.Type == "http"):
		return fmt.Errorf("gateway.api_key: it is for type: %s; the http gateway takes a token", providerTypes())
	case provider.Gateways()[g.Type] != nil && (g.Token != "" || g.SigningSecret != "" || g.TLS != nil):
		return fmt.Errorf("gateway.type: %s takes an api_key, and no token, signing_secret or tls", g.Type)
	case g.Type == "" && g.URL != "":
		g.Type = "http"
	}
	if g.tls, err = g.TLS.load("gateway.tls", dir); err == nil {
		_, err = g.Open()
	}
	return err
}

// MovesMoney is false only for the sandbox.
func (g *Gateway) MovesMoney() bool { return g.Type != "" && g.Type != "sandbox" }

// HTTP returns the settings of the http gateway.
func (g *Gateway) HTTP() httpgateway.Config {
	return httpgateway.Config{URL: g.URL, Token: g.Token, SigningSecret: g.SigningSecret, TLS: g.tls, Concurrency: g.Concurrency}
}

// Open returns the gateway. It makes no call.
func (g *Gateway) Open() (gateway.Gateway, error) {
	switch g.Type {
	case "", "sandbox":
		return sandbox.New(g.Seed), nil
	case "http":
		if g.URL == "" {
			return nil, errors.New("gateway.url: the http gateway needs one, such as http://localhost:9000")
		}
		gw, err := httpgateway.New(g.HTTP())
		if err != nil {
			return nil, fmt.Errorf("gateway: %w", err)
		}
		return gw, nil
	}
	open := provider.Gateways()[g.Type]
	if open == nil {
		return nil, fmt.Errorf("gateway.type: use %s, not %q", gatewayTypes(), g.Type)
	}
	gw, err := open(g.APIKey, g.URL, g.Concurrency)
	if err != nil {
		return nil, fmt.Errorf("gateway.%w", err)
	}
	return gw, nil
}

func gatewayTypes() string { return "http, " + providerTypes() + " or sandbox" }

func providerTypes() string { return strings.Join(slices.Sorted(maps.Keys(provider.Gateways())), ", ") }
