package processor_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

var writeSample = flag.String("write-sample", "", "record this release's internal topics in a new `file`, such as testdata/format-4.jsonl")

// stored is a record of an internal topic, without the topic prefix.
type stored struct {
	Topic      string
	Partition  int32
	Key, Value []byte
	Headers    map[string]string `json:",omitempty"`
	// Means is a state record as the release that wrote it read it.
	Means json.RawMessage `json:",omitempty"`
}

const sampleAge = 13 * time.Hour

// TestEveryReleasedFormatOpens carries on from the topics that earlier releases left. Never change or delete a sample.
func TestEveryReleasedFormatOpens(t *testing.T) {
	t.Parallel()
	paths, _ := filepath.Glob("testdata/format-*.jsonl")
	if len(paths) == 0 {
		t.Fatal("there is no sample")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			r := rig.New(t)
			loadSample(r, path)
			r.Clock.Advance(sampleAge)
			p := r.Run()
			r.AwaitConsumed("recoup.charger", topics.Requests)
			late := r.Failure("late", "succeeded")
			late.SubscriptionID, late.CustomerID = "sub_gone", "cus_gone"
			r.Fail(r.Failure("paid", "succeeded"), late)
			r.Pay("hard")
			r.AwaitApplied()
			r.Clock.Advance(day)
			tickUntil(r, "every chain to end", func() bool { return len(r.Events(schemas.RecoveryRecovered)) == 6 })

			if n := p.Metric("recoup_dead_letters_total"); n > 0 {
				t.Errorf("%v stored records could not be read", n)
			}
			wantHistory(r, "paid", "ignored:already_paid")
			wantHistory(r, "late", "ignored:cancelled")
			wantHistory(r, "hard", "recovered:paid_elsewhere")
			wantHistory(r, "pending", "recovered:retry")
			for name, attempt := range map[string]int{"waiting": 1, "second": 2, "unknown": 1, "updated": 2} {
				if e := r.Await(name, schemas.RecoveryRecovered); e.Attempt != attempt {
					t.Errorf("in_%s was recovered on attempt %d, want %d", name, e.Attempt, attempt)
				}
				wantCharges(r, name, 1)
				if s := r.Statuses()["sub_"+name]; len(s) != 1 || s[0].Version != 2 || s[0].NextBillingAt.IsZero() {
					t.Errorf("sub_%s has the new statuses %+v", name, s)
				}
			}
			if c := r.Gateway.Charges("updated")[0]; c.PaymentMethodID != "pm_new" || c.AttemptID != "att_ee8047efaa23040edbe62b7187e4300e" {
				t.Errorf("in_updated was charged as %+v", c)
			}
		})
	}
}

func loadSample(r *rig.Rig, path string) {
	r.Run(processor.Intake).Stop()
	text, err := os.ReadFile(path)
	r.Must(err)
	client, err := kgo.NewClient(append(r.Config.Kafka.ClientOptions(), kgo.RecordPartitioner(kgo.ManualPartitioner()))...)
	r.Must(err)
	defer client.Close()
	var records []*kgo.Record
	for line := range bytes.Lines(text) {
		var s stored
		r.Must(json.Unmarshal(line, &s))
		record := &kgo.Record{Topic: r.Name(s.Topic), Partition: s.Partition, Key: s.Key, Value: s.Value}
		for key, value := range s.Headers {
			record.Headers = append(record.Headers, kgo.RecordHeader{Key: key, Value: []byte(strings.Replace(value, "PREFIX.", r.Name(""), 1))})
		}
		if s.Topic == topics.State {
			wantNoFieldLost(r, s)
		}
		wantSameBytes(r, s)
		records = append(records, record)
	}
	r.Must(client.ProduceSync(r.T.Context(), records...).FirstErr())
}

// wantSameBytes requires that a packed record's fields are written today as they were then.
func wantSameBytes(r *rig.Rig, s stored) {
	const packed, packedWithDebts = 2, 3
	if s.Value[0] != packed && s.Value[0] != packedWithDebts {
		return
	}
	var again []byte
	switch s.Topic {
	case topics.State:
		again = wire.AppendState(nil, new(testkit.Must(wire.DecodeState(chain.Key{}, s.Value))))
	case topics.Requests:
		again = testkit.Must(wire.Encode(testkit.Must(wire.Decode[chain.Request](s.Value))))
	default:
		again = testkit.Must(wire.Encode(testkit.Must(wire.Decode[chain.Input](s.Value))))
	}
	if !bytes.Equal(again[1:], s.Value[1:]) {
		r.T.Errorf("a record of %s was\n%x\nand is now written as\n%x", s.Topic, s.Value, again)
	}
}

