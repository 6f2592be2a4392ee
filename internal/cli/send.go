package cli

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/spf13/cobra"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

func (a *app) sendCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "send FILE",
		Short: "Publish events from a JSON, JSON Lines or CSV file",
		Long:  "Publish events from a file, or - for standard input. If any event is invalid, none is sent.",
		Args:  cobra.ExactArgs(1),
	}
	options := fileFlags(cmd)
	topic := cmd.Flags().String("topic", string(schemas.KindPaymentFailed), "the input topic")
	dryRun := cmd.Flags().Bool("dry-run", false, "print the events as JSON lines, and send nothing")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		f, err := a.config()
		if err != nil {
			return err
		}
		kind, ok := inputKind(f.Kafka.Names(), *topic)
		if !ok {
			return usagef("--topic: %q is not an input topic; use one of %v", *topic, schemas.Kinds())
		}
		events, err := a.openEvents(ctx, args[0], kind, *options)
		if err != nil {
			return err
		}
		defer events.Close()
		if *dryRun {
			return a.printEvents(ctx, events)
		}
		return a.withCluster(ctx, func(c *cluster) error { return a.send(ctx, c, events) })
	}
	return cmd
}

// inputKind takes a topic's name with or without the user's naming.
func inputKind(names topics.Names, topic string) (schemas.Kind, bool) {
	for _, kind := range schemas.Kinds() {
		if topic == string(kind) || topic == names.Input(kind) {
			return kind, true
		}
	}
	return "", false
}

func (a *app) printEvents(ctx context.Context, events *eventFile) error {
	err := events.each(ctx, "", func(in schemas.Input) error {
		line, err := schemas.EncodeInput(in, schemas.JSON)
		if err == nil {
			_, err = fmt.Fprintf(a.Out, "%s\n", line)
		}
		return err
	})
	if err == nil {
		fmt.Fprintf(a.Err, "%s found valid; nothing was sent\n", plural(events.count, "event"))
	}
	return err
}

func (a *app) send(ctx context.Context, c *cluster, events *eventFile) error {
	topic := c.names.Input(events.kind)
	specs := slices.DeleteFunc(c.names.Specs(c.names.Buckets()), func(s topics.Spec) bool { return s.Name != topic })
	layout := topics.Layout{Partitions: cmp.Or(c.file.Kafka.Partitions, topics.DefaultPartitions), Replication: c.file.Kafka.Replication}
	if _, err := topics.Create(ctx, c.admin, specs, layout); err != nil {
		return err
	}
	var sent atomic.Int64
	var failure atomic.Pointer[error]
	failed := func() error {
		if err := failure.Load(); err != nil {
			return *err
		}
		return nil
	}
	err := events.each(ctx, "sending", func(in schemas.Input) error {
		value, err := schemas.EncodeInput(in, schemas.JSON)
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
