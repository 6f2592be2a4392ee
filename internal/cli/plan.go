package cli

import (
	"bufio"
	"cmp"
	"encoding/json"

	"github.com/spf13/cobra"

	"github.com/recoup/recoup/internal/files/eventfile"
	"github.com/recoup/recoup/internal/learn/plan"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

func (a *app) policies() (*policy.Set, error) {
	f, err := a.config()
	if err != nil {
		return nil, err
	}
	return policy.New(f.Policy.Config)
}

func (a *app) planCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "plan FILE",
		Short: "Show what would happen to each failure in a file",
		Long: "Show what would happen to each failure in a file, or - for standard input, if every attempt met the same " +
			"decline.\nIt runs the service's own state machine, and needs no broker.",
		Args: cobra.ExactArgs(1),
	}
	options := fileFlags(cmd)
	asJSON := cmd.Flags().Bool("json", false, "print one JSON line for each failure")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		policies, err := a.policies()
		if err != nil {
			return err
		}
		events, err := a.openEvents(cmd.Context(), args[0], schemas.KindPaymentFailed, *options)
		if err != nil {
			return err
		}
		defer events.Close()
		events.tellOfPassedOver()
		out := bufio.NewWriter(a.Out)
		err = events.each(cmd.Context(), "", func(event eventfile.Event) error {
			p, err := plan.Make(cmd.Context(), policies, event.Input.Failed)
			if err != nil {
				return err
			}
			if *asJSON {
				return json.NewEncoder(out).Encode(p)
			}
			p.WriteTimeline(out)
			return nil
		})
		return cmp.Or(err, out.Flush())
	}
	return cmd
}
