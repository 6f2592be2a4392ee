package demo

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/schemas"
)

const day = 24 * time.Hour

type market struct {
	country, zone, currency string
	prices                  []int64
}

var markets = []market{
	{"US", "America/New_York", "USD", []int64{900, 1900, 4900, 14900}},
	{"US", "America/Los_Angeles", "USD", []int64{900, 1900, 4900, 14900}},
	{"DE", "Europe/Berlin", "EUR", []int64{2400, 4500, 9900}},
	{"GB", "Europe/London", "GBP", []int64{800, 1600, 3900}},
	{"JP", "Asia/Tokyo", "JPY", []int64{1200, 2800, 6800}},
}

// declines is drawn from evenly, so a code's weight is how often it is listed.
var declines = slices.Concat(
	slices.Repeat([]string{"insufficient_funds"}, 18), slices.Repeat([]string{"generic_decline"}, 7),
	slices.Repeat([]string{"processing_error", "card_velocity_exceeded", "try_again_later"}, 2),
	[]string{"do_not_honor", "expired_card", "expired_card", "stolen_card", "authentication_required"},
)

// story makes up the failures numbered first to last, and what some of the customers do next, in order of time.
func story(start time.Time, spread time.Duration, first, last int) []schemas.Input {
	random := rand.New(rand.NewPCG(uint64(first), 2))
	var events []schemas.Input
	for i := first; i <= last; i++ {
		at := start.Add(time.Duration(random.Int64N(int64(spread)))).Truncate(time.Second)
		f := failure(random, i, at)
		events = append(events, schemas.Input{Failed: f})

		later := f.Envelope
		later.EventID += "_then"
		later.OccurredAt = at.Add(time.Hour + time.Duration(random.Int64N(int64(5*day)))).Truncate(time.Second)
		chance := random.IntN(100)
		if chance < 14 {
			// These cards never pay. Two seconds are two days here, long enough for a charge to cross any stop.
			f.Metadata = map[string]string{"sandbox": f.Decline.Code}
		}
		switch {
		case chance < 6:
			events = append(events, schemas.Input{Cancelled: &schemas.SubscriptionCancelled{Envelope: later, SubscriptionID: f.SubscriptionID}})
		case chance < 8:
			events = append(events, schemas.Input{Voided: &schemas.InvoiceVoided{Envelope: later, InvoiceID: f.InvoiceID}})
		case chance < 14:
			events = append(events, schemas.Input{Succeeded: &schemas.PaymentSucceeded{Envelope: later, InvoiceID: f.InvoiceID}})
		case chance < 22:
			// The sandbox goes by an attempt's number, so the new card comes between the first two scheduled ones.
			later.OccurredAt = at.Add(20*time.Hour + time.Duration(random.Int64N(int64(10*time.Hour)))).Truncate(time.Second)
			if f.Metadata = map[string]string{"sandbox": f.Decline.Code + ",succeeded"}; chance == 21 {
				f.Metadata["sandbox"] = f.Decline.Code + ",generic_decline"
			}
			events = append(events, newCard(f, later))
		case chance < 27:
			events = append(events, schemas.Input{Failed: f}) // a producer's duplicate
		case chance < 30:
			f.Metadata = map[string]string{"sandbox": "timeout,succeeded"}
		case chance < 33:
			f.PaymentType = schemas.PaymentOneTime
		case chance < 36:
			// The chain ends at once, and the debt is collected when the customer has a new card.
			f.Decline.Code, f.Metadata = "expired_card", map[string]string{"sandbox": "succeeded"}
			events = append(events, newCard(f, later))
		}
	}
	slices.SortStableFunc(events, func(a, b schemas.Input) int { return a.Envelope().OccurredAt.Compare(b.Envelope().OccurredAt) })
	return events
}

func newCard(f *schemas.PaymentFailed, when schemas.Envelope) schemas.Input {
	card := *f.PaymentMethod
	card.ID, card.Fingerprint = card.ID+"_new", card.Fingerprint+"_new"
	return schemas.Input{MethodUpdated: &schemas.PaymentMethodUpdated{
		Envelope: when, SubscriptionID: f.SubscriptionID, PaymentMethod: card, Slot: schemas.SlotSubscriptionMethod,
	}}
}

// mistakes are records as a careless producer writes them. They end up as dead letters.
func mistakes(now time.Time) []*kgo.Record {
	envelope := fmt.Sprintf(`"occurred_at":%q,"customer_id":"cus_9001"`, now.UTC().Format(time.RFC3339))
	return []*kgo.Record{
		{Topic: string(schemas.KindPaymentFailed), Value: []byte(`{"event_id":"evt_9001",` + envelope +
			`,"subscription_id":"sub_9001","invoice_id":"in_9001","payment_type":"renewal","amount":19.99,"currency":"USD"}`)},
		{Topic: string(schemas.KindSubscriptionCancelled), Value: []byte(`{"event_id":"evt_9002",` + envelope + `,"subscription":"sub_9001"}`)},
	}
}

func failure(random *rand.Rand, n int, at time.Time) *schemas.PaymentFailed {
	id := func(kind string) string { return fmt.Sprintf("%s_%04d", kind, n) }
	m := pick(random, markets)
	return &schemas.PaymentFailed{
		Envelope:       schemas.Envelope{EventID: id("evt"), OccurredAt: at, CustomerID: id("cus")},
		SubscriptionID: id("sub"), InvoiceID: id("in"), PaymentType: schemas.PaymentRenewal,
		Amount: pick(random, m.prices), Currency: m.currency, Timezone: m.zone,
		Segment: pick(random, []string{"starter", "pro", "team"}),
		Decline: &schemas.Decline{Code: pick(random, declines)},
		PaymentMethod: &schemas.PaymentMethod{
			ID: id("pm"), Fingerprint: id("fp"), Type: schemas.MethodCard, Country: m.country,
			Network: pick(random, []string{"visa", "visa", "mastercard"}), Funding: pick(random, []string{"debit", "credit"}),
		},
		Billing: &schemas.Billing{Interval: schemas.IntervalMonth, IntervalCount: 1, PeriodStart: at},
	}
}

func pick[T any](random *rand.Rand, from []T) T { return from[random.IntN(len(from))] }
