package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/ingest/mapping"
	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/record/codec"
	"github.com/recoup/recoup/internal/record/deadletter"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// payload is a record's bytes: as text if they are text, and otherwise in base64.
type payload struct {
	Key         string  `json:"key,omitempty"`
	Value       *string `json:"value,omitempty"`
	ValueBase64 []byte  `json:"value_base64,omitempty"`
}

func newPayload(r *kgo.Record) payload {
	if r.Value == nil || !utf8.Valid(r.Value) {
		return payload{Key: string(r.Key), ValueBase64: r.Value}
	}
	return payload{Key: string(r.Key), Value: new(string(r.Value))}
}

type letter struct {
	deadletter.Letter
	payload
}

func newLetter(l deadletter.Letter) letter { return letter{l, newPayload(l.Original)} }

func (a *app) dlqCommand() *cobra.Command {
	return group("dlq", "Inspect and resend the records that could not be used", a.dlqList(), a.dlqShow(), a.dlqRedrive())
}

// eachLetter passes fn the letters with these ids, or all of them. An id may leave out partition 0.
func eachLetter(ctx context.Context, c *cluster, ids []string, fn func(deadletter.Letter) error) error {
	unseen := map[string]bool{}
	for _, id := range ids {
		if !strings.Contains(id, ":") {
			id = "0:" + id
		}
		unseen[id] = true
	}
	err := kafkaio.ScanAll(ctx, c.options, c.names.Of(topics.DeadLetters), func(r *kgo.Record) error {
		l := deadletter.Parse(r)
		if len(ids) > 0 && !unseen[l.ID] {
			return nil
		}
		delete(unseen, l.ID)
		return fn(l)
	})
	if err == nil && len(unseen) > 0 {
		return fmt.Errorf("there is no dead letter %s; `recoup dlq list` shows the ids", strings.Join(slices.Sorted(maps.Keys(unseen)), ", "))
	}
	return err
}

func (a *app) dlqList() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the dead letters with their reasons", Args: cobra.NoArgs}
	asJSON := cmd.Flags().Bool("json", false, "print JSON lines")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return a.withCluster(cmd.Context(), func(c *cluster) error {
			if *asJSON {
				return eachLetter(cmd.Context(), c, nil, func(l deadletter.Letter) error { return json.NewEncoder(a.Out).Encode(l) })
			}
			table := tabwriter.NewWriter(a.Out, 0, 0, 2, ' ', 0)
			defer table.Flush()
			fmt.Fprintln(table, "ID\tPARKED\tFROM\tREASON")
			return eachLetter(cmd.Context(), c, nil, func(l deadletter.Letter) error {
				_, err := fmt.Fprintf(table, "%s\t%s\t%s/%d@%d\t%s\n", l.ID, l.ParkedAt.Format(time.RFC3339),
					l.Topic, l.Partition, l.Offset, strings.Join(strings.Fields(l.Error), " "))
				return err
			})
		})
	}
	return cmd
}

func (a *app) dlqShow() *cobra.Command {
	cmd := &cobra.Command{Use: "show ID", Short: "Show one dead letter with its bytes", Args: cobra.ExactArgs(1)}
	raw := cmd.Flags().Bool("raw", false, "print only the original value, to correct it and pass it to recoup send")
	cmd.RunE = func(cmd *cobra.Command, ids []string) error {
		return a.withCluster(cmd.Context(), func(c *cluster) error {
			return eachLetter(cmd.Context(), c, ids, func(l deadletter.Letter) error {
				if *raw {
					_, err := a.Out.Write(l.Original.Value)
					return err
				}
				out := json.NewEncoder(a.Out)
				out.SetIndent("", "  ")
				return out.Encode(newLetter(l))
			})
		})
	}
	return cmd
}

func (a *app) dlqRedrive() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "redrive [ID...]",
		Short: "Send dead letters back to their topics",
		Long: "Send dead letters back to their topics, once an upgrade or a setting has made them readable.\n" +
			"A source is never written to: its record is mapped, and the event goes to recoup's own input topic.\n" +
			"One that is still invalid is reported and left. Redriving twice is safe: a repeated event changes nothing.",
	}
	all := cmd.Flags().Bool("all", false, "redrive every dead letter")
	cmd.RunE = func(cmd *cobra.Command, ids []string) error {
		if *all == (len(ids) > 0) {
			return usagef("name the dead letters' ids, or pass --all")
		}
		return a.withCluster(cmd.Context(), func(c *cluster) error { return a.redrive(cmd.Context(), c, ids) })
	}
	return cmd
}

// mapped returns a source's record as an event for one of recoup's own topics.
func mapped(ctx context.Context, c *cluster, mappings mapping.Set, reader *codec.Codec, r *kgo.Record) (*kgo.Record, error) {
	event, err := mappings.Read(ctx, reader, "", r)
	if err != nil {
		return nil, err
	}
	if !slices.Contains(schemas.Kinds(), event.Kind()) {
		if err := c.names.FindInputs(ctx, c.admin, kadm.OpWrite); err != nil {
			return nil, err
		}
	}
	value, err := schemas.EncodeAnyInput(event, schemas.JSON)
	return &kgo.Record{Topic: c.names.Input(event.Kind()), Key: []byte(event.Envelope().CustomerID), Value: value}, err
}

func (a *app) redrive(ctx context.Context, c *cluster, ids []string) error {
	reader, err := c.file.Kafka.Reader(ctx)
	if err != nil {
		return err
	}
	mappings, sent, left := c.file.Mappings(), 0, 0
	err = eachLetter(ctx, c, ids, func(l deadletter.Letter) error {
		var fault error
		record := l.Original
		kind, isInput := topicKind(c.names, mappings, l.Topic)
		switch {
		case !isInput:
			fault = fmt.Errorf("%s is not an input topic", l.Topic)
		case l.Truncated:
			fault = errors.New("it was too large to keep whole")
		case mappings.Has(l.Topic):
			record, fault = mapped(ctx, c, mappings, reader, l.Original)
		case l.Topic != c.names.Input(kind):
			fault = fmt.Errorf("%s is no longer a source or an input topic", l.Topic)
		default:
			_, fault = mappings.Read(ctx, reader, kind, l.Original)
		}
		if mapping.PassedOver(fault) {
			fmt.Fprintf(a.Err, "%s needs no redrive: %v\n", l.ID, fault)
			return nil
		} else if fault != nil {
			left++
			fmt.Fprintf(a.Err, "%s is left: %v\n", l.ID, fault)
			return nil
		}
		if err := c.client.ProduceSync(ctx, l.Redriven(record)).FirstErr(); err != nil {
			return fmt.Errorf("send %s to %s: %w", l.ID, record.Topic, err)
		}
		sent++
		return nil
	})
	fmt.Fprintf(a.Out, "sent %s back\n", plural(sent, "dead letter"))
	if err == nil && left > 0 {
		err = fmt.Errorf("%s still cannot be used; correct the rules of a source, or the output of `recoup dlq show --raw ID`, and pass it to `recoup send`", plural(left, "dead letter"))
	}
	return err
}
