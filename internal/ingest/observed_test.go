package ingest

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/schemas"
)

func minute(n int) string { return start.Add(time.Duration(n) * time.Minute).Format(time.RFC3339) }

func paddleHook(kind string, at int, data string) string {
	return fmt.Sprintf(`{"event_id":"evt_%s_%d","event_type":%q,"occurred_at":%q,"data":%s}`, kind, at, kind, minute(at), data)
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
	want(t, s.deliver("paddle", paddleTransaction("payment_failed", 0, 2)), `payment.failed {"event_id":"try_2",
		"occurred_at":"2027-03-01T09:00:00Z","customer_id":"ctm_x","subscription_id":"sub_x","invoice_id":"txn_x",
		"invoice_created_at":"2027-03-01T08:59:00.123Z","payment_type":"renewal","amount":5000,"currency":"JPY",
		"decline":{"code":"not_enough_balance","vocabulary":"paddle"},"payment_method":{"id":"paymtd_x","type":"card","network":"visa"},
		"billing":{"interval":"month","interval_count":3,"period_start":"2027-03-01T08:58:00Z","period_end":"2027-06-01T08:58:00Z"},
		"collection":"automatic","collected_by":"paddle","contact":{"update_url":"https://pay.example/x"}}`)

	failed := paddleTransaction("payment_failed", 0, 1)
	want(t, s.deliver("paddle", strings.Replace(failed, `"ctm_x"`, "null", 1), strings.Replace(failed, "recurring", "payment_method_change", 1)))
	s.inAnyOrder("paddle", outcome{status: schemas.StatusActive}, strings.Replace(failed, "subscription_recurring", "web", 1))
}

func TestPaddleInAnyOrder(t *testing.T) {
	s := newSite(t)
	failed, due, again := paddleTransaction("payment_failed", 0, 1), paddleTransaction("past_due", 0, 1), paddleTransaction("payment_failed", 5, 2)
	s.clock.Advance(time.Hour)
	s.inAnyOrder("paddle", outcome{status: schemas.StatusOnHold, open: 1, extraTries: 1}, failed, due, again)
	s.inAnyOrder("paddle", outcome{status: schemas.StatusActive}, failed, due, paddleTransaction("paid", 9, 1), paddleTransaction("completed", 9, 1))
	s.inAnyOrder("paddle", outcome{status: schemas.StatusActive}, failed, due, paddleTransaction("canceled", 9, 1))
	s.inAnyOrder("paddle", outcome{status: schemas.StatusCancelled}, failed, due, again, cancellations["paddle"])
}

const dodoCustomer = `"subscription_id":"sub_x","customer":{"customer_id":"cus_x","name":"Test Payer","email":"x@example.com"}`

func dodoSubscription(status string, at int) string {
	return fmt.Sprintf(`{"type":"subscription.%s","timestamp":%q,"data":{%s,"status":%[1]q,"on_demand":false}}`, status, minute(at), dodoCustomer)
}

func dodoPayment(status, id string, at, retry int) string {
	return fmt.Sprintf(`{"type":"payment.%s","timestamp":%q,"data":{%s,"status":%[1]q,"payment_id":%[4]q,"invoice_id":"inv_x",
		"created_at":%[2]q,"total_amount":2261,"settlement_amount":9,"currency":"EUR","error_code":"INSUFFICIENT_FUNDS","retry_attempt":%[5]d,
		"is_update_payment_method":false,"card_network":"VISA","card_type":"DEBIT","card_issuing_country":"DE"}}`, status, minute(at), dodoCustomer, id, retry)
}

func TestDodoFailure(t *testing.T) {
	s := newSite(t)
	want(t, s.deliver("dodo", dodoPayment("failed", "pay_1", 0, 0)))
	want(t, s.deliver("dodo", dodoSubscription("on_hold", 1)), `payment.failed {"event_id":"pay_1","occurred_at":"2027-03-01T09:00:00Z",
		"customer_id":"cus_x","subscription_id":"sub_x","invoice_id":"inv_x","invoice_created_at":"2027-03-01T09:00:00Z",
		"payment_type":"renewal","amount":2261,"currency":"EUR","decline":{"code":"INSUFFICIENT_FUNDS","vocabulary":"dodo"},
		"payment_method":{"type":"card","network":"visa","funding":"debit","country":"DE"},"collected_by":"dodo",
		"contact":{"name":"Test Payer","email":"x@example.com"}}`)
	want(t, s.deliver("dodo", strings.Replace(dodoPayment("failed", "pay_2", 2, 0), `method":false`, `method":true`, 1)))
}

func TestDodoInAnyOrder(t *testing.T) {
	s := newSite(t)
	s.clock.Advance(30 * time.Hour)
	failed, held, retried := dodoPayment("failed", "pay_1", 0, 0), dodoSubscription("on_hold", 1), dodoPayment("failed", "pay_2", 720, 1)
	activated, recovered := dodoSubscription("active", -43_200), dodoSubscription("active", 800)
	active, onHold := outcome{status: schemas.StatusActive}, outcome{status: schemas.StatusOnHold, open: 1, extraTries: 1}

	s.inAnyOrder("dodo", onHold, activated, failed, held, retried)
	s.inAnyOrder("dodo", active, failed, held, dodoPayment("succeeded", "pay_3", 800, 2), recovered)
	s.inAnyOrder("dodo", outcome{status: schemas.StatusCancelled}, failed, held, retried, dodoSubscription("cancelled", 900))
	// A new card pays under an invoice of its own.
	s.inAnyOrder("dodo", active, failed, held, retried, recovered)
	// A first payment's failure is no renewal's, even if a later one is put on hold.
	s.inAnyOrder("dodo", active, failed, dodoSubscription("failed", 0), dodoSubscription("on_hold", 1500))
	// A late delivery has the payment's newer status.
	s.inAnyOrder("dodo", active, failed, held, strings.Replace(failed, `"status":"failed"`, `"status":"succeeded"`, 1))
}
