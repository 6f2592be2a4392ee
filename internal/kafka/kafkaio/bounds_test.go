package kafkaio_test

import (
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/lab/testkit"
)

func TestBoundsAreThoseOfATopicThatWasMadeAgain(t *testing.T) {
	brokers, topic, ctx := kgo.SeedBrokers(testkit.Brokers(t)...), testkit.Prefix(t)+"state", t.Context()
	// The reader's cache lasts for longer than the test, and it is not the one that changes the topic.
	reader := testkit.Must(kadm.NewOptClient(brokers, kgo.MetadataMinAge(time.Hour), kgo.MetadataMaxAge(time.Hour)))
	defer reader.Close()
	operator := testkit.Must(kadm.NewOptClient(brokers))
	defer operator.Close()

	for _, partitions := range []int32{1, 2} {
		var created kadm.CreateTopicResponse
		testkit.Eventually(t, "the topic to be made", func() bool {
			var err error
			created, err = operator.CreateTopic(ctx, partitions, -1, nil, topic)
			return err == nil
		})
		testkit.Eventually(t, "the new topic's bounds", func() bool {
			bounds, err := kafkaio.ListBounds(ctx, reader, topic)
			return err == nil && len(bounds[topic]) == int(partitions) && bounds[topic][0].TopicID == created.ID
		})
		testkit.Must(operator.DeleteTopic(ctx, topic))
	}
}
