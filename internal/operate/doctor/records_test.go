package doctor_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sr/srfake"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/operate/doctor"
)

const shop = `
sources:
  - topic: shop
    map:
      - when: value.name == "declined"
        kind: payment.failed
        fields:
          event_id: value.id
          occurred_at: value.ts
          customer_id: value.account
          subscription_id: '"sub_1"'
          invoice_id: value.invoice
          amount: minor(value.total, value.currency)
          currency: value.currency
          decline.code: value.reason
          payment_type: '"renewal"'
          contact.email: value.email
      - when: value.name == "paid"
        kind: payment.succeeded
        fields: {event_id: value.id, occurred_at: value.ts, customer_id: value.account, invoice_id: value.invoice}
      - when: value.name == "left"
        kind: subscription.cancelled
        fields: {event_id: value.id, occurred_at: value.ts, customer_id: value.account, subscription_id: value.plan}`

// record is one of the shop's, with pairs of texts replaced.
func record(name string, n int, at time.Time, changes ...string) string {
	return strings.NewReplacer(changes...).Replace(fmt.Sprintf(`{"name":%q,"id":"%[1]s-%d","ts":%q,"account":"cus_%[2]d","invoice":"in_%[2]d",`+
		`"total":"19.99","currency":"USD","reason":"insufficient_funds","email":"pat@example.org"}`, name, n, at.UTC().Format(time.RFC3339)))
}

func failure(n int, changes ...string) string { return record("declined", n, time.Now(), changes...) }

func payment(n int, changes ...string) string { return record("paid", n, time.Now(), changes...) }

func produce(t *testing.T, client *kgo.Client, partition int32, values ...string) {
	produceTo(t, client, "shop", partition, values...)
}

// produceTo takes an empty value for a tombstone.
func produceTo(t *testing.T, client *kgo.Client, topic string, partition int32, values ...string) {
	var records []*kgo.Record
	for _, value := range values {
		r := &kgo.Record{Topic: topic, Partition: partition, Key: []byte("k")}
		if value != "" {
			r.Value = []byte(value)
		}
		records = append(records, r)
	}
	must(t, client.ProduceSync(t.Context(), records...).FirstErr())
}

func examineShop(t *testing.T, faults int, values ...string) *visit {
	t.Helper()
	brokers := testkit.Fake(t, kfake.SeedTopics(1, "shop")).ListenAddrs()
	produce(t, connect(t, brokers), 0, values...)
	return newVisit(t).examine(faults, "kafka: {brokers: [%s]}%s", brokers[0], shop)
}

func TestASourceIsShownAsRecoupUnderstandsIt(t *testing.T) {
	t.Parallel()
	other := `{"name":"cart.viewed","basket":"a secret"}`
	examineShop(t, 0, failure(1), failure(2, "cus_2", "pat@example.org"), payment(1), "", other, other,
		`{"name":"Pat Doe"}`, `{"name":"Patricia"}`, `{"name":"login","type":"pat@example.org"}`,
		`{"specversion":"1.0","id":"1","source":"s","type":"com.shop.refund","data":{"name":"x"}}`).
		finds(doctor.OK, "10 records gave 3 events", "2 payment.failed, by map[0]", "renewal of USD 19.99", "decline insufficient_funds",
			"1 payment.succeeded, by map[1]", "0 subscription.cancelled, by map[2]", "6 matched no rule", "1 were tombstones",
			"value.name: cart.viewed (2), login (1)", "ce.type: com.shop.refund (1)", "name, basket").
		finds(doctor.Warning, "never seen: subscription.cancelled", "map[2] of shop", "no record in the sample").
		finds(doctor.Warning, "never seen: invoice.voided", "no rule makes it").
		neverSays("pat@", "Pat", "a secret", "never seen: payment.succeeded", "differently", "of any failure", "decline code", "far from", "event_id")
}

func TestAChangeEventIsHintedAtByItsTableAndNotItsRow(t *testing.T) {
	t.Parallel()
	examineShop(t, 0, `{"before":null,"after":{"id":1,"name":"pat.doe"},"op":"c","source":{"connector":"postgresql","table":"users"}}`).
		finds(doctor.Warning, "value.op: c (1)", "value.source.table: users (1)").neverSays("pat.doe")
}

func TestASourceWithNothingToMapOnlyWarns(t *testing.T) {
	t.Parallel()
	examineShop(t, 0).finds(doctor.Warning, "has no records")
	examineShop(t, 0, `{"name":"a.b"}`).finds(doctor.Warning, "gave 0 events", "`when`")
}

func TestRecordsThatWouldBeParkedAreAFault(t *testing.T) {
	t.Parallel()
	examineShop(t, 1, failure(1), failure(2, "19.99", "hush"), failure(3, "19.99", "hush"), payment(1, `"invoice"`, `"bill"`)).
		finds(doctor.Fault, "3 of 4 records would be parked", "partition 0, offset 1: map[0]", "amount", "1 more like it", "offset 3: map[1]", "invoice_id").
		neverSays("hush")
}

