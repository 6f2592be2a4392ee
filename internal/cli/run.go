package cli

import (
	"fmt"
	"net"
	"os"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/recoup/recoup/delaybuckets"
	"github.com/recoup/recoup/internal/service"
)

func (a *app) runCommand() *cobra.Command {
	var roles []string
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Run the service",
		Long: "Run the service, and create any missing topics.\n\n" +
			"With no configuration it uses the embedded broker and the sandbox gateway, with retries on.",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			for _, role := range roles {
				if !slices.Contains(service.Roles(), role) {
					return usagef("--roles: there is no role %q; use any of %s", role, strings.Join(service.Roles(), ", "))
				}
			}
			f, err := a.config()
			if err != nil {
				return err
			}
			if err := f.CheckService(); err != nil {
				return usageError{err}
			}
			listener, err := new(net.ListenConfig).Listen(cmd.Context(), "tcp", f.Listen)
			if err != nil {
				return fmt.Errorf("%w; set listen in the configuration to a free address", err)
			}
			// Half the heap is buffers that never die, so Go's default of doubling it would buy little speed.
			if os.Getenv("GOGC") == "" {
				debug.SetGCPercent(50)
			}
			s := &service.Service{File: f, Roles: roles, Log: f.Log.Logger(a.Err), Clock: delaybuckets.WallClock{}, Listener: listener}
			if err := s.Run(cmd.Context()); err != nil {
				return err
			}
			s.Log.Info("stopped")
			return nil
		},
	}
	cmd.Flags().StringSliceVar(&roles, "roles", nil, "run only these: "+strings.Join(service.Roles(), ", "))
	_ = cmd.RegisterFlagCompletionFunc("roles", cobra.FixedCompletions(service.Roles(), cobra.ShellCompDirectiveNoFileComp))
	return cmd
}
