package gatewaycheck

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"fmt"

	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/processor/gateway/httpgateway"
)

// HTTPChecks lists Checks for the service that cfg names, and the rules of the HTTP protocol alone. The client
// reports an attempt as not found only on a 404, so Checks covers that status code.
func HTTPChecks(cfg httpgateway.Config, newInvoice NewInvoice) ([]Check, error) {
	g, err := httpgateway.New(cfg)
	if err != nil {
		return nil, err
	}
	s := suite{g, newInvoice}
	checks := append(Checks(g, newInvoice), s.check("the card updater answers or is absent", func(ctx context.Context, c gateway.Charge) error {
		_, _, err := g.UpdateCard(ctx, gateway.CardQuery{
			CustomerID: c.CustomerID, SubscriptionID: c.SubscriptionID, InvoiceID: c.InvoiceID,
			PaymentMethodID: c.PaymentMethodID, Metadata: c.Metadata,
		})
		return err
	}), s.check("a second capture would show", s.captures))
	if cfg.Token != "" {
		missing, wrong := cfg, cfg
		missing.Token, wrong.Token = "", rand.Text()
		checks = append(checks, s.refuses("no token", missing), s.refuses("a wrong token", wrong))
	}
	if cfg.SigningSecret != "" {
		missing, wrong := cfg, cfg
		missing.SigningSecret, wrong.SigningSecret = "", "whsec_"+base64.StdEncoding.EncodeToString([]byte(rand.Text()))
		checks = append(checks, s.refuses("no signature", missing), s.refuses("a wrong signature", wrong))
	}
	if cfg.TLS != nil && (cfg.TLS.GetClientCertificate != nil || len(cfg.TLS.Certificates) > 0) {
		checks = append(checks, s.needsCertificate(cfg))
	}
	return checks, nil
}

// captures exists because a gateway that declines everything passes the checks of its keys, even if it ignores them.
func (s suite) captures(ctx context.Context, c gateway.Charge) error {
	r, err := s.charge(ctx, c)
	if err == nil && r.Status != gateway.Succeeded {
		return fmt.Errorf("%w: the charge gave %s, and only a success has a charge_id to compare", ErrInconclusive, describe(r))
	}
	return err
}

// needsCertificate takes any error for a refusal, since a failed handshake has no HTTP status.
func (s suite) needsCertificate(cfg httpgateway.Config) Check {
	cfg.TLS = cfg.TLS.Clone()
	cfg.TLS.Certificates, cfg.TLS.GetClientCertificate = nil, nil
	return s.check("a call with no client certificate is refused", func(ctx context.Context, c gateway.Charge) error {
		stranger, err := httpgateway.New(cfg)
		if err != nil {
			return err
		}
		defer stranger.Close()
		if r, err := stranger.Charge(ctx, c); err == nil {
			return wantRefusal(r, nil, "a charge with no client certificate")
		}
		return s.notFound(ctx, c, "a charge with no client certificate")
	})
}

func (s suite) refuses(fault string, cfg httpgateway.Config) Check {
	return s.check("a call with "+fault+" is refused", func(ctx context.Context, c gateway.Charge) error {
		stranger, err := httpgateway.New(cfg)
		if err != nil {
			return err
		}
		defer stranger.Close()
		if err := s.refusedBy(ctx, stranger, c, "a charge with "+fault); err != nil {
			return err
		}
		// A 404 here would read as "never seen", and have a captured attempt sent again.
		r, err := stranger.Lookup(ctx, c)
		return wantRefusal(r, err, "a look-up with "+fault)
	})
}
