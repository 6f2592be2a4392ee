package email

import (
	"crypto/rand"
	"time"

	"github.com/recoup/recoup/internal/base/money"
	"github.com/recoup/recoup/schemas"
)

// Sample is enough to render mail when no settings are given.
var Sample = Config{From: "Example <billing@example.com>", SMTP: SMTP{Host: "localhost"}}

// SampleNotice returns a made-up notice, with every field that its type can have.
func SampleNotice(kind schemas.EventType, locale string) *schemas.Notice {
	at := time.Date(2027, 3, 1, 9, 0, 0, 0, time.UTC)
	n := &schemas.Notice{
		Header: schemas.Header{
			EventID: "evt_" + rand.Text(), Type: kind, OccurredAt: at, CustomerID: "cus_1", SubscriptionID: "sub_1", InvoiceID: "in_1",
		},
		Amount: 1900, Currency: "USD", AmountText: money.Local(1900, "USD", locale), NextAttemptAt: at.AddDate(0, 0, 1),
		Contact: &schemas.Contact{Name: "Sample Customer", Locale: locale, UpdateURL: "https://example.com/billing"},
	}
	switch kind {
	case schemas.NoticePaymentFailed:
		n.Message = "Your payment did not go through."
	case schemas.NoticeAuthenticate:
		n.Action, n.Message = schemas.ActionAuthenticate, "Your bank needs you to confirm your payment. Please complete your bank's check."
	case schemas.NoticeRecovered:
		n.Message, n.NextAttemptAt = "Your payment has gone through.", time.Time{}
	default:
		n.Action, n.Message = schemas.ActionUpdateMethod, "Your card has expired or been replaced. Please update your payment method."
	}
	return n
}
