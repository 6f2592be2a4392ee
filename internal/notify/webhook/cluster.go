package webhook

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/kafka/meta"
	"github.com/recoup/recoup/internal/kafka/offsets"
	"github.com/recoup/recoup/internal/record/codec"
	"github.com/recoup/recoup/topics"
)

// Cluster reads and steers the relay through Kafka, so it works from any process, whether or not a relay is running.
type Cluster struct {
	Client *kgo.Client
	// Options are for the further clients that reading needs.
	Options []kgo.Opt
	Names   topics.Names
}

// Status is an endpoint as an operator may see it.
type Status struct {
	Name   string   `json:"name"`
	Origin string   `json:"origin"`
	Events []string `json:"events,omitempty"`
	State  string   `json:"state"`
	Health
	// Behind counts the offsets that wait for the endpoint. It overstates the deliveries, because transaction
	// markers and events outside the filter take offsets too.
	Behind int64 `json:"behind"`
}

// Statuses returns the status of each endpoint.
func (c Cluster) Statuses(ctx context.Context, endpoints []Endpoint) ([]Status, error) {
	if len(endpoints) == 0 {
		return nil, nil // nor are there topics to read
	}
	var board Board
	err := kafkaio.ScanAll(ctx, c.Options, c.Names.Of(HealthTopic), func(r *kgo.Record) error {
		board.Apply(r)
		return nil
	})
	if err != nil {
		return nil, err
	}
	starts, err := offsets.Starts(ctx, meta.Topic{Options: c.Options, Names: c.Names})
	if err != nil {
		return nil, err
	}
	var statuses []Status
	for _, e := range endpoints {
		health := board.Health(e.Name)
		s := Status{Name: e.Name, Origin: e.Origin(), Events: e.Events, State: health.State(), Health: health}
		if start, ok := starts[Group(e.Name)]; !ok {
			s.State = "new"
		} else if s.Behind, err = c.behind(ctx, e.Name, start, e.Sources(c.Names)); err != nil {
			return nil, err
		}
		statuses = append(statuses, s)
	}
	return statuses, nil
}

func (c Cluster) behind(ctx context.Context, endpoint string, start offsets.Start, sources []string) (int64, error) {
	admin := kadm.NewClient(c.Client)
	sources = slices.DeleteFunc(sources, func(topic string) bool { return start.Offsets[topic] == nil })
	bounds, err := kafkaio.ListBounds(ctx, admin, append(sources, c.Names.Of(QueueTopic(endpoint)))...)
	if err != nil {
		return 0, err
	}
	return offsets.Behind(ctx, admin, c.Names.Prefix+Group(endpoint), start, bounds)
}

// Enable lets a disabled endpoint go on from where it stopped, with five days of failure ahead of it again.
func (c Cluster) Enable(ctx context.Context, endpoint string) error {
	var records []*kgo.Record
	for _, condition := range []Condition{Failing, Disabled} {
		r, err := condition.Record(c.Names, endpoint, nil)
		if err != nil {
			return err
		}
		records = append(records, r)
	}
	if err := c.Client.ProduceSync(ctx, records...).FirstErr(); err != nil {
		return fmt.Errorf("enable %s: %w", endpoint, err)
	}
	return nil
}

// Log passes each the attempts that were logged since a time on the wall clock; the zero time means all of them.
// One delivery's attempts come in order.
func (c Cluster) Log(ctx context.Context, since time.Time, each func(Attempt) error) error {
	topic := c.Names.Of(LogTopic)
	spans, err := kafkaio.Spans(ctx, c.Options, topic)
	if err != nil {
		return err
	}
	if since.Unix() > 0 {
		firsts, err := kadm.NewClient(c.Client).ListOffsetsAfterMilli(ctx, since.UnixMilli(), topic)
		if err = cmp.Or(err, firsts.Error()); err != nil {
			return fmt.Errorf("look for %s in %s: %w", since.Format(time.RFC3339), topic, err)
		}
		for id, span := range spans {
			spans[id] = kafkaio.Span{Start: max(span.Start, firsts[topic][id].Offset), End: span.End}
		}
	}
	return kafkaio.Scan(ctx, c.Options, topic, spans, func(records []*kgo.Record) error {
		for _, r := range records {
			if r.Timestamp.Before(since.Truncate(time.Millisecond)) {
				continue
			}
			a, err := ParseAttempt(r)
			if err == nil {
				err = each(a)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// Failed returns the events whose latest attempt at an endpoint failed, at or after since, oldest first. It includes
// those that wait for a retry.
func (c Cluster) Failed(ctx context.Context, endpoint string, since time.Time) ([]Event, error) {
	failed := map[string]Event{}
	err := c.Log(ctx, since, func(a Attempt) error {
		switch {
		case a.Endpoint != endpoint:
		case a.Outcome == Retrying || a.Outcome == Exhausted:
			failed[a.EventID] = a.Event
		default:
			delete(failed, a.EventID)
		}
		return nil
	})
	return slices.SortedFunc(maps.Values(failed), func(a, b Event) int {
		return cmp.Or(a.OccurredAt.Compare(b.OccurredAt), cmp.Compare(a.Source.Topic, b.Source.Topic), cmp.Compare(a.Source.Offset, b.Source.Offset))
	}), err
}

var errFound = errors.New("found")

// Find looks for an event in an endpoint's source topics, also from before the endpoint was added.
func (c Cluster) Find(ctx context.Context, reader *codec.Codec, e Endpoint, eventID string) (event Event, found bool, err error) {
	id := []byte(eventID)
	for _, topic := range e.Sources(c.Names) {
		err := kafkaio.ScanAll(ctx, c.Options, topic, func(r *kgo.Record) error {
			if !bytes.Contains(r.Value, id) { // every encoding keeps an id's bytes, and decoding is slow
				return nil
			}
			out, err := reader.DecodeOutput(ctx, r)
			if errors.Is(err, codec.ErrUnavailable) {
				return err
			} else if err != nil || out.Header().EventID != eventID {
				return nil
			}
			if out.Recovery != nil && out.Recovery.Shadow() {
				return fmt.Errorf("%s is about an invoice that failed in shadow mode, and no endpoint gets those", eventID)
			}
			event = NewEvent(out.Header(), r)
			return errFound
		})
		if errors.Is(err, errFound) {
			return event, true, nil
		} else if err != nil {
			return event, false, err
		}
	}
	return event, false, nil
}

// Replay queues events for an endpoint. Each keeps its id, and gets the whole retry schedule again.
func (c Cluster) Replay(ctx context.Context, endpoint string, events ...Event) error {
	for batch := range slices.Chunk(events, 1000) {
		var records []*kgo.Record
		for _, event := range batch {
			r, err := Delivery{Event: event, Replay: true}.Record(c.Names, endpoint)
			if err != nil {
				return err
			}
			records = append(records, r)
		}
		if err := c.Client.ProduceSync(ctx, records...).FirstErr(); err != nil {
			return fmt.Errorf("queue the replays for %s: %w", endpoint, err)
		}
	}
	return nil
}
