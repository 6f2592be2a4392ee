package cli

import (
	"encoding/json"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/recoup/recoup/internal/operate/doctor"
)

func (a *app) doctorCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Check a configuration and all that it points at",
		Long: "Check a configuration and all that it points at: Kafka with its topics and ACLs, the schema registry, the gateway's\n" +
			"look-up, the SMTP server and the data folder. It runs the mappings over each source's latest records, and says which\n" +
			"kinds of event it has not seen.\n\n" +
			"It charges nothing, sends nothing and changes nothing, so it is safe beside a running service. It exits with 1 on a\n" +
			"fault, and with 0 if there are only warnings.",
		Args: cobra.NoArgs,
	}
	options := doctor.Options{Getenv: os.LookupEnv}
	cmd.Flags().IntVar(&options.Sample, "sample", 1000, "read this `number` of the latest records of each source and input topic")
	cmd.Flags().DurationVar(&options.Timeout, "timeout", 5*time.Second, "how long to wait for a server's answer")
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if options.Sample < 1 || options.Sample > 1_000_000 {
			return usagef("--sample: use 1 to 1000000")
		} else if options.Timeout <= 0 || options.Timeout > time.Hour {
			return usagef("--timeout: use more than 0s and at most 1h")
		}
		report := doctor.Examine(cmd.Context(), a.configPath, options)
		switch {
		case cmd.Context().Err() != nil:
			return cmd.Context().Err()
		case *asJSON:
			out := json.NewEncoder(a.Out)
			out.SetEscapeHTML(false)
			out.SetIndent("", "  ")
			err = out.Encode(report)
		default:
			err = report.WriteText(a.Out)
		}
		if err == nil && report.Faults > 0 {
			err = fmt.Errorf("found %s", plural(report.Faults, "fault"))
		}
		return err
	}
	return cmd
}
