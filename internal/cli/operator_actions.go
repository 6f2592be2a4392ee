package cli

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/recoup/recoup/internal/operate/api"
	"github.com/recoup/recoup/internal/operate/control"
	"github.com/recoup/recoup/processor/chain"
)

func noteFlag(cmd *cobra.Command) *api.Note {
	note := new(api.Note)
	cmd.Flags().StringVar(&note.Note, "note", "", "why, for the history; it is kept for ever, so leave out contact details")
	return note
}

func keyFlag(cmd *cobra.Command) *string {
	return cmd.Flags().String("idempotency-key", "", "a unique `text` that makes repeating this command harmless")
}

func (a *app) orderCommand(order chain.Order, short string) *cobra.Command {
	cmd := &cobra.Command{Use: string(order) + " INVOICE", Short: short}
	r, about, note := a.remote(cmd), owned(cmd, "invoices"), noteFlag(cmd)
	key := keyFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, ids []string) error {
		call := about(ids[0])
		call.Path, call.Action, call.IdempotencyKey = call.Path+"/"+string(order), note, *key
		accepted, err := ask[api.Accepted](cmd.Context(), r, call)
		if err != nil {
			return err
		}
		return show(r, api.Stamp{}, accepted, func() error { a.printAccepted(accepted); return nil })
	}
	return cmd
}

func (a *app) printAccepted(o api.Accepted) {
	fmt.Fprintf(a.Out, "Kafka has the %s of %s, for the customer %q; `recoup invoice %[2]s` shows what comes of it\n", o.Order, o.InvoiceID, o.CustomerID)
	if o.Paused && o.Order != chain.OrderStop {
		fmt.Fprintln(a.Err, "charging is paused, so the attempt waits for `recoup resume`")
	}
}

func (a *app) pauseCommand(paused bool, name, short string) *cobra.Command {
	cmd := &cobra.Command{
		Use: name, Short: short, Args: cobra.NoArgs,
		Long: short + ".\n\nIt writes to the configured Kafka, so it works while no service runs. With --url it asks that service to.",
	}
	r, note := a.remote(cmd), noteFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := control.CheckNote(note.Note); err != nil {
			return usagef("--%w", err)
		}
		s, err := r.setPaused(cmd.Context(), paused, name, *note)
		if err != nil {
			return err
		}
		return show(r, api.Stamp{}, s, func() error {
			switch {
			case paused && s.Changed:
				fmt.Fprintln(a.Out, "charging is paused; what was already requested may be sent for another 30 s, and the chains' windows run on")
			case paused:
				fmt.Fprintln(a.Out, "charging was already", describePause(s.Pause))
			case s.Changed:
				fmt.Fprintln(a.Out, "charging is resumed; each overdue chain gets one attempt")
			default:
				fmt.Fprintln(a.Out, "charging is not paused")
			}
			return nil
		})
	}
	return cmd
}

func (r *remote) setPaused(ctx context.Context, paused bool, path string, note api.Note) (s api.Switched, err error) {
	if r.url != "" {
		return ask[api.Switched](ctx, r, api.Call{Path: path, Action: note})
	}
	err = r.withCluster(ctx, func(c *cluster) (err error) {
		ctx, cancel := context.WithTimeout(ctx, time.Minute)
		defer cancel()
		deployment := &control.Cluster{Admin: c.admin, Options: c.options, Names: c.names}
		s.Charging, s.Changed, err = deployment.SetPaused(ctx, paused, note.Note, time.Now())
		if err == nil && c.alone {
			// Someone who forgot --config must not believe that production is paused.
			fmt.Fprintf(r.Err, "this is the embedded broker in %s, where nothing is running; for another, pass --config or --url\n", c.file.DataDir)
		}
		return err
	})
	return s, err
}
