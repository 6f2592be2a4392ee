package cli_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/lab/testkit"
)

const serializersConfig = `
kafka: {brokers: [BROKERS], topic_prefix: PREFIX, partitions: 1, schema_registry: {url: "REGISTRY"}}
gateway: {url: "GATEWAY"}
policy: {enabled: true, delays: [1h]}
sources:
  - topic: PREFIXshop.protobuf
    map:
      - when: value["@type"] == "shop.ChargeDeclined" && !value.test && value.labels.shop == "eu"
        kind: payment.failed
        fields:
          event_id: value.id
          occurred_at: value.at
          customer_id: value.account
          subscription_id: value.plan
          invoice_id: value.invoice
          amount: minor(value.total.value, value.total.currency)
          currency: value.total.currency
          decline.code: value.reason
          payment_type: '"renewal"'
      - when: value["@type"] == "shop.Plan.Ended" && key != ""
        kind: subscription.cancelled
        fields: {event_id: value.id, occurred_at: value.at, customer_id: value.account, subscription_id: value.plan}
  - topic: PREFIXshop.avro
    map: &keyed
      - kind: payment.failed
        fields:
          event_id: key
          occurred_at: value.at
          customer_id: value.account
          subscription_id: '"sub_" + key'
          invoice_id: key
          amount: minor(value.total.value, "USD")
          currency: '"USD"'
          payment_type: '"renewal"'
  - topic: PREFIXshop.json
    map: *keyed
`

// Confluent's serializers for Python write a shop's own events in each format, with references, an id past 2^53 and
// decimals. .ci/integrations runs this.
func TestConfluentSerializersWithARegistry(t *testing.T) {
	python, registry := os.Getenv("RECOUP_TEST_SERIALIZERS"), os.Getenv("RECOUP_TEST_REGISTRY")
	if python == "" || registry == "" {
		t.Skip("set RECOUP_TEST_REGISTRY, and RECOUP_TEST_SERIALIZERS to a Python that has confluent-kafka and grpcio-tools")
	}
	brokers, prefix := strings.Join(testkit.Brokers(t), ","), testkit.Prefix(t)
	client := testkit.Must(kgo.NewClient(kgo.SeedBrokers(strings.Split(brokers, ",")...)))
	defer client.Close()
	created, err := kadm.NewClient(client).CreateTopics(t.Context(), 1, -1, nil, prefix+"shop.protobuf", prefix+"shop.avro", prefix+"shop.json")
	if err := testkit.Must(created, err).Error(); err != nil {
		t.Fatal(err)
	}
	produce := func(step string) {
		if said, err := exec.CommandContext(t.Context(), python, "testdata/serializers/produce.py", brokers, registry, prefix, step).CombinedOutput(); err != nil {
			t.Fatalf("produce the %s: %v\n%s", step, err, said)
		}
	}

	var mu sync.Mutex
	charged := map[string]string{}
	gateway := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var charge struct {
			Customer string `json:"customer_id"`
			Invoice  string `json:"invoice_id"`
			Amount   int64  `json:"amount"`
		}
		if json.NewDecoder(r.Body).Decode(&charge) != nil {
			http.NotFound(w, r) // a look-up
			return
		}
		mu.Lock()
		defer mu.Unlock()
		charged[charge.Invoice] += fmt.Sprint(charge.Amount, " from ", charge.Customer)
		fmt.Fprint(w, `{"status":"succeeded"}`)
	}))
	t.Cleanup(gateway.Close)

	produce("failures")
	d := startDaemon(t, strings.NewReplacer("BROKERS", brokers, "PREFIX", prefix, "REGISTRY", registry, "GATEWAY", gateway.URL).Replace(serializersConfig))
	d.await("msg=ready")
	for _, event := range []string{"recovered.*in_protobuf", "recovered.*in_avro", "recovered.*in_json", "started.*in_cancelled", "started.*in_voided"} {
		d.awaitEvent("recovery." + event)
	}
	produce("endings")
	d.awaitEvent(`recovery.stopped.*in_cancelled.*"reason":"cancelled"`)
	d.awaitEvent(`recovery.stopped.*in_voided.*"reason":"voided"`)
	d.stop()

	mu.Lock()
	defer mu.Unlock()
	const from = " from 9007199254740993"
	if want := map[string]string{"in_protobuf": "123456789" + from, "in_avro": "1999" + from, "in_json": "435" + from}; !maps.Equal(charged, want) {
		t.Errorf("the gateway charged %v, want %v", charged, want)
	}
}
