package intake

import (
	"errors"
	"slices"
	"testing"

	"github.com/recoup/recoup/schemas"
)

func TestDoubts(t *testing.T) {
	const fields = `"event_id":"e","occurred_at":"2027-03-01T09:00:00Z","customer_id":"c","subscription_id":"s","invoice_id":"i",` +
		`"payment_type":"renewal","amount":1,"currency":"USD"}`
	for _, c := range []struct {
		topic, named schemas.Kind
		want         []string
	}{
		{"payment.succeeded", "invoice.voided", []string{"i"}},
		{"payment.succeeded", "invoice.updated", []string{"i"}},
		{"invoice.voided", "payment.reversed", []string{"i"}},
		{"invoice.voided", "subscription.cancelled", []string{"i", "s"}},
		{"subscription.cancelled", "subscription.paused", []string{"s"}},
		{"subscription.cancelled", "payment.succeeded", []string{"s"}},
		{"payment.succeeded", "payment.failed", nil},
		{"subscription.cancelled", "subscription.resumed", nil},
		{"payment.failed", "subscription.cancelled", nil},
	} {
		_, err := schemas.DecodeInput(c.topic, []byte(`{"type":"`+c.named+`",`+fields))
		wrong, ok := errors.AsType[*schemas.WrongKindError](err)
		if !ok {
			t.Fatal(err)
		}
		var got []string
		for _, d := range doubts(wrong) {
			if got = append(got, d.InvoiceID+d.SubscriptionID); d.CustomerID != "c" || d.Kind != c.named || d.At.Unix() != 1803891600 || d.Other != "" {
				t.Errorf("%s on %s gives %+v", c.named, c.topic, d)
			}
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s on %s holds %v, want %v", c.named, c.topic, got, c.want)
		}
	}
}