// wantNoFieldLost catches a field with a new name or number, which would otherwise be read as absent.
func wantNoFieldLost(r *rig.Rig, s stored) {
	key, err := wire.ParseStateKey(s.Key)
	r.Must(err)
	state, err := wire.DecodeState(key, s.Value)
	r.Must(err)
	was := []byte(s.Means)
	if was == nil { // the first format names its fields
		const times = 16 // they sit between the version and the fields
		was, err = wire.ToJSON(append(s.Value[:1:1], s.Value[1+times:]...))
		r.Must(err)
	}
	// The next write of an old record is in today's format.
	state, err = wire.DecodeState(key, wire.AppendState(nil, &state))
	r.Must(err)
	is, err := json.Marshal(state)
	var wasTree, isTree any
	r.Must(errors.Join(err, json.Unmarshal(was, &wasTree), json.Unmarshal(is, &isTree)))
	if !reflect.DeepEqual(wasTree, isTree) {
		r.T.Errorf("the state %s\nis read as %s", was, is)
	}
}

func TestWriteSample(t *testing.T) {
	if *writeSample == "" {
		t.Skip("it runs only with -write-sample")
	}
	r := rig.New(t)
	p := r.Run()
	r.Gateway.Intercept(func(_ context.Context, call rig.Call, execute execute) (gateway.Result, error) {
		if call.InvoiceID == "in_unknown" {
			return gateway.Result{}, errors.New("no reply")
		}
		return execute()
	})
	hard, pending := r.Failure("hard", ""), r.Failure("pending", "pending")
	hard.Decline = &schemas.Decline{Code: "stolen_card", Vocabulary: schemas.VocabularyStripe, NetworkCode: "43", AdviceCode: "03"}
	hard.Timezone, hard.Segment, hard.Signals = "Europe/Paris", "pro", map[string]float64{"tenure": 1.5}
	pending.Amount, pending.Currency, pending.PaymentMethod = 4900, "EUR", &schemas.PaymentMethod{ID: "pm_bank", Type: schemas.MethodSEPA}
	r.Fail(hard, pending, r.Failure("second", "insufficient_funds,succeeded"), r.Failure("unknown", "succeeded"), r.Failure("won", "succeeded"))
	r.Pay("paid")
	r.Cancel("gone")
	r.Clock.Advance(12 * time.Hour)
	r.Await("second", schemas.RecoveryAttemptFailed)
	r.Await("pending", schemas.RecoveryAttemptPending)
	r.Await("won", schemas.RecoveryRecovered)
	r.Fail(r.Failure("waiting", "succeeded"), r.Failure("updated", "insufficient_funds,succeeded"))
	r.Order("won", chain.OrderRetry)
	r.AwaitApplied()
	r.Produce(r.Record(schemas.Input{MethodUpdated: &schemas.PaymentMethodUpdated{
		Envelope: r.Envelope("updated"), Slot: schemas.SlotCustomerMethod, PaymentMethod: schemas.PaymentMethod{ID: "pm_new"},
	}}))
	r.Await("updated", schemas.RecoveryAttemptFailed)
	p.Stop()

	file, err := os.OpenFile(*writeSample, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o644)
	r.Must(err)
	defer file.Close()
	for _, spec := range p.Topics() {
		topic := strings.TrimPrefix(spec.Name, r.Name(""))
		if !strings.HasPrefix(topic, "retry.") && topic != topics.Requests {
			continue
		}
		for _, record := range r.Records(topic) {
			s := stored{topic, record.Partition, record.Key, record.Value, map[string]string{}, nil}
			if topic == topics.State {
				state, err := wire.DecodeState(chain.Key{}, record.Value)
				r.Must(err)
				s.Means, err = json.Marshal(state)
				r.Must(err)
			}
			for _, h := range record.Headers {
				s.Headers[h.Key] = strings.Replace(string(h.Value), r.Name(""), "PREFIX.", 1)
			}
			r.Must(json.NewEncoder(file).Encode(s))
		}
	}
}
