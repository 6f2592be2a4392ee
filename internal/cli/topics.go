package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/recoup/recoup/processor"
	"github.com/recoup/recoup/topics"
)

func (a *app) topicsCommand() *cobra.Command {
	command := func(name, short string, fn func(context.Context, *cluster, *processor.Processor) error) *cobra.Command {
		return &cobra.Command{Use: name, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error {
			return a.withCluster(cmd.Context(), func(c *cluster) error {
				p, err := processor.New(c.file.Processor())
				if err != nil {
					return usageError{err}
				}
				return fn(cmd.Context(), c, p)
			})
		}}
	}
	return group("topics", "List, create and check recoup's topics",
		command("list", "List the topics and the settings that they are created with", a.listTopics),
		command("create", "Create the topics that are missing", a.createTopics),
		command("check", "Check partitions, retention and compaction, and say how to fix what is wrong", a.checkTopics),
	)
}

func (a *app) listTopics(ctx context.Context, c *cluster, p *processor.Processor) error {
	existing, err := c.admin.ListTopics(ctx)
	if err != nil {
		return fmt.Errorf("list the topics: %w", err)
	}
	table := tabwriter.NewWriter(a.Out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "TOPIC\tPARTITIONS\tKEEPS")
	for _, spec := range p.Topics() {
		partitions := "missing"
		if existing.Has(spec.Name) {
			partitions = fmt.Sprint(len(existing[spec.Name].Partitions))
		}
		var keeps []string
		if spec.Compact {
			keeps = append(keeps, "the latest of each key")
		}
		if spec.Retention == topics.Forever {
			keeps = append(keeps, "everything")
		} else if spec.Retention > 0 {
			keeps = append(keeps, fmt.Sprintf("%.0f days", spec.Retention.Hours()/24))
		}
		fmt.Fprintf(table, "%s\t%s\t%s\n", spec.Name, partitions, strings.Join(keeps, ", "))
	}
	return table.Flush()
}

func (a *app) createTopics(ctx context.Context, c *cluster, p *processor.Processor) error {
	created, err := p.CreateTopics(ctx)
	for _, name := range created {
		fmt.Fprintln(a.Out, "created", name)
	}
	if err != nil {
		return err
	}
	err = c.names.FindInputs(ctx, c.admin, kadm.OpDescribe)
	if unusable, ok := errors.AsType[*topics.UnusableError](err); ok {
		fmt.Fprintln(a.Out, "warning:", unusable)
		return nil
	}
	if err == nil && len(created) == 0 {
		fmt.Fprintln(a.Out, "no topic is missing")
	}
	return err
}

func (a *app) checkTopics(ctx context.Context, _ *cluster, p *processor.Processor) error {
	problems, err := p.CheckTopics(ctx)
	if err != nil {
		return err
	}
	for _, problem := range problems {
		severity := "warning"
		if problem.Unsafe {
			severity = "error"
		}
		fmt.Fprintf(a.Out, "%s: %s\n", severity, problem)
	}
	if slices.ContainsFunc(problems, func(p topics.Problem) bool { return !p.Optional }) {
		return fmt.Errorf("found %s", plural(len(problems), "problem"))
	}
	if len(problems) == 0 {
		fmt.Fprintf(a.Out, "all %d topics are as they should be\n", len(p.Topics()))
	}
	return nil
}