func TestMappingsThatLookWrong(t *testing.T) {
	t.Parallel()
	var unpaid []string
	for i := range 25 {
		unpaid = append(unpaid, record("declined", i, time.Now().Add(-100*time.Hour)), record("paid", 100+i, time.Now().Add(time.Duration(-i)*5*time.Hour)))
	}
	for want, values := range map[string][]string{
		"no decline code in 1 of 1":             {failure(1, "insufficient_funds", "")},
		"E42 (2)":                               {failure(1, "insufficient_funds", "E42"), failure(2, "insufficient_funds", "E42"), failure(3)},
		"event_id of an earlier one":            {failure(1), failure(2, "declined-2", "declined-1")},
		"such as in_1, and payment.succeeded":   {failure(1), payment(1, "in_1", "ch_1")},
		"such as cus_1, and payment.succeeded":  {failure(1), payment(2, "cus_2", "77")},
		"name their customers differently":      {failure(1), payment(1, "cus_1", "cus_9")},
		"has the invoice_id of any failure":     unpaid,
		"far from the record's own time in 1":   {record("declined", 1, time.Now().Add(-400*time.Hour))},
		"own time in 1 of 1 event of map[1]":    {failure(1), record("paid", 1, time.Now().Add(2*time.Hour))},
		"1 event had the near miss unknown_cur": {failure(1, "USD", "XYZ")},
	} {
		examineShop(t, 0, values...).finds(doctor.Warning, want)
	}
	repeated := failure(1)
	examineShop(t, 0, repeated, repeated, payment(2)).neverSays("event_id", "of any failure", "differently")
}

func TestTheSampleIsTheLatestCommittedRecordsOfEveryPartition(t *testing.T) {
	t.Parallel()
	brokers := testkit.Fake(t, kfake.NumBrokers(3), kfake.SeedTopics(4, "shop")).ListenAddrs()
	client := connect(t, brokers)
	for i := range 30 {
		produce(t, client, 0, "old and bad")
		produce(t, client, 1, payment(i))
	}
	produce(t, client, 0, failure(1), failure(2), failure(3), failure(4), failure(5))

	early, late := connect(t, brokers, kgo.TransactionalID("early")), connect(t, brokers, kgo.TransactionalID("late"))
	for _, outcome := range []kgo.TransactionEndTry{kgo.TryCommit, kgo.TryAbort, kgo.TryAbort, kgo.TryAbort} {
		must(t, early.BeginTransaction())
		produce(t, early, 2, map[kgo.TransactionEndTry]string{kgo.TryCommit: "", kgo.TryAbort: "aborted"}[outcome])
		must(t, early.EndTransaction(t.Context(), outcome))
	}
	// The last stable offset then follows an aborted record, whose marker lies beyond it.
	must(t, early.BeginTransaction())
	must(t, late.BeginTransaction())
	produce(t, early, 2, "aborted")
	produce(t, late, 2, "open")
	must(t, early.EndTransaction(t.Context(), kgo.TryAbort))

	v := newVisit(t)
	v.options.Sample = 11
	v.examine(0, "kafka: {brokers: [%s]}%s", brokers[0], shop).finds(doctor.Note, "transaction open")
	if s := v.Samples[0]; s.Records != 11 || s.Tombstones != 1 || s.Rules[0].Events != 5 || s.Rules[1].Events != 5 {
		t.Errorf("want 5 failures, 5 payments and a tombstone:\n%s", v.text)
	}
}

func TestACompactedSource(t *testing.T) {
	t.Parallel()
	cluster := testkit.Fake(t)
	client := connect(t, cluster.ListenAddrs())
	_, err := kadm.NewClient(client).CreateTopic(t.Context(), 1, 1, map[string]*string{"cleanup.policy": new("compact")}, "shop")
	must(t, err)
	must(t, client.ProduceSync(t.Context(), &kgo.Record{Topic: "shop", Key: []byte("kept"), Value: []byte(failure(1))}).FirstErr())
	for i := range 50 {
		produce(t, client, 0, payment(i))
	}
	cluster.Compact()
	v := newVisit(t)
	v.options.Sample = 5
	v.examine(0, "kafka: {brokers: [%s]}%s", cluster.ListenAddrs()[0], shop).finds(doctor.OK, "1 payment.failed")
}

func TestRecoupsOwnTopicsCountAndWhatIsAlreadyParkedOnlyWarns(t *testing.T) {
	t.Parallel()
	brokers := testkit.Fake(t, kfake.SeedTopics(1, "shop")).ListenAddrs()
	createTopics(t, brokers)
	client, v := connect(t, brokers), newVisit(t)
	common := fmt.Sprintf(`"event_id":"e","occurred_at":%q,"customer_id":"c"`, time.Now().Format(time.RFC3339))
	produceTo(t, client, "invoice.voided", 0, `{`+common+`,"invoice_id":"i"}`, `{`+common+`}`)
	produceTo(t, client, "recovery.inputs", 0, `{`+common+`,"type":"subscription.cancelled","subscription_id":"s"}`,
		`{`+common+`,"type":"contact.updated","contact":{"name":"Pat","email":"pat@example.org"}}`)
	v.examine(1, "kafka: {brokers: [%s]}%s", brokers[0], shop).finds(doctor.Fault, "input invoice.voided", "offset 1", "invoice_id").
		finds(doctor.OK, "seen: invoice.voided, subscription.cancelled, contact.updated").neverSays("Pat", "pat@")

	var read kadm.Offsets
	read.Add(kadm.Offset{Topic: "invoice.voided", At: 2})
	must(t, kadm.NewClient(client).CommitAllOffsets(t.Context(), "recoup.intake", read))
	v.examine(0, "kafka: {brokers: [%s]}%s", brokers[0], shop).finds(doctor.Warning, "has parked 1 of 2", "dlq list")
}

func TestARecordIsNotBlamedForTheRegistry(t *testing.T) {
	t.Parallel()
	brokers, registry := testkit.Fake(t, kfake.SeedTopics(1, "shop")).ListenAddrs(), srfake.New(srfake.WithAuth("Bearer right"))
	defer registry.Close()
	produce(t, connect(t, brokers), 0, "\x00\x00\x00\x00\x01framed")
	newVisit(t).examine(2, "kafka: {brokers: [%s], schema_registry: {url: %q}}%s", brokers[0], registry.URL(), shop).
		finds(doctor.Fault, "1 record could not be decoded").finds(doctor.Note, "not read in full", "shop").neverSays("parked")
}
