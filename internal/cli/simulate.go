package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/recoup/recoup/internal/analytics/archive"
	"github.com/recoup/recoup/internal/config"
	"github.com/recoup/recoup/internal/files/eventfile"
	"github.com/recoup/recoup/internal/learn/simulate"
	"github.com/recoup/recoup/processor/gateway/sandbox"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

// simulation is one call of `recoup simulate`.
type simulation struct {
	app *app
	simulate.Simulation
	in, out, world string
	options        *eventfile.Options
	others         []string
}

// contender is a configuration, and how its policy did.
type contender struct {
	name string
	file *config.File
	*simulate.Outcome
}

func (a *app) simulateCommand() *cobra.Command {
	s := &simulation{app: a}
	cmd := &cobra.Command{
		Use:   "simulate --events IN --out OUT",
		Short: "Run failures through a policy in virtual time",
		Long: "Run a file of failures through the real policy and state machine in virtual time, and write the recovery events.\n" +
			"The sandbox's issuers answer the attempts, or a server at --world does. The configured gateway is never used.",
		Example: "  recoup simulate --config explore.yaml --events failures.jsonl --out events.jsonl\n" +
			"  recoup simulate --config fixed.yaml --compare learned.yaml --events failures.jsonl",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return s.run(cmd.Context()) },
	}
	s.options = fileFlags(cmd)
	flags := cmd.Flags()
	flags.StringVar(&s.in, "events", "", "the `file` of payment.failed events, which are held in memory; - is standard input")
	flags.StringVarP(&s.out, "out", "o", "", "the `file` for the recovery events of --config, as JSON lines by customer; - is standard output")
	flags.StringVar(&s.world, "world", "", "the loopback `URL` of a stand-in gateway, which gets virtual time in attempt_at; the configured gateway's port is refused")
	flags.Uint64Var(&s.Seed, "seed", 1, "seeds the sandbox's issuers and the attempts' ids")
	flags.IntVar(&s.Concurrency, "concurrency", 4, "how many calls to the world at once; it does not change the result")
	flags.StringArrayVar(&s.others, "compare", nil, "another configuration `file`, to show its lift over --config with a 95% interval; may be repeated")
	_ = cmd.MarkFlagRequired("events") // it fails only for an unknown flag
	cmd.MarkFlagsOneRequired("out", "compare")
	return cmd
}

func (s *simulation) run(ctx context.Context) error {
	if s.Concurrency < 1 || s.Concurrency > 256 {
		return usagef("--concurrency must be 1 to 256")
	}
	s.World = sandbox.New(s.Seed)
	var contenders []*contender
	for _, path := range append([]string{s.app.configPath}, s.others...) {
		file, err := config.Load(path, os.LookupEnv)
		if err != nil {
			return usageError{err}
		}
		contenders = append(contenders, &contender{name: cmp.Or(path, "(default)"), file: file})
		if s.world != "" {
			if s.World, err = simulate.Dial(s.world, file.Gateway.URL, s.Concurrency); err != nil {
				return usagef("--world: %w", err)
			}
		}
	}
	if err := s.readFailures(ctx); err != nil {
		return err
	}
	for i, c := range contenders {
		var err error
		if i > 0 || s.out == "" {
			err = s.play(ctx, c, nil)
		} else {
			err = s.app.writeResult(s.out, append([]string{s.in, s.app.configPath}, s.others...), func(w io.Writer) error {
				_, err := exportRows(ctx, w, archive.JSONLines, archive.NewEventWriter,
					func(ctx context.Context, emit func(*schemas.RecoveryEvent) error) error { return s.play(ctx, c, emit) })
				return err
			})
		}
		if err != nil {
			return err
		}
	}
	return s.summarise(contenders)
}

func (s *simulation) readFailures(ctx context.Context) error {
	events, err := s.app.openEvents(ctx, s.in, schemas.KindPaymentFailed, *s.options)
	if err != nil {
		return err
	}
	defer events.Close()
	events.tellOfPassedOver()
	return events.each(ctx, "reading", func(event eventfile.Event) error {
		s.Failures = append(s.Failures, event.Input.Failed)
		return nil
	})
}

func (s *simulation) play(ctx context.Context, c *contender, emit func(*schemas.RecoveryEvent) error) error {
	policies, err := policy.New(c.file.Policy.Config)
	if err != nil {
		return usageError{err}
	}
	bar := newProgressBar(s.app.Err, "simulating "+c.name, int64(len(s.Failures)))
	defer bar.Close()
	s.Progress = bar.Add
	c.Outcome, err = s.Run(ctx, policies, emit)
	return err
}

func (s *simulation) summarise(contenders []*contender) error {
	out, first := s.app.summaryStream(s.out), contenders[0]
	world := "the sandbox's invented issuers"
	if s.world != "" {
		world = "the given world"
	}
	fmt.Fprintf(out, "Simulated %s on %s. The intervals are 95%%.\n\n", plural(len(s.Failures), "failure"), world)
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprint(table, "Configuration\tChains\tAttempts\tRecovered\tRate")
	if len(contenders) > 1 {
		fmt.Fprint(table, "\tSimulated lift")
	}
	for _, c := range contenders {
		fmt.Fprintf(table, "\n%s\t%d\t%d\t%d\t%s", c.name, c.Chains, c.Attempts, c.Recovered, c.Rate().AsRate())
		if c != first {
			fmt.Fprint(table, "\t", c.Over(&first.Sample).AsLift())
		} else if len(contenders) > 1 {
			fmt.Fprint(table, "\tbaseline")
		}
	}
	fmt.Fprintln(table)
	err := table.Flush()
	for _, c := range contenders {
		warn := func(n int64, noun, what string) {
			if n > 0 {
				fmt.Fprintf(s.app.Err, "%s: warning: %s %s\n", c.name, plural(int(n), noun), what)
			}
		}
		warn(c.Disabled, "chain", "had no attempt, as retries are off; set policy.enabled: true")
		warn(c.Ignored, "failure", "opened no chain; the recovery.ignored events say why")
		warn(c.Open, "chain", "stayed open: held, or with a pending attempt that the world never settled")
	}
	return err
}
