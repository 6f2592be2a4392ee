package cli

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/files/eventfile"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

func (a *app) sendCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "send FILE",
		Short: "Publish events from a JSON, JSON Lines or CSV file",
		Long: "Publish events from a file, or - for standard input. If any event is invalid, none is sent.\n" +
			"Stripe's payments export is recognised by its headers.",
		Example: "  recoup send --dry-run payments.csv\n" +
			"  recoup send --map 'customer_id=Account No' --map status=Result --failed declined --set currency=EUR charges.csv",
		Args: cobra.ExactArgs(1),
	}
	options := fileFlags(cmd)
	topic := cmd.Flags().String("topic", string(schemas.KindPaymentFailed), "the kind of the events, or recovery.inputs if each names its own in type")
	dryRun := cmd.Flags().Bool("dry-run", false, "send nothing, and show how the file was understood; a pipe or a file gets the events as JSON lines")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		f, err := a.config()
		if err != nil {
			return err
		}
		kind, ok := inputKind(f.Kafka.Names(), *topic)
		if !ok {
			kind = schemas.Kind(*topic)
		}
		if !ok && !slices.Contains(schemas.AllKinds(), kind) {
			return usagef("--topic: %q is not an input topic; use %s, or one of %v", *topic, topics.Inputs, schemas.AllKinds())
		}
		events, err := a.openEvents(ctx, args[0], kind, *options)
		if err != nil {
			return err
		}
		defer events.Close()
		events.warnOfNearMisses()
		if err := a.warnOfIdleFailures(ctx, events); err != nil {
			return err
		}
		if *dryRun {
			return a.dryRun(ctx, events)
		}
		events.tellOfPassedOver()
		return a.withCluster(ctx, func(c *cluster) error { return a.send(ctx, c, events) })
	}
	return cmd
}

// warnOfIdleFailures tells of the failures that come too late for any attempt, and of those that would mislead shadow mode.
func (a *app) warnOfIdleFailures(ctx context.Context, events *eventFile) error {
	if events.kind != "" && events.kind != schemas.KindPaymentFailed {
		return nil
	}
	policies, err := a.policies()
	if err != nil {
		fmt.Fprintf(a.Err, "warning: the failures' windows were not checked: %v\n", err)
		return nil
	}
	closed, firstLine, shadowed, now := 0, 0, false, time.Now()
	err = events.read(ctx, "", events.options, func(event eventfile.Event, err error) error {
		switch f := event.Input.Failed; {
		case f == nil || f.AttemptID != "":
		case policies.Shadow() || f.OccurredAt.Before(policies.LiveFrom()):
			shadowed = true
		case policies.For(f).End(policy.Situation{Failure: f, Method: f.PaymentMethod}).Before(now):
			closed, firstLine = closed+1, cmp.Or(firstLine, event.Line)
		}
		return err
	})
	if shadowed && len(events.reading.Failed) > 0 {
		fmt.Fprintf(a.Err, "%s: warning: a file with a status leaves out paid invoices and earlier tries, so the report of shadow mode would show "+
			"none as paid; send every failure and payment as an event of its own, with --topic %s\n", events.name, topics.Inputs)
	}
	if closed > 0 {
		fmt.Fprintf(a.Err, "%s: warning: %s, from line %d: the window has already closed, so no attempt is made and no end action "+
			"is taken; lengthen policy.window first to have them retried\n", events.name, plural(closed, "failure"), firstLine)
	}
	return err
}

// inputKind takes a topic's name with or without the user's naming. The kind of recovery.inputs is empty.
func inputKind(names topics.Names, topic string) (schemas.Kind, bool) {
	for _, kind := range schemas.Kinds() {
		if topic == string(kind) || topic == names.Input(kind) {
			return kind, true
		}
	}
	return "", topic == topics.Inputs || topic == names.Of(topics.Inputs)
}

// inputJSON returns an event as a record of the topic that inputKind gives kind for.
func inputJSON(kind schemas.Kind, in schemas.Input) ([]byte, error) {
	if kind == "" {
		return schemas.EncodeAnyInput(in, schemas.JSON)
	}
	return schemas.EncodeInput(in, schemas.JSON)
}

func (a *app) send(ctx context.Context, c *cluster, events *eventFile) error {
	topic := c.names.Input(events.kind)
	specs := slices.DeleteFunc(c.names.Specs(c.names.Buckets()), func(s topics.Spec) bool { return s.Name != topic })
	layout := topics.Layout{Partitions: cmp.Or(c.file.Kafka.Partitions, topics.DefaultPartitions), Replication: c.file.Kafka.Replication}
	if _, err := topics.Create(ctx, c.admin, specs, layout); err != nil {
		return err
	}
	if !slices.Contains(schemas.Kinds(), events.kind) {
		if err := c.names.FindInputs(ctx, c.admin, kadm.OpWrite); err != nil {
			return fmt.Errorf("nothing was sent: %w", err)
		}
	}
	var sent atomic.Int64
	var failure atomic.Pointer[error]
	failed := func() error {
		if err := failure.Load(); err != nil {
			return *err
		}
		return nil
	}
	err := events.each(ctx, "sending", func(event eventfile.Event) error {
		in := event.Input
		value, err := inputJSON(events.kind, in)
		if err != nil {
			return err
		}
		c.client.Produce(ctx, &kgo.Record{Topic: topic, Key: []byte(in.Envelope().CustomerID), Value: value}, func(_ *kgo.Record, err error) {
			if err != nil {
				failure.CompareAndSwap(nil, &err)
			} else {
				sent.Add(1)
			}
		})
		return failed()
	})
	if err = cmp.Or(err, c.client.Flush(ctx), failed()); err != nil {
		return fmt.Errorf("send to %s: %w; %d of %d went, and sending the file again is safe", topic, err, sent.Load(), events.count)
	}
	fmt.Fprintf(a.Out, "sent %s to %s\n", plural(events.count, "event"), topic)
	if c.alone {
		fmt.Fprintln(a.Err, "They wait in the embedded broker until `recoup run` starts.")
	}
	return nil
}
