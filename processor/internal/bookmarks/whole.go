package bookmarks

import (
	"context"
	"time"

	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/processor/internal/stage"
	"github.com/recoup/recoup/topics"
)

// WholeFrom returns the time since which a topic has all its records, and whether it has lost earlier ones. The time is
// zero if it has never had any.
func WholeFrom(ctx context.Context, env stage.Env, topic string) (from time.Time, cut bool, err error) {
	bounds, err := kafkaio.ListBounds(ctx, env.Admin, topic)
	if err != nil {
		return from, false, err
	}
	return wholeFrom(ctx, env, topic, bounds[topic])
}

func wholeFrom(ctx context.Context, env stage.Env, topic string, partitions map[int32]kafkaio.Bounds) (from time.Time, cut bool, err error) {
	if !written(partitions) {
		return from, false, nil
	}
	if env.Sources.Has(topic) {
		if limits, err := topics.ReadLimits(ctx, env.Admin, topic); err != nil || limits.Compacted {
			return env.Clock.Now().UTC(), true, err // no offset shows what compaction has taken
		}
	}
	oldest, err := listAfter(ctx, env.Admin, time.UnixMilli(0), topic)
	return horizon(partitions, oldest[topic], env.Clock.Now()).UTC(), trimmed(partitions), err
}

// Used reports whether any of the topics has ever had a record.
func Used(ctx context.Context, env stage.Env, names ...string) (used bool, err error) {
	bounds, err := kafkaio.ListBounds(ctx, env.Admin, names...)
	for _, partitions := range bounds {
		used = used || written(partitions)
	}
	return used, err
}
