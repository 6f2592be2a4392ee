package cli

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"
	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/recoup/recoup/internal/files/yamlconf"
	"github.com/recoup/recoup/internal/notify/webhook"
	"github.com/recoup/recoup/schemas"
)

// endpoints returns the configured endpoints with these names, or all of them.
func (a *app) endpoints(names ...string) ([]webhook.Endpoint, error) {
	f, err := a.config()
	if err != nil {
		return nil, err
	}
	all := f.Delivery.Webhooks
	if len(all) == 0 {
		return nil, usagef("no endpoint is configured; pass --config with a file that has a webhooks section")
	}
	var known []string
	for _, e := range all {
		known = append(known, e.Name)
	}
	for _, name := range names {
		if !slices.Contains(known, name) {
			return nil, usagef("there is no endpoint %q; use one of %s", name, strings.Join(known, ", "))
		}
	}
	return slices.DeleteFunc(all, func(e webhook.Endpoint) bool { return len(names) > 0 && !slices.Contains(names, e.Name) }), nil
}

// withRelay runs fn with the named endpoints, or all of them.
func (a *app) withRelay(ctx context.Context, names []string, fn func(*cluster, webhook.Cluster, []webhook.Endpoint) error) error {
	endpoints, err := a.endpoints(names...)
	if err != nil {
		return err
	}
	err = a.withCluster(ctx, func(c *cluster) error {
		return fn(c, webhook.Cluster{Client: c.client, Options: c.options, Names: c.names}, endpoints)
	})
	if errors.Is(err, kerr.UnknownTopicOrPartition) {
		return errors.New("the webhook topics do not exist yet; start `recoup run` with this configuration first")
	}
	return err
}

// sinceFlag reads a time, a date or a duration back from now.
func sinceFlag(text string, now time.Time) (time.Time, error) {
	if ago, err := yamlconf.ParseDuration(text); err == nil {
		return now.Add(-ago), nil
	}
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return t, nil
		}
	}
	return time.Time{}, usagef("--since: use a duration such as 2h or 3d, a date such as 2027-03-01, or a time such as 2027-03-01T09:00:00Z")
}

func printLines[T any](a *app, values []T) error {
	out := json.NewEncoder(a.Out)
	for _, value := range values {
		if err := out.Encode(value); err != nil {
			return err
		}
	}
	return nil
}

func (a *app) webhooksList() *cobra.Command {
	cmd := &cobra.Command{
		Use: "list", Short: "List the endpoints and their health", Args: cobra.NoArgs,
		Long: "Show each endpoint as new, healthy, failing or disabled.\n" +
			"BEHIND counts offsets, so it includes transaction markers and filtered events.",
	}
	asJSON := cmd.Flags().Bool("json", false, "print JSON lines")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return a.withRelay(cmd.Context(), nil, func(_ *cluster, relay webhook.Cluster, endpoints []webhook.Endpoint) error {
			statuses, err := relay.Statuses(cmd.Context(), endpoints)
			if err != nil {
				return err
			} else if *asJSON {
				return printLines(a, statuses)
			}
			table := tabwriter.NewWriter(a.Out, 0, 0, 2, ' ', 0)
			fmt.Fprintln(table, "NAME\tHOST\tEVENTS\tBEHIND\tSTATE")
			for _, s := range statuses {
				if spell := cmp.Or(s.Disabled, s.Failing); spell != nil {
					s.State += " since " + spell.Since.Format(time.RFC3339) + ": " + spell.Reason
				}
				fmt.Fprintf(table, "%s\t%s\t%s\t%d\t%s\n", s.Name, s.Origin, cmp.Or(strings.Join(s.Events, ","), "*"), s.Behind, s.State)
			}
			return table.Flush()
		})
	}
	return cmd
}

func (a *app) webhooksLog() *cobra.Command {
	cmd := &cobra.Command{Use: "log [NAME...]", Short: "Show the latest attempts of the delivery log"}
	var query webhook.Query
	since := cmd.Flags().String("since", "7d", "how far back: a duration, a UTC date or an RFC 3339 `time`")
	cmd.Flags().StringVar(&query.ID, "id", "", "only this event, invoice, subscription or customer")
	cmd.Flags().BoolVar(&query.Failed, "failed", false, "only the attempts that did not deliver")
	cmd.Flags().IntVar(&query.Limit, "limit", 100, "the most attempts to show; 0 is all")
	asJSON := cmd.Flags().Bool("json", false, "print JSON lines")
	cmd.RunE = func(cmd *cobra.Command, names []string) (err error) {
		query.Endpoints = names
		if query.Since, err = sinceFlag(*since, time.Now()); err != nil {
			return err
		}
		return a.withRelay(cmd.Context(), names, func(_ *cluster, relay webhook.Cluster, _ []webhook.Endpoint) error {
			attempts, err := relay.Attempts(cmd.Context(), query)
			if err != nil {
				return err
			} else if *asJSON {
				return printLines(a, attempts)
			}
			table := tabwriter.NewWriter(a.Out, 0, 0, 2, ' ', 0)
			fmt.Fprintln(table, "AT\tENDPOINT\tEVENT\tTYPE\tATTEMPT\tOUTCOME")
			for _, e := range attempts {
				outcome := string(e.Outcome)
				if !e.NextAttemptAt.IsZero() {
					outcome += " at " + e.NextAttemptAt.Format(time.RFC3339)
				}
				if e.Replay {
					outcome += " (replay)"
				}
				fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%d\t%s\n", e.At.Format(time.RFC3339), e.Endpoint, e.EventID, e.Type, e.Number,
					strings.TrimSuffix(outcome+": "+e.Error, ": "))
			}
			return table.Flush()
		})
	}
	return cmd
}

