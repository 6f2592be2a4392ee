// Package cli is the recoup command.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/recoup/recoup/internal/config"
)

// Streams are the command's standard input, output and error.
type Streams struct {
	In       io.Reader
	Out, Err io.Writer
}

// app is what every command shares.
type app struct {
	Streams
	configPath string
	// started is set once the call has been parsed and a command has begun.
	started bool
}

// usageError is a wrong call or configuration.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// Run runs one command, and returns its exit status: 0 done, 1 failed, 2 wrong call or configuration.
func Run(ctx context.Context, args []string, streams Streams) int {
	a := &app{Streams: streams}
	root := a.root()
	root.SetArgs(append([]string{}, args...))
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	fmt.Fprintln(a.Err, "recoup:", err)
	if !a.started {
		fmt.Fprintf(a.Err, "See `%s --help`.\n", cmd.CommandPath())
		return 2
	}
	if _, wrong := errors.AsType[usageError](err); wrong {
		return 2
	}
	return 1
}

// Commands returns the tree of commands, for the checks that describe it.
func Commands() *cobra.Command { return new(app).root() }

func (a *app) root() *cobra.Command {
	root := group("recoup", "Win back failed subscription payments, on your own Kafka", slices.Concat(
		[]*cobra.Command{
			a.demoCommand(), a.runCommand(), a.sendCommand(), a.tailCommand(), a.planCommand(), a.classifyCommand(),
			a.topicsCommand(), a.stateCommand(), a.dlqCommand(), a.doctorCommand(), a.versionCommand(),
		},
		a.operatorCommands(), a.deliveryCommands(), a.integrationCommands(), a.analyticsCommands(),
	)...)
	root.Version = version()
	root.SilenceErrors, root.SilenceUsage = true, true
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
		a.started = err == nil && !cmd.HasSubCommands()
		return err
	}
	root.PersistentFlags().StringVarP(&a.configPath, "config", "c", "", "the configuration `file`")
	_ = root.MarkPersistentFlagFilename("config", "yaml", "yml") // it fails only for an unknown flag
	root.SetIn(a.In)
	root.SetOut(a.Out)
	root.SetErr(a.Err)
	return root
}

// group returns a command that only holds others. Calling it alone, or with an unknown word, is a wrong call.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, Args: cobra.ArbitraryArgs, SuggestionsMinimumDistance: 2}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			cmd.PrintErr(cmd.UsageString())
			return errors.New("name a command")
		}
		if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
			return fmt.Errorf("there is no command %q; did you mean %q?", args[0], near[0])
		}
		return fmt.Errorf("there is no command %q", args[0])
	}
	cmd.AddCommand(commands...)
	return cmd
}

func (a *app) config() (*config.File, error) {
	f, err := config.Load(a.configPath, os.LookupEnv)
	if err != nil {
		return nil, usageError{err}
	}
	return f, nil
}

func (a *app) deliveryCommands() []*cobra.Command {
	return []*cobra.Command{
		group("webhooks", "Inspect, test and repair the webhook endpoints",
			a.webhooksList(), a.webhooksLog(), a.webhooksTest(), a.webhooksReplay(), a.webhooksEnable()),
		group("dunning", "Work on the mail that customers get", a.dunningPreview(), a.dunningTemplates()),
	}
}
