// Package deadletter is the format of recovery.dlq: the original key, bytes and headers, with where and why added.
package deadletter

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/topics"
)

const (
	errorHeader     = "recoup-error"
	topicHeader     = "recoup-topic"
	partitionHeader = "recoup-partition"
	offsetHeader    = "recoup-offset"
	originHeader    = "recoup-origin"
	// cutHeader holds the original size of a record that was too large to keep whole.
	cutHeader = "recoup-truncated"
)

// Record returns the dead letter for a record that cannot be used.
func Record(names topics.Names, r *kgo.Record, reason error) *kgo.Record {
	return RecordWithin(topics.DeadLetterBytes, names, r, reason)
}

// RecordWithin is Record for a topic that accepts batches of at most limit bytes.
func RecordWithin(limit int, names topics.Names, r *kgo.Record, reason error) *kgo.Record {
	out := &kgo.Record{Topic: names.Of(topics.DeadLetters), Key: r.Key, Value: r.Value, Headers: foreign(r.Headers)}
	add := func(key, value string) {
		out.Headers = append(out.Headers, kgo.RecordHeader{Key: key, Value: []byte(value)})
	}
	size := len(r.Key) + len(r.Value)
	for _, h := range r.Headers {
		size += len(h.Key) + len(h.Value) + 10
	}
	// Compression lets a record past the broker's limit. Refusing it here would stop its partition for good.
	if room := max(limit-64<<10, 0); size > room {
		out.Key, out.Value, out.Headers = r.Key[:min(len(r.Key), 1<<10)], r.Value[:min(len(r.Value), 1<<20, room)], nil
		add(cutHeader, strconv.Itoa(size))
	}
	why := reason.Error()
	add(errorHeader, strings.ToValidUTF8(why[:min(len(why), 4<<10)], ""))
	add(topicHeader, r.Topic)
	add(partitionHeader, strconv.Itoa(int(r.Partition)))
	add(offsetHeader, strconv.FormatInt(r.Offset, 10))
	return out
}

// foreign returns a copy of the headers without those of this package.
func foreign(headers []kgo.RecordHeader) []kgo.RecordHeader {
	own := []string{errorHeader, topicHeader, partitionHeader, offsetHeader, cutHeader}
	return slices.DeleteFunc(slices.Clone(headers), func(h kgo.RecordHeader) bool { return slices.Contains(own, h.Key) })
}

// Letter is a record of recovery.dlq.
type Letter struct {
	// ID is the letter's own partition and offset, as "0:17".
	ID       string    `json:"id"`
	ParkedAt time.Time `json:"parked_at"`
	Error    string    `json:"error"`
	// Topic, Partition and Offset say where the record was.
	Topic     string `json:"topic"`
	Partition int32  `json:"partition"`
	Offset    int64  `json:"offset"`
	Truncated bool   `json:"truncated,omitempty"`
	// Original is addressed to Topic, ready to be produced again.
	Original *kgo.Record `json:"-"`
}

// Parse reads a record of recovery.dlq.
func Parse(r *kgo.Record) Letter {
	text := func(key string) string {
		value, _ := kafkaio.Header(r.Headers, key)
		return value
	}
	partition, _ := strconv.ParseInt(text(partitionHeader), 10, 32)
	offset, _ := strconv.ParseInt(text(offsetHeader), 10, 64)
	return Letter{
		ID: strconv.Itoa(int(r.Partition)) + ":" + strconv.FormatInt(r.Offset, 10), ParkedAt: r.Timestamp.UTC(),
		Error: text(errorHeader), Topic: text(topicHeader), Partition: int32(partition), Offset: offset,
		Truncated: text(cutHeader) != "",
		Original:  &kgo.Record{Topic: text(topicHeader), Key: r.Key, Value: r.Value, Headers: foreign(r.Headers)},
	}
}

// Redriven notes on a record that it stands for the letter's original, whose place may have mattered.
func (l Letter) Redriven(r *kgo.Record) *kgo.Record {
	if _, has := kafkaio.Header(r.Headers, originHeader); !has {
		r.Headers = append(r.Headers, kgo.RecordHeader{Key: originHeader, Value: fmt.Appendf(nil, "%s %d %d", l.Topic, l.Partition, l.Offset)})
	}
	return r
}

// Origin returns where a record lies, or lay before it was parked and redriven.
func Origin(r *kgo.Record) (topic string, partition int32, offset int64) {
	if text, has := kafkaio.Header(r.Headers, originHeader); has {
		if _, err := fmt.Sscan(text, &topic, &partition, &offset); err == nil {
			return topic, partition, offset
		}
	}
	return r.Topic, r.Partition, r.Offset
}
