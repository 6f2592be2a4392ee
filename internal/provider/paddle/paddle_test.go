package paddle_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/ingestsite"
	"github.com/recoup/recoup/internal/provider/paddle"
	"github.com/recoup/recoup/schemas"
)

func sign(body string, at time.Time, keys ...string) http.Header {
	value := fmt.Sprint("ts=", at.Unix())
	for _, key := range keys {
		value += fmt.Sprintf(";h1=%x", ingestsite.MAC(key, fmt.Sprintf("%d:%s", at.Unix(), body)))
	}
	return http.Header{"Paddle-Signature": {value}}
}

func newSite(t *testing.T) *ingestsite.Site {
	webhooks := testkit.Must((&paddle.Settings{Secret: ingestsite.Secret}).Webhooks())
	return ingestsite.New(t, testkit.NewClock(ingestsite.Start), ingestsite.Provider{Name: "paddle", Webhooks: webhooks, Sign: sign})
}

var cancellation = paddleHook("subscription.canceled", 0, `{"id":"sub_x","customer_id":"ctm_x","status":"canceled"}`)

func TestKeepsTheContract(t *testing.T) { newSite(t).KeepsTheContract(cancellation) }

func paddleHook(kind string, at int, data string) string {
	return fmt.Sprintf(`{"event_id":"evt_%s_%d","event_type":%q,"occurred_at":%q,"data":%s}`, kind, at, kind, ingestsite.Minute(at), data)
}

// paddleTransaction has so many declined payments.
func paddleTransaction(kind string, at, tries int) string {
	var payments []string
	for n := tries; n > 0; n-- {
		payments = append(payments, fmt.Sprintf(`{"payment_attempt_id":"try_%d","status":"error","error_code":%q,
			"payment_method_id":"paymtd_x","method_details":{"type":"card","card":{"type":"visa"}}}`, n, []string{"declined", "not_enough_balance"}[n-1]))
	}
	return paddleHook("transaction."+kind, at, `{"id":"txn_x","customer_id":"ctm_x","subscription_id":"sub_x","invoice_id":null,
		"origin":"subscription_recurring","collection_mode":"automatic","currency_code":"JPY","created_at":"2027-03-01T08:59:00.123456Z",
		"billing_period":{"starts_at":"2027-03-01T08:58:00Z","ends_at":"2027-06-01T08:58:00Z"},
		"items":[{"price":{"billing_cycle":null}},{"price":{"billing_cycle":{"interval":"month","frequency":3}}}],
		"details":{"totals":{"grand_total":"5500","balance":"5000"}},"checkout":{"url":"https://pay.example/x"},
		"payments":[`+strings.Join(payments, ",")+`]}`)
}

func TestPaddleFailure(t *testing.T) {
	s := newSite(t)
	ingestsite.Want(t, s.Deliver(paddleTransaction("payment_failed", 0, 2)), `payment.failed {"event_id":"try_2",
		"occurred_at":"2027-03-01T09:00:00Z","customer_id":"ctm_x","subscription_id":"sub_x","invoice_id":"txn_x",
		"invoice_created_at":"2027-03-01T08:59:00.123Z","payment_type":"renewal","amount":5000,"currency":"JPY",
		"decline":{"code":"not_enough_balance","vocabulary":"paddle"},"payment_method":{"id":"paymtd_x","type":"card","network":"visa"},
		"billing":{"interval":"month","interval_count":3,"period_start":"2027-03-01T08:58:00Z","period_end":"2027-06-01T08:58:00Z"},
		"collection":"automatic","collected_by":"paddle","contact":{"update_url":"https://pay.example/x"}}`)

	failed := paddleTransaction("payment_failed", 0, 1)
	ingestsite.Want(t, s.Deliver(strings.Replace(failed, `"ctm_x"`, "null", 1), strings.Replace(failed, "recurring", "payment_method_change", 1)))
	s.InAnyOrder(ingestsite.Outcome{Status: schemas.StatusActive}, strings.Replace(failed, "subscription_recurring", "web", 1))
}

func TestPaddleInAnyOrder(t *testing.T) {
	s := newSite(t)
	failed, due, again := paddleTransaction("payment_failed", 0, 1), paddleTransaction("past_due", 0, 1), paddleTransaction("payment_failed", 5, 2)
	s.Clock.Advance(time.Hour)
	s.InAnyOrder(ingestsite.Outcome{Status: schemas.StatusOnHold, Open: 1, ExtraTries: 1}, failed, due, again)
	s.InAnyOrder(ingestsite.Outcome{Status: schemas.StatusActive}, failed, due, paddleTransaction("paid", 9, 1), paddleTransaction("completed", 9, 1))
	s.InAnyOrder(ingestsite.Outcome{Status: schemas.StatusActive}, failed, due, paddleTransaction("canceled", 9, 1))
	s.InAnyOrder(ingestsite.Outcome{Status: schemas.StatusCancelled}, failed, due, again, cancellation)
}

func TestPaidAndCompletedAreOnePayment(t *testing.T) {
	paid, completed := paddleTransaction("paid", 8, 1), paddleTransaction("completed", 9, 1)
	for _, order := range [][2]string{{paid, completed}, {completed, paid}} {
		s, b := newSite(t), ingestsite.NewBooks()
		s.Clock.Advance(time.Hour)
		events := s.Deliver(paddleTransaction("payment_failed", 0, 1), order[0], order[1])
		b.Apply(s.Clock.Now(), append(events, schemas.Input{Reversed: &schemas.PaymentReversed{
			Envelope: schemas.Envelope{EventID: "refund", OccurredAt: s.Clock.Now(), CustomerID: "ctm_x"}, InvoiceID: "txn_x", Cause: schemas.CauseRefunded,
		}}))
		if b.Count(schemas.RecoveryRecovered) != 1 || b.Count(schemas.RecoveryReversed) != 1 {
			t.Errorf("the history is %+v", b.History)
		}
	}
}
