package wire

import (
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/record/pack"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/topics"
)

// DunningInbox feeds the dunning state as retry.inbox feeds the chains'.
const DunningInbox = "dunning.inbox"

// Dunning's consumer groups, before the prefix.
const (
	DunningGroup     = "recoup.dunning"
	DunningFeedGroup = "recoup.dunning.feed"
)

// Producing returns the client options of anything that writes recoup's topics. Keys are hashed as Java does.
//
// partitions is the count that the state was first spread over. An inbox keeps to it even if partitions are added
// under a running service, which would otherwise send a cancellation to a decider that has never heard of the chain.
// A record of a changelog topic goes to the partition that it names.
func Producing(names topics.Names, partitions int, changelogs ...string) []kgo.Opt {
	inboxes := []string{names.Of(topics.Inbox), names.Of(DunningInbox)}
	return []kgo.Opt{
		kgo.RecordPartitioner(partitioner{inboxes, partitions, append(changelogs, names.Of(topics.State))}),
	}
}

// Batching returns the option of a client that parks records. deadLetterBytes is the batch that recovery.dlq accepts.
func Batching(names topics.Names, deadLetterBytes int) kgo.Opt {
	deadLetters := names.Of(topics.DeadLetters)
	return kgo.ProducerBatchMaxBytesFn(func(topic string) int32 {
		if topic == deadLetters {
			return int32(deadLetterBytes)
		}
		return 1_000_000
	})
}

type partitioner struct {
	inboxes    []string
	partitions int
	changelogs []string
}

func (p partitioner) ForTopic(topic string) kgo.TopicPartitioner {
	byKey := kgo.StickyKeyPartitioner(nil).ForTopic(topic)
	switch {
	case slices.Contains(p.inboxes, topic):
		return pinned{byKey, p.partitions}
	case slices.Contains(p.changelogs, topic):
		return kgo.ManualPartitioner().ForTopic(topic)
	}
	return byKey
}

type pinned struct {
	kgo.TopicPartitioner
	partitions int
}

func (p pinned) Partition(r *kgo.Record, _ int) int {
	return p.TopicPartitioner.Partition(r, p.partitions)
}

// InboxRecord addresses an input to the decider of its customer.
func InboxRecord(names topics.Names, customerID string, in chain.Input) *kgo.Record {
	value := pack.Marshal([]byte{versionDebts}, &in, inputFields)
	return &kgo.Record{Topic: names.Of(topics.Inbox), Key: []byte(customerID), Value: value}
}
