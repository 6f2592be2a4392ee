package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/kafka/meta"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// CarriesEvents reports whether a record of a topic may be an event that forbids a charge.
func (c *Cluster) CarriesEvents(topic string) bool {
	return topic == c.Names.Of(topics.Inbox) || topic == c.Names.Of(topics.Inputs) || slices.Contains(c.Sources, topic) ||
		slices.ContainsFunc(schemas.Kinds(), func(kind schemas.Kind) bool { return topic == c.Names.Input(kind) })
}

// Park orders the stages to give up on a record if it blocks them. With pause, it first pauses all charging.
func (c *Cluster) Park(ctx context.Context, at meta.Place, pause bool, now time.Time) error {
	if at.Topic == c.Names.Of(topics.Meta) || strings.HasSuffix(at.Topic, ".state") && !c.CarriesEvents(at.Topic) {
		return fmt.Errorf("%s holds state, which cannot be parked; run the release that wrote it", at.Topic)
	}
	if _, err := c.facts(ctx); err != nil {
		return err
	}
	r, err := c.read(ctx, at)
	if err != nil {
		return err
	}
	if pause {
		if _, _, err := c.SetPaused(ctx, true, "parked "+at.String()+", which may forbid a charge", now); err != nil {
			return err
		}
	}
	value, err := json.Marshal(meta.Park{At: now.UTC().Truncate(time.Millisecond), Paused: pause})
	if err != nil {
		return err
	}
	return c.produce(ctx, []kgo.Opt{kgo.RecordPartitioner(kgo.ManualPartitioner())},
		&kgo.Record{Topic: c.Names.Of(topics.Meta), Key: []byte(meta.ParkKey(r)), Value: value})
}

// read also finds a record of an aborted transaction, because the index of ids reads those.
func (c *Cluster) read(ctx context.Context, at meta.Place) (*kgo.Record, error) {
	all, err := kafkaio.ListBounds(ctx, c.Admin, at.Topic)
	if errors.Is(err, kerr.UnknownTopicOrPartition) {
		return nil, fmt.Errorf("there is no topic %s; give its whole name, with any prefix", at.Topic)
	} else if err != nil {
		return nil, err
	}
	missing := fmt.Errorf("there is no record at %s; `recoup status` shows those that block a stage", at)
	if b, ok := all[at.Topic][at.Partition]; !ok || at.Offset < b.Start || at.Offset >= b.End {
		return nil, missing
	}
	client, err := kgo.NewClient(slices.Concat(c.Options, []kgo.Opt{
		kgo.ConsumePartitions(map[string]map[int32]kgo.Offset{at.Topic: {at.Partition: kgo.NewOffset().At(at.Offset)}}),
		kgo.FetchIsolationLevel(kgo.ReadUncommitted()), kgo.KeepControlRecords(),
	})...)
	if err != nil {
		return nil, fmt.Errorf("configure the Kafka client: %w", err)
	}
	defer client.Close()
	for {
		fetches := client.PollRecords(ctx, 1)
		if err := fetches.Err(); err != nil {
			return nil, fmt.Errorf("read %s: %w", at, err)
		}
		for _, r := range fetches.Records() {
			if r.Offset != at.Offset || r.Attrs.IsControl() {
				return nil, missing
			}
			return r, nil
		}
	}
}
