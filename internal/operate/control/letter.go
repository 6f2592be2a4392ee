package control

import (
	"context"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/record/deadletter"
	"github.com/recoup/recoup/topics"
)

// Letter reads one dead letter, with its bytes.
func (c *Cluster) Letter(ctx context.Context, partition int32, offset int64) (letter deadletter.Letter, found bool, err error) {
	topic := c.Names.Of(topics.DeadLetters)
	bounds, err := kafkaio.ListBounds(ctx, c.Admin, topic)
	if b := bounds[topic][partition]; err != nil || offset < b.Start || offset >= b.End {
		return letter, false, err
	}
	err = kafkaio.Scan(ctx, c.Options, topic, map[int32]kafkaio.Span{partition: {Start: offset, End: offset + 1}}, func(records []*kgo.Record) error {
		if len(records) > 0 {
			letter, found = deadletter.Parse(records[0]), true
		}
		return nil
	})
	return letter, found, err
}
