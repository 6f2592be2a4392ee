package bookmarks

import (
	"context"
	"time"

	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/processor/internal/stage"
)

// WholeFrom returns the time since which a topic has all its records, and whether it has lost earlier ones. The time is
// zero if it has never had any.
func WholeFrom(ctx context.Context, env stage.Env, topic string) (from time.Time, cut bool, err error) {
	bounds, err := kafkaio.ListBounds(ctx, env.Admin, topic)
	if err != nil || !written(bounds[topic]) {
		return from, false, err
	}
	oldest, err := (&Book{env: env}).listAfter(ctx, time.UnixMilli(0), topic)
	return horizon(bounds[topic], oldest[topic], env.Clock.Now()).UTC(), trimmed(bounds[topic]), err
}

// Used reports whether any of the topics has ever had a record.
func Used(ctx context.Context, env stage.Env, names ...string) (used bool, err error) {
	bounds, err := kafkaio.ListBounds(ctx, env.Admin, names...)
	for _, partitions := range bounds {
		used = used || written(partitions)
	}
	return used, err
}
