package cli

import (
	"github.com/spf13/cobra"

	"github.com/recoup/recoup/internal/config"
	"github.com/recoup/recoup/internal/demo"
)

func (a *app) demoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch the real pipeline recover made-up failures, on a fast clock",
		Args:  cobra.NoArgs,
	}
	options := demo.Options{Out: a.Out, Err: a.Err, Watched: isTerminal(a.Out)}
	cmd.Flags().BoolVar(&options.Once, "once", false, "print the summary and exit")
	cmd.Flags().StringVar(&options.Listen, "listen", "", "the loopback `address` to serve on (default 127.0.0.1:8080, or a free port)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if a.configPath != "" {
			return usagef("the demo takes no configuration; use `recoup run` for your own")
		}
		if options.Listen != "" && !config.Loopback(options.Listen) {
			return usagef("--listen: the demo has no token, so use a loopback address such as 127.0.0.1:8080")
		}
		return demo.Run(cmd.Context(), options)
	}
	return cmd
}