func (a *app) webhooksTest() *cobra.Command {
	return &cobra.Command{
		Use:   "test NAME",
		Short: "Send an endpoint one signed webhook.test event",
		Long:  "Send an endpoint one signed webhook.test event, from here and whatever its filter or health. It needs no broker.",
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, names []string) error {
			endpoints, err := a.endpoints(names...)
			if err != nil {
				return err
			}
			event := schemas.Header{
				EventID: "evt_test_" + strings.ToLower(rand.Text()), Type: "webhook.test", OccurredAt: time.Now().UTC().Truncate(time.Millisecond),
			}
			body, err := webhook.Body(event.Type, event.OccurredAt, event)
			if err != nil {
				return err
			}
			sender := webhook.NewSender(endpoints[0])
			defer sender.Close()
			reply := sender.Send(cmd.Context(), event.EventID, body, "")
			if reply.Failure != "" {
				return fmt.Errorf("%s at %s: %s", names[0], endpoints[0].Origin(), reply.Failure)
			}
			fmt.Fprintf(a.Out, "%s answered %d in %s\n", names[0], reply.Status, reply.Took.Round(time.Millisecond))
			return nil
		},
	}
}

func (a *app) webhooksReplay() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay NAME [EVENT_ID]",
		Short: "Send one event again, or all that failed since a time",
		Long: "Send an endpoint any one event of the whole history, or with --since every event whose latest attempt failed.\n" +
			"An event keeps its webhook-id, and gets the whole retry schedule again. One that still waits for a retry arrives twice.",
		Args: cobra.RangeArgs(1, 2),
	}
	sinceText := cmd.Flags().String("since", "", "replay what failed since then: a duration, a UTC date or an RFC 3339 `time`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx, name, one := cmd.Context(), args[0], len(args) == 2
		if one == (*sinceText != "") {
			return usagef("name one event's id, or pass --since")
		}
		since, err := sinceFlag(cmp.Or(*sinceText, "0s"), time.Now())
		if err != nil {
			return err
		}
		return a.withRelay(ctx, args[:1], func(c *cluster, relay webhook.Cluster, endpoints []webhook.Endpoint) error {
			statuses, err := relay.Statuses(ctx, endpoints)
			if err != nil {
				return err
			}
			var events []webhook.Event
			if one {
				events, err = findEvent(ctx, c, relay, endpoints[0], args[1])
			} else {
				events, err = relay.Failed(ctx, name, since)
			}
			if err == nil {
				err = relay.Replay(ctx, name, events...)
			}
			if err != nil {
				return err
			}
			fmt.Fprintf(a.Out, "queued %s for %s\n", plural(len(events), "event"), name)
			if statuses[0].Disabled != nil {
				fmt.Fprintf(a.Err, "%s is disabled, so nothing is sent until `recoup webhooks enable %[1]s`\n", name)
			}
			return nil
		})
	}
	return cmd
}

func findEvent(ctx context.Context, c *cluster, relay webhook.Cluster, e webhook.Endpoint, id string) ([]webhook.Event, error) {
	reader, err := c.file.Kafka.Reader(ctx)
	if err != nil {
		return nil, err
	}
	switch event, found, err := relay.Find(ctx, reader, e, id); {
	case err != nil:
		return nil, err
	case !found:
		return nil, fmt.Errorf("there is no event %s; `recoup webhooks log` shows the ids", id)
	case !e.Wants(event.Type):
		return nil, fmt.Errorf("%s is a %s, which the events of %s do not include", id, event.Type, e.Name)
	default:
		return []webhook.Event{event}, nil
	}
}

func (a *app) webhooksEnable() *cobra.Command {
	return &cobra.Command{
		Use:   "enable NAME",
		Short: "Let a disabled endpoint go on from where it stopped",
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, names []string) error {
			return a.withRelay(cmd.Context(), names, func(_ *cluster, relay webhook.Cluster, endpoints []webhook.Endpoint) error {
				statuses, err := relay.Statuses(cmd.Context(), endpoints)
				if err != nil {
					return err
				} else if statuses[0].Disabled == nil {
					fmt.Fprintf(a.Out, "%s is not disabled\n", names[0])
					return nil
				}
				if err := relay.Enable(cmd.Context(), names[0]); err != nil {
					return err
				}
				fmt.Fprintf(a.Out, "%s is enabled, and goes on from where it stopped\n", names[0])
				if failing := statuses[0].Failing; failing != nil {
					fmt.Fprintf(a.Err, "for any deliveries that ran out of retries before it was disabled: recoup webhooks replay %s --since %s\n",
						names[0], failing.Since.Format(time.RFC3339))
				}
				return nil
			})
		},
	}
}
