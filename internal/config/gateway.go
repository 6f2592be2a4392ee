package config

import (
	"errors"
	"fmt"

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
	Seed             uint64 `yaml:"seed"`
	processor.Limits `yaml:",inline"`
}

// load checks the section, and reads the files that it names, relative to dir.
func (g *Gateway) load(string) error {
	if g.Type == "" && g.URL != "" {
		g.Type = "http"
	}
	_, err := g.Open()
	return err
}

// MovesMoney is false only for the sandbox.
func (g *Gateway) MovesMoney() bool { return g.Type != "" && g.Type != "sandbox" }

// Open returns the gateway. It makes no call.
func (g *Gateway) Open() (gateway.Gateway, error) {
	switch g.Type {
	case "", "sandbox":
		return sandbox.New(g.Seed), nil
	case "http":
		if g.URL == "" {
			return nil, errors.New("gateway.url: the http gateway needs one, such as http://localhost:9000")
		}
		gw, err := httpgateway.New(httpgateway.Config{URL: g.URL, Token: g.Token, SigningSecret: g.SigningSecret, Concurrency: g.Concurrency})
		if err != nil {
			return nil, fmt.Errorf("gateway: %w", err)
		}
		return gw, nil
	}
	return nil, fmt.Errorf("gateway.type: use http or sandbox, not %q", g.Type)
}
