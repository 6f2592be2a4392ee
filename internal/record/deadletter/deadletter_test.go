package deadletter

import (
	"errors"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/topics"
)

func TestALetterGoesBackAsItCame(t *testing.T) {
	in := &kgo.Record{Topic: "in", Partition: 3, Offset: 7, Value: []byte("x"), Headers: []kgo.RecordHeader{{Key: "theirs"}, {Key: errorHeader}}}
	l := Parse(Record(topics.Names{}, in, errors.New("why")))
	if l.Error != "why" || l.Partition != 3 || l.Offset != 7 || l.Truncated || l.Original.Topic != "in" || len(l.Original.Headers) != 1 {
		t.Errorf("got %+v with %+v", l, l.Original)
	}
}

func TestARecordTooLargeForTheTopicIsCutAndSaysSo(t *testing.T) {
	out := Record(topics.Names{}, &kgo.Record{Value: make([]byte, 2*topics.DeadLetterBytes)}, errors.New("why"))
	if len(out.Value) > topics.DeadLetterBytes/2 || !Parse(out).Truncated {
		t.Errorf("%d bytes are kept", len(out.Value))
	}
}
