package offsets

import (
	"context"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/recoup/recoup/internal/kafka/kafkaio"
)

// Behind counts the offsets within bounds that a group has yet to commit. Transaction markers take offsets too.
func Behind(ctx context.Context, admin *kadm.Client, group string, start Start, bounds map[string]map[int32]kafkaio.Bounds) (int64, error) {
	committed, err := kafkaio.Committed(ctx, admin, group)
	if err != nil {
		return 0, err
	}
	var behind int64
	for topic, partitions := range bounds {
		for id, b := range partitions {
			position := start.Offset(topic, id)
			if c, ok := committed.Lookup(topic, id); ok && c.At >= 0 {
				position = c.At
			}
			behind += max(0, b.End-max(position, b.Start))
		}
	}
	return behind, nil
}
