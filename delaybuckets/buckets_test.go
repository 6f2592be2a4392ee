package delaybuckets

import (
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"pgregory.net/rapid"

	"github.com/recoup/recoup/internal/record/parked"
)

var noon = time.Date(2027, 3, 1, 12, 0, 0, 0, time.UTC)

func TestARecordEntersTheLargestBucketThatFits(t *testing.T) {
	b := New("d.", 12*time.Hour, 3*time.Second, 90*time.Minute, 1500*time.Millisecond)
	for wait, want := range map[time.Duration]string{
		12 * time.Hour: "d.12h", 12*time.Hour - 59*time.Second: "d.12h", 12*time.Hour - 61*time.Second: "d.4h",
		1000 * time.Hour: "d.12h", 90 * time.Minute: "d.90m", 3 * time.Second: "d.3s", time.Second: "d.1500ms",
		time.Millisecond: "d.1s", 0: "target", -time.Hour: "target",
	} {
		if got := b.Park(&kgo.Record{Topic: "target"}, noon.Add(wait), noon).Topic; got != want {
			t.Errorf("a wait of %v goes to %s, want %s", wait, got, want)
		}
	}
	for _, bucket := range b.List() {
		if parsed, ok := b.Parse(bucket.Topic); !ok || parsed != bucket {
			t.Errorf("%s parses as %+v", bucket.Topic, parsed)
		}
	}
}

func TestAnyWaitEndsOnTimeInAFewHops(t *testing.T) {
	b := New("d.", 12*time.Hour, 168*time.Hour)
	rapid.Check(t, func(t *rapid.T) {
		due := noon.Add(time.Duration(rapid.Int64Range(1, int64(7*24*time.Hour)).Draw(t, "wait")))
		sent := kgo.Record{Topic: "target", Key: []byte("k"), Value: []byte("v"), Headers: []kgo.RecordHeader{{Key: "mine"}}}
		now, hops := noon, 0
		r := b.Park(&sent, due, now)
		for item, waiting := parked.Read(r); waiting; item, waiting = parked.Read(r) {
			if bucket, _ := b.Parse(r.Topic); item.Leave.Sub(now) > bucket.Delay {
				t.Fatalf("it stays in %s for %v, and holds up those behind it", r.Topic, item.Leave.Sub(now))
			}
			now, hops = item.Leave, hops+1
			r = b.Park(&item.Record, item.Due, now)
		}
		if late := now.Sub(due); late < 0 || late >= time.Millisecond || hops > 40 {
			t.Fatalf("it arrives %v late after %d hops", late, hops)
		}
		if r.Topic != "target" || string(r.Key)+string(r.Value) != "kv" || len(r.Headers) != 1 {
			t.Fatalf("it arrives as %+v", r)
		}
	})
}
