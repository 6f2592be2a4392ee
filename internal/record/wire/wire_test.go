package wire_test

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

func TestAForeignRecordIsNotMistakenForANewerOne(t *testing.T) {
	for value, newer := range map[string]bool{"\x04abc": true, "\x03abc": false, "\x02abc": false, "\x02": false, "": false, "\x01": false, `{"wake":{}}`: false, "\n{}": false, "\x00\x00": false} {
		if _, err := wire.Decode[chain.Input]([]byte(value)); err == nil || errors.Is(err, wire.ErrNewer) != newer {
			t.Errorf("%q gives %v", value, err)
		}
	}
}

// FuzzInbox requires that whatever decodes can be applied, and that the state it leaves can be stored and read again.
func FuzzInbox(f *testing.F) {
	now := time.Date(2027, 3, 1, 9, 0, 0, 0, time.UTC)
	envelope := schemas.Envelope{EventID: "evt", OccurredAt: now, CustomerID: "cus"}
	failure := chain.Input{Event: &schemas.Input{Failed: &schemas.PaymentFailed{
		Envelope: envelope, SubscriptionID: "sub", InvoiceID: "in", PaymentType: schemas.PaymentRenewal, Amount: 1, Currency: "USD",
		Billing: &schemas.Billing{Interval: schemas.IntervalMonth}, Metadata: map[string]string{"a": "b"},
	}}}
	for _, in := range []chain.Input{
		failure, {Wake: &chain.Wake{CustomerID: "cus", InvoiceID: "in", At: now}},
		{Command: &chain.Command{Envelope: envelope, InvoiceID: "in", Order: chain.OrderRetry}},
		{Result: &chain.Result{CustomerID: "cus", InvoiceID: "in", AttemptID: chain.AttemptID("in", 1)}},
		{Event: &schemas.Input{MethodUpdated: &schemas.PaymentMethodUpdated{Envelope: envelope, Slot: schemas.SlotCustomerMethod}}},
	} {
		value, err := wire.Encode(&in)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(value)
	}
	policies, err := policy.New(policy.Config{Enabled: true})
	if err != nil {
		f.Fatal(err)
	}
	machine := chain.New(policies, time.Second)
	f.Fuzz(func(t *testing.T, value []byte) {
		_, _ = wire.ToJSON(value)
		_, _ = wire.DecodeState(chain.Key{}, value)
		_, _ = wire.Decode[chain.Request](value)
		if key, err := wire.ParseStateKey(value); err == nil && !bytes.Equal(wire.StateKey(key), value) {
			t.Errorf("the key %q is read as %+v", value, key)
		}
		in, err := wire.Decode[chain.Input](value)
		if err != nil {
			return
		}
		state := chain.Memory{}
		state.Write(machine.Apply(state, failure, now).Writes)
		for _, r := range machine.Apply(state, *in, now.Add(13*time.Hour)).Writes {
			if _, err := wire.DecodeState(r.Key, wire.AppendState(nil, &r)); err != nil {
				t.Error(err)
			}
		}
	})
}
