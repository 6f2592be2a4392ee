// Package parked is the format of a record that waits in a delay bucket.
package parked

import (
	"slices"
	"strconv"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// The headers of a parked record. Times are Unix milliseconds.
const (
	targetHeader = "delay-target"
	dueHeader    = "delay-due"
	leaveHeader  = "delay-leave"
)

// Item is a record as it was before it was parked, and its times.
type Item struct {
	Record kgo.Record
	// Due is when it is to reach its own topic, and Leave when it may leave its present bucket.
	Due, Leave time.Time
}

// Headers returns the headers that r has in a bucket.
func Headers(r *kgo.Record, due, leave time.Time) []kgo.RecordHeader {
	return append(slices.Clip(r.Headers),
		kgo.RecordHeader{Key: targetHeader, Value: []byte(r.Topic)},
		kgo.RecordHeader{Key: dueHeader, Value: formatTime(due)},
		kgo.RecordHeader{Key: leaveHeader, Value: formatTime(leave)},
	)
}

// Read returns false for a record that was not parked.
func Read(r *kgo.Record) (Item, bool) {
	p := Item{Record: kgo.Record{Key: r.Key, Value: r.Value}}
	for _, h := range r.Headers {
		switch h.Key {
		case targetHeader:
			p.Record.Topic = string(h.Value)
		case dueHeader:
			p.Due = parseTime(h.Value)
		case leaveHeader:
			p.Leave = parseTime(h.Value)
		default:
			p.Record.Headers = append(p.Record.Headers, h)
		}
	}
	return p, p.Record.Topic != "" && !p.Due.IsZero() && !p.Leave.IsZero()
}

// formatTime rounds up, so that nothing leaves early.
func formatTime(t time.Time) []byte {
	return strconv.AppendInt(nil, t.Add(time.Millisecond-1).UnixMilli(), 10)
}

func parseTime(text []byte) time.Time {
	ms, err := strconv.ParseInt(string(text), 10, 64)
	if err != nil {
		return time.Time{}
	}
	return time.UnixMilli(ms)
}
