package mapping_test

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/ingest/mapping"
	"github.com/recoup/recoup/schemas"
)

// capturedRecords returns, by name, what Debezium 3.7.1 wrote for PostgreSQL 15 in Kafka Connect 4.4.0, and what the CloudEvents
// SDK 2.2.0 for Python made. Only Debezium's __debezium.context headers were taken off.
func capturedRecords(t *testing.T) map[string]*kgo.Record {
	t.Helper()
	file, err := os.ReadFile("testdata/captured.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	records := map[string]*kgo.Record{}
	for line := range strings.Lines(string(file)) {
		var captured struct {
			Name, Key string
			Headers   map[string]string
			Value     *string
		}
		if err := json.Unmarshal([]byte(line), &captured); err != nil {
			t.Fatal(err)
		}
		r := &kgo.Record{Topic: topic, Key: []byte(captured.Key)}
		if captured.Value != nil {
			r.Value = []byte(*captured.Value)
		}
		for name, value := range captured.Headers {
			r.Headers = append(r.Headers, kgo.RecordHeader{Key: name, Value: []byte(value)})
		}
		records[captured.Name] = r
	}
	return records
}

func TestRecordsOfRealProducers(t *testing.T) {
	set := compile(t,
		mapping.Rule{When: "has(value.invoice)", Kind: schemas.KindInvoiceUpdated, Fields: map[string]string{
			"event_id": "has(headers.id) ? headers.id : ce.source", "occurred_at": `has(value.at) ? value.at : "2026-12-21T09:00:00.654Z"`,
			"customer_id": "value.customer", "subscription_id": "value.subscription", "invoice_id": "value.invoice",
			"amount": "minor(value.total, value.currency)",
		}},
		mapping.Rule{When: `value.op == "d"`, Kind: schemas.KindInvoiceVoided, Fields: map[string]string{
			"event_id": "key.id", "occurred_at": "value.source.ts_ms", "customer_id": "value.before.customer_id", "invoice_id": "value.before.id",
		}},
		// The columns are a timestamp, a jsonb, a numeric(12, 2), a numeric and a date.
		mapping.Rule{When: `value.status == "past_due"`, Kind: schemas.KindPaymentFailed, Fields: map[string]string{
			"event_id": "key.id", "occurred_at": "value.updated_at", "invoice_id": "value.id", "payment_type": `"renewal"`,
			"invoice_created_at": "value.created_at", "metadata.card": "json(value.details).card.id",
			"amount": "minor(value.total, value.currency)", "metadata.tax": "value.tax", "metadata.due": "value.due",
		}},
	)
	const (
		ids = `"occurred_at":"2026-12-21T09:00:00.654Z","customer_id":"9007199254740997","subscription_id":"9007199254740995",` +
			`"invoice_id":"9007199254740993",`
		fromOutbox = `"event_id":"dfb37398-e9b3-4b2e-8a4f-18a923e3a4a5",` + ids + `"amount":123456789}`
		fromSDK    = `"event_id":"/billing",` + ids + `"amount":123456789}`
		fromRow    = `"event_id":"9007199254740993",` + ids + `"invoice_created_at":"2026-12-21T08:00:00.123Z","payment_type":"renewal",` +
			`"amount":123456789,"currency":"USD","metadata":{"card":"9007199254740999","due":"2026-12-21T00:00:00Z","tax":"0.07"}`
		deleted = `{"voided":{"event_id":"2","occurred_at":"2026-12-21T09:15:52.426Z","customer_id":"7","invoice_id":"2"}}`
	)
	records := capturedRecords(t)
	for name, want := range map[string]string{
		"outbox":                          fromOutbox,
		"outbox without schemas":          fromOutbox,
		"outbox expanded":                 fromOutbox,
		"outbox expanded without schemas": fromOutbox,
		"outbox as a CloudEvent":          fromOutbox,
		"outbox with a null payload":      mapping.ErrNoRule.Error(),
		"SDK binary":                      fromSDK,
		"SDK structured":                  fromSDK,
		"SDK structured with bytes":       fromSDK,
		"older SDK binary":                fromSDK,
		"older SDK structured":            fromSDK,
		"snapshot":                        fromRow,
		"snapshot as a CloudEvent":        fromRow,
		"snapshot flattened":              fromRow,
		"snapshot without schemas":        "set the connector's decimal.handling.mode to string",
		"deletion without schemas":        deleted,
		"deletion as a CloudEvent":        deleted,
		"deletion flattened":              mapping.ErrNoRule.Error(),
		"tombstone":                       mapping.ErrTombstone.Error(),
	} {
		expect(t, name, outcome(set.Read(t.Context(), plain, "", records[name])), want)
	}
}
