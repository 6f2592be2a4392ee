package cli

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/ingest/mapping"
	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/record/codec"
	"github.com/recoup/recoup/internal/record/deadletter"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

func (a *app) tailCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "tail TOPIC",
		Short: "Print any recoup topic as JSON lines",
		Long: "Print a topic's committed records as JSON lines, from its start. The prefix may be left out of its name.\n" +
			"Of a source, it prints the events that the rules make, and the faults.",
		Args:      cobra.ExactArgs(1),
		ValidArgs: []string{topics.Inputs, topics.Status, topics.StatusLatest, topics.Events, topics.DeadLetters},
	}
	follow := cmd.Flags().BoolP("follow", "f", false, "go on printing new records until interrupted")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return a.withCluster(cmd.Context(), func(c *cluster) error {
			if err := a.tail(cmd.Context(), c, args[0], *follow); cmd.Context().Err() == nil {
				return err
			}
			return nil
		})
	}
	return cmd
}

func (a *app) tail(ctx context.Context, c *cluster, name string, follow bool) error {
	if follow && c.alone {
		return errors.New("nothing is running on the embedded broker; start `recoup run` first")
	}
	existing, err := c.admin.ListTopics(ctx)
	if err != nil {
		return fmt.Errorf("list the topics: %w", err)
	}
	topic, mappings := c.names.Of(name), c.file.Mappings()
	if mappings.Has(name) {
		topic = name
	} else if !existing.Has(topic) && strings.HasPrefix(name, c.names.Prefix) && existing.Has(name) {
		topic = name
	} else if _, isInput := inputKind(c.names, name); isInput && !existing.Has(topic) {
		topic = name
	}
	if !existing.Has(topic) {
		return fmt.Errorf("there is no topic %s; `recoup topics list` names them, and `recoup run` creates them", topic)
	}
	reader, err := c.file.Kafka.Reader(ctx)
	if err != nil {
		return err
	}
	spans, err := kafkaio.Spans(ctx, c.options, topic)
	if err != nil {
		return err
	}
	if follow {
		for id, span := range spans {
			spans[id] = kafkaio.Span{Start: span.Start, End: kafkaio.Endless}
		}
	}
	out := bufio.NewWriter(a.Out)
	return kafkaio.Scan(ctx, c.options, topic, spans, func(records []*kgo.Record) error {
		for _, r := range records {
			line, err := render(ctx, c.names, mappings, reader, r)
			if mapping.PassedOver(err) {
				continue
			} else if errors.Is(err, codec.ErrUnavailable) {
				return err
			} else if err != nil {
				line, _ = json.Marshal(unreadable{r.Partition, r.Offset, err.Error(), newPayload(r)})
			}
			fmt.Fprintf(out, "%s\n", line)
		}
		return out.Flush()
	})
}

type unreadable struct {
	Partition int32  `json:"partition"`
	Offset    int64  `json:"offset"`
	Error     string `json:"error"`
	payload
}

// topicKind is inputKind for a record's topic, which may be a source that has the plain name of one of recoup's.
func topicKind(names topics.Names, mappings mapping.Set, topic string) (schemas.Kind, bool) {
	if mappings.Has(topic) {
		return "", true
	}
	return inputKind(names, topic)
}

// render returns one record as one line of JSON.
func render(ctx context.Context, names topics.Names, mappings mapping.Set, reader *codec.Codec, r *kgo.Record) ([]byte, error) {
	if kind, ok := topicKind(names, mappings, r.Topic); ok {
		in, err := mappings.Read(ctx, reader, kind, r)
		if err != nil {
			return nil, err
		}
		return inputJSON(kind, in)
	}
	switch name := strings.TrimPrefix(r.Topic, names.Prefix); name {
	case topics.Status, topics.StatusLatest, topics.Events:
		return marshal(reader.DecodeOutput(ctx, r))
	case topics.DeadLetters:
		return json.Marshal(newLetter(deadletter.Parse(r)))
	case topics.Inbox:
		return marshal(wire.Decode[chain.Input](r.Value))
	case topics.Requests:
		return marshal(wire.Decode[chain.Request](r.Value))
	case topics.State:
		return renderState(r)
	}
	if out, err := reader.DecodeOutput(ctx, r); err == nil && !json.Valid(r.Value) {
		return json.Marshal(out)
	}
	return renderAny(r)
}

func marshal[T any](value T, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	return json.Marshal(value)
}

func renderState(r *kgo.Record) ([]byte, error) {
	key, err := wire.ParseStateKey(r.Key)
	var state chain.Record
	if err == nil && r.Value != nil {
		state, err = wire.DecodeState(key, r.Value)
	}
	return marshal(struct {
		Customer  string    `json:"customer_id"`
		Kind      string    `json:"kind"`
		ID        string    `json:"id,omitempty"`
		Deleted   bool      `json:"deleted,omitempty"`
		WakeAt    time.Time `json:"wake_at,omitzero"`
		ExpiresAt time.Time `json:"expires_at,omitzero"`
		chain.Record
	}{key.Customer, string(rune(key.Kind)), key.ID, r.Value == nil, state.WakeAt, state.ExpiresAt, state}, err)
}

// renderAny shows a record of a bucket, or of any other topic, with its key and headers.
func renderAny(r *kgo.Record) ([]byte, error) {
	value, err := wire.ToJSON(r.Value)
	if err != nil {
		return nil, err
	}
	headers := map[string]string{}
	for _, h := range r.Headers {
		headers[h.Key] = string(h.Value)
	}
	return json.Marshal(struct {
		Key     string            `json:"key"`
		Headers map[string]string `json:"headers,omitempty"`
		Value   json.RawMessage   `json:"value"`
	}{string(r.Key), headers, value})
}
