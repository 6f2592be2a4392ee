package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"time"

	"github.com/spf13/cobra"

	"github.com/recoup/recoup/internal/config"
	"github.com/recoup/recoup/internal/files/eventfile"
	"github.com/recoup/recoup/internal/operate/gatewaycheck"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/schemas"
)

func (a *app) integrationCommands() []*cobra.Command {
	return []*cobra.Command{group("gateway", "Work with an HTTP gateway", a.gatewayCheckCommand())}
}

func (a *app) gatewayCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check URL",
		Short: "Check that a test instance of your gateway keeps the protocol",
		Long: "Check that a test instance of your gateway keeps the protocol. It sends real charges, by default for made-up\n" +
			"invoices of USD 1.00 whose ids start with in_check_. The token, signing secret, TLS files and timeout come from --config.",
		Args: cobra.ExactArgs(1),
	}
	flags := cmd.Flags()
	isTest := flags.Bool("test-instance", false, "confirm that the URL moves no real money; required unless it is on loopback")
	path := flags.String("invoices", "", "a `file` of payment.failed events for 10 to 15 unpaid invoices that the instance knows")
	options := fileFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		f, err := a.config()
		if err != nil {
			return err
		}
		cfg, next := f.Gateway.HTTP(), gatewaycheck.NewInvoice(gatewaycheck.MadeUpInvoice)
		cfg.URL = args[0]
		checks, err := gatewaycheck.HTTPChecks(cfg, func(ctx context.Context) (gateway.Charge, error) { return next(ctx) })
		if err != nil {
			return usageError{err}
		}
		if u, err := url.Parse(cfg.URL); !*isTest && (err != nil || !config.Loopback(net.JoinHostPort(u.Hostname(), "0"))) {
			return usagef("the checks send real charges; add --test-instance if that URL moves no real money")
		}
		if *path != "" {
			if next, err = a.invoicesFrom(cmd.Context(), *path, *options, gatewaycheck.Invoices(checks)); err != nil {
				return err
			}
		}
		return a.runChecks(cmd.Context(), checks, cmp.Or(f.Gateway.Timeout, 30*time.Second))
	}
	return cmd
}

// invoicesFrom hands out each of a file's invoices once.
func (a *app) invoicesFrom(ctx context.Context, path string, options eventfile.Options, needed int) (gatewaycheck.NewInvoice, error) {
	events, err := a.openEvents(ctx, path, schemas.KindPaymentFailed, options)
	if err != nil {
		return nil, err
	}
	defer events.Close()
	events.tellOfPassedOver()
	var charges []gateway.Charge
	seen := map[string]bool{}
	err = events.each(ctx, "", func(event eventfile.Event) error {
		if f := event.Input.Failed; !seen[f.InvoiceID] && len(charges) < needed {
			seen[f.InvoiceID] = true
			charges = append(charges, gateway.Charge{
				CustomerID: f.CustomerID, SubscriptionID: f.SubscriptionID, InvoiceID: f.InvoiceID, Amount: f.Amount, Currency: f.Currency,
				PaymentMethodID: cmp.Or(f.PaymentMethod, &schemas.PaymentMethod{}).ID, Metadata: f.Metadata,
			})
		}
		return nil
	})
	if err == nil && len(charges) < needed {
		err = usagef("--invoices: the checks need %d different unpaid invoices, and the file has %d", needed, len(charges))
	}
	return func(context.Context) (c gateway.Charge, _ error) {
		if len(charges) == 0 {
			return c, errors.New("--invoices has none left")
		}
		c, charges = charges[0], charges[1:]
		return c, nil
	}, err
}

func (a *app) runChecks(ctx context.Context, checks []gatewaycheck.Check, timeout time.Duration) error {
	failed := 0
	for i, check := range checks {
		limited, cancel := context.WithTimeout(ctx, 4*timeout) // no check makes more calls in a row
		err := check.Run(limited)
		cancel()
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case err == nil:
			fmt.Fprintln(a.Out, "ok   ", check.Name)
		case errors.Is(err, gatewaycheck.ErrInconclusive):
			fmt.Fprintf(a.Out, "note  %s\n      %v\n", check.Name, err)
		default:
			fmt.Fprintf(a.Out, "FAIL  %s\n      %v\n", check.Name, err)
			if failed++; i == 0 {
				return errors.New("the first check failed, so the others were not run; if the instance charges only invoices that it knows, use --invoices")
			}
		}
	}
	if failed > 0 {
		return fmt.Errorf("%d of %d checks failed; docs/guides/gateway.md has the rules", failed, len(checks))
	}
	fmt.Fprintln(a.Out, "No check failed.")
	return nil
}
