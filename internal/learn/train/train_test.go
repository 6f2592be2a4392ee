package train

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/recoup/recoup/schemas"
)

// attempts succeed mostly in the payer's evening. A customer has two invoices, each with one attempt.
func attempts(n int) (events []schemas.RecoveryEvent) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range n {
		failed := time.Date(2027, 1, 1, random.IntN(8000), 0, 0, 0, time.UTC)
		e := schemas.RecoveryEvent{
			Header:  schemas.Header{Type: schemas.RecoveryAttemptFailed, CustomerID: fmt.Sprint(i / 2), InvoiceID: fmt.Sprint(i)},
			Attempt: 1, Trigger: schemas.ReasonRetry, FailedAt: failed, AttemptAt: failed.Add(time.Duration(random.IntN(300)) * time.Hour), Country: "JP",
		}
		if evening := e.AttemptAt.Hour() >= 9 && e.AttemptAt.Hour() < 14; random.Float64() < 0.1 || evening && random.Float64() < 0.5 {
			e.Type = schemas.RecoveryRecovered
		}
		events = append(events, e)
	}
	return events
}

func collect(d *Data, events []schemas.RecoveryEvent) *Data {
	for i := range events {
		d.Add(&events[i])
	}
	return d
}

func TestTrainingIsTestedOnHeldOutCustomers(t *testing.T) {
	events := attempts(3000)
	r, err := collect(NewData(), events).Train(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	if h := r.HeldOut; r.Patterns != 1 || h.LogLoss > 0.9*h.ConstantLogLoss || h.Attempts < 500 || h.Attempts > 700 || h.Attempts%2 != 0 || len(h.Calibration) < 2 {
		t.Errorf("%+v\n%s", h, r.Model)
	}
	for _, b := range r.HeldOut.Calibration {
		if math.Abs(b.Predicted-b.Observed) > 3*math.Sqrt(b.Predicted*(1-b.Predicted)/float64(b.Attempts)) {
			t.Errorf("not calibrated: %+v", b)
		}
	}

	// Order, repeats, and outcomes that no schedule timed must change nothing.
	noise := attempts(4000)[3000:]
	for i := range noise {
		noise[i].Trigger = []schemas.Reason{schemas.ReasonManual, schemas.ReasonMethodUpdated, ""}[i%3]
	}
	events = slices.Concat(events, noise, events[:500])
	slices.Reverse(events)
	if again, err := collect(NewData(), events).Train(t.Context()); err != nil || !reflect.DeepEqual(again, r) {
		t.Errorf("got %+v and %v, want %+v", again, err, r)
	}
}

func TestALongHistoryIsSampled(t *testing.T) {
	d := NewData()
	d.most = 100
	if r, err := collect(d, attempts(1200)).Train(t.Context()); err != nil || r.Chains > 100 || r.Chains < 50 || r.SampledOneIn != 16 {
		t.Errorf("%+v, %v", r, err)
	}
}
