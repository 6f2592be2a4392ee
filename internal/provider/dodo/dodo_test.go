package dodo_test

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/ingest"
	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/ingestsite"
	"github.com/recoup/recoup/internal/provider/dodo"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

func sign(body string, at time.Time, keys ...string) http.Header {
	id, stamp := fmt.Sprintf("msg_%x", sha256.Sum256([]byte(body))), fmt.Sprint(at.Unix())
	var signatures []string
	for _, key := range keys {
		raw := testkit.Must(base64.StdEncoding.DecodeString(strings.TrimPrefix(key, "whsec_")))
		signatures = append(signatures, "v1,"+base64.StdEncoding.EncodeToString(ingestsite.MAC(string(raw), id+"."+stamp+"."+body)))
	}
	return http.Header{"Webhook-Id": {id}, "Webhook-Timestamp": {stamp}, "Webhook-Signature": {strings.Join(signatures, " ")}}
}

func newSite(t *testing.T) *ingestsite.Site {
	webhooks := testkit.Must((&dodo.Settings{Secret: ingestsite.Secret}).Webhooks())
	return ingestsite.New(t, testkit.NewClock(ingestsite.Start), ingestsite.Provider{Name: "dodo", Webhooks: webhooks, Sign: sign})
}

func TestKeepsTheContract(t *testing.T) {
	newSite(t).KeepsTheContract(dodoSubscription("cancelled", 0))
}

const dodoCustomer = `"subscription_id":"sub_x","customer":{"customer_id":"cus_x","name":"Test Payer","email":"x@example.com"}`

func dodoSubscription(status string, at int) string {
	return fmt.Sprintf(`{"type":"subscription.%s","timestamp":%q,"data":{%s,"status":%[1]q,"on_demand":false}}`, status, ingestsite.Minute(at), dodoCustomer)
}

func dodoPayment(status, id string, at, retry int) string {
	return fmt.Sprintf(`{"type":"payment.%s","timestamp":%q,"data":{%s,"status":%[1]q,"payment_id":%[4]q,"invoice_id":"inv_x",
		"created_at":%[2]q,"total_amount":2261,"settlement_amount":9,"currency":"EUR","error_code":"INSUFFICIENT_FUNDS","retry_attempt":%[5]d,
		"is_update_payment_method":false,"card_network":"VISA","card_type":"DEBIT","card_issuing_country":"DE"}}`, status, ingestsite.Minute(at), dodoCustomer, id, retry)
}

func TestDodoFailure(t *testing.T) {
	s := newSite(t)
	ingestsite.Want(t, s.Deliver(dodoPayment("failed", "pay_1", 0, 0)))
	ingestsite.Want(t, s.Deliver(dodoSubscription("on_hold", 1)), `payment.failed {"event_id":"pay_1","occurred_at":"2027-03-01T09:00:00Z",
		"customer_id":"cus_x","subscription_id":"sub_x","invoice_id":"inv_x","invoice_created_at":"2027-03-01T09:00:00Z",
		"payment_type":"renewal","amount":2261,"currency":"EUR","decline":{"code":"INSUFFICIENT_FUNDS","vocabulary":"dodo"},
		"payment_method":{"type":"card","network":"visa","funding":"debit","country":"DE"},"collected_by":"dodo",
		"contact":{"name":"Test Payer","email":"x@example.com"}}`)
	ingestsite.Want(t, s.Deliver(strings.Replace(dodoPayment("failed", "pay_2", 2, 0), `method":false`, `method":true`, 1)))
}

func TestDodoInAnyOrder(t *testing.T) {
	s := newSite(t)
	s.Clock.Advance(30 * time.Hour)
	failed, held, retried := dodoPayment("failed", "pay_1", 0, 0), dodoSubscription("on_hold", 1), dodoPayment("failed", "pay_2", 720, 1)
	activated, recovered := dodoSubscription("active", -43_200), dodoSubscription("active", 800)
	active, onHold := ingestsite.Outcome{Status: schemas.StatusActive}, ingestsite.Outcome{Status: schemas.StatusOnHold, Open: 1, ExtraTries: 1}

	s.InAnyOrder(onHold, activated, failed, held, retried)
	s.InAnyOrder(active, failed, held, dodoPayment("succeeded", "pay_3", 800, 2), recovered)
	s.InAnyOrder(ingestsite.Outcome{Status: schemas.StatusCancelled}, failed, held, retried, dodoSubscription("cancelled", 900))
	// A new card pays under an invoice of its own.
	s.InAnyOrder(active, failed, held, retried, recovered)
	// A first payment's failure is no renewal's, even if a later one is put on hold.
	s.InAnyOrder(active, failed, dodoSubscription("failed", 0), dodoSubscription("on_hold", 1500))
	// A late delivery has the payment's newer status.
	s.InAnyOrder(active, failed, held, strings.Replace(failed, `"status":"failed"`, `"status":"succeeded"`, 1))
}

func TestOddContactCostsNoFailure(t *testing.T) {
	body := strings.Replace(dodoPayment("failed", "pay_1", 0, 1), "Test Payer", strings.Repeat("long ", 99), 1)
	if events := newSite(t).Deliver(body); len(events) != 1 || events[0].Kind() != schemas.KindPaymentFailed {
		t.Errorf("got %+v", events)
	}
}

func TestTwoProcessesJoinDodosEventsThroughKafka(t *testing.T) {
	cfg := ingest.KafkaConfig{
		Options: []kgo.Opt{kgo.SeedBrokers(testkit.Brokers(t)...)}, Names: topics.Names{Prefix: testkit.Prefix(t)},
		Layout: topics.Layout{Partitions: 1}, Providers: newSite(t).Providers(),
	}
	for _, body := range []string{dodoSubscription("on_hold", 0), dodoPayment("failed", "pay_1", 0, 0)} {
		s := newSite(t)
		s.Serve(ingestsite.RunKafka(t, cfg), "")
		testkit.Eventually(t, "the webhook to be accepted", func() bool { return s.Hook(body).Code == http.StatusOK })
	}
	var got []string
	err := kafkaio.ScanAll(t.Context(), cfg.Options, cfg.Names.Input(schemas.KindPaymentFailed), func(r *kgo.Record) error {
		got = append(got, string(r.Key)+" "+testkit.Must(schemas.DecodeInput(schemas.KindPaymentFailed, r.Value)).Failed.InvoiceID)
		return nil
	})
	if err != nil || !slices.Equal(slices.Compact(got), []string{"cus_x inv_x"}) {
		t.Errorf("got %v, %v", got, err)
	}
	// Notes that an earlier release stored are in this topic.
	if _, err := kafkaio.Spans(t.Context(), cfg.Options, cfg.Names.Of("ingest.dodo")); err != nil {
		t.Error(err)
	}
}
