package gatewaycheck

import (
	"context"
	"crypto/rand"
	"encoding/base64"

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
	}))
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
	return checks, nil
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
