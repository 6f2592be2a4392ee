package chain_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

// A record that Kafka refused would stop its partition for good.
func TestNoRecordOutgrowsKafka(t *testing.T) {
	h, ignored := newHarness(t, policy.Config{Enabled: true}), 0
	for i := range 1100 {
		effects := h.apply(event(schemas.Input{Failed: &schemas.PaymentFailed{
			Envelope: h.envelope(), SubscriptionID: "sub_1", InvoiceID: fmt.Sprint(strings.Repeat("x", 250), i),
			PaymentType: schemas.PaymentRenewal, Amount: 1, Currency: "USD", PaymentMethod: &schemas.PaymentMethod{ID: "pm_1"},
		}}))
		if effects.Events[0].Type == schemas.RecoveryIgnored {
			ignored++
		}
	}
	for key, value := range h.stored {
		if len(value) > 500_000 {
			t.Errorf("%s has %d bytes", key.ID, len(value))
		}
	}
	if ignored != 100 {
		t.Errorf("%d failures were ignored, want the 100 past the limit", ignored)
	}
}
