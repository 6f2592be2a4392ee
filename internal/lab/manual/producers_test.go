package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/lab"
	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/gatewayserver"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/schemas"
)

// guideInvoice is the invoice that fails in the guides. It is 2^53 + 1, which a float cannot hold.
const guideInvoice = "9007199254740993"

// TestRealProducers runs the code, the connectors and the sources of the guides as they are typed. .ci/producers starts its servers.
func TestRealProducers(t *testing.T) {
	if os.Getenv("RECOUP_TEST_CONNECT") == "" {
		t.Skip("run .ci/producers")
	}
	binary := filepath.Join(t.TempDir(), "recoup")
	run(t, exec.CommandContext(t.Context(), "go", "build", "-o", binary, root+"/cmd/recoup"))
	debezium, cloudEvents := namedBlocks(t, "docs/guides/outbox.md"), namedBlocks(t, "docs/guides/cloudevents.md")

	t.Run("outbox", func(t *testing.T) {
		const insert = "insert into outbox (aggregatetype, aggregateid, type, payload) values ('billing', '42', "
		b := billing{
			do: func(code string) { psql(t, code) }, failure: debezium["outbox-failure"],
			cancellation: insert + "'SubscriptionCancelled', jsonb_build_object('at', now(), 'customer', 42, 'subscription', $ID))",
			payment: insert + "'InvoicePaid', jsonb_build_object('at', now(), 'customer', 42, 'subscription', $SUBSCRIPTION, " +
				"'invoice', $ID, 'charge', 'ch_$ID'))",
		}
		b.do(debezium["outbox-tables"])
		b.makeHistory()
		connect(t, "outbox", debezium["outbox-connector"], map[string]int64{"outbox.event.billing": 5})
		r := launch(t, binary, debezium["outbox-sources"])
		b.do("delete from outbox; " + insert + "'NewsletterSent', '{}')")
		b.goOn(r)
		r.finish()
	})

	t.Run("change events", func(t *testing.T) {
		b := billing{
			do: func(code string) { psql(t, code) }, failure: debezium["changes-failure"], onlyLatest: true,
			cancellation: "update subscriptions set cancelled_at = now() where id = $ID",
			payment:      "update invoices set status = 'paid', closed_at = now(), charge_id = 'ch_$ID' where id = $ID",
		}
		b.do(debezium["changes-tables"] + "insert into subscriptions select generate_series(1, 7), 42")
		b.makeHistory()
		connect(t, "changes", debezium["changes-connector"], map[string]int64{"billing.public.invoices": 3, "billing.public.subscriptions": 7})
		r := launch(t, binary, debezium["changes-sources"])
		b.do("delete from subscriptions where id = 5") // no rule calls this a cancellation
		b.goOn(r)

		b.fail("5")
		b.fail("6")
		r.await("5", declined)
		r.await("6", declined)
		b.do("delete from invoices where id = " + guideInvoice) // it is paid, so this is no void
		b.do("update invoices set total = 1234567.89 where id = 5; delete from invoices where id = 5")
		r.await("5", declined+", amount_changed invoice_updated 123456789, stopped voided 123456789")
		b.do("update invoices set status = 'void', closed_at = now() where id = 6")
		r.await("6", declined+", stopped voided 1999")
		r.finish()
	})

	for _, mode := range []string{"binary", "structured"} {
		t.Run("CloudEvents in "+mode+" mode", func(t *testing.T) {
			inMode := strings.NewReplacer("to_binary_event", "to_"+mode+"_event", "billing.events", "billing."+mode)
			program := inMode.Replace(cloudEvents["producer"])
			if !strings.Contains(program, "to_"+mode+"_event") {
				t.Fatal("the guide's program no longer calls to_binary_event")
			}
			if _, err := admin(t).CreateTopic(t.Context(), 1, 1, nil, "billing."+mode); err != nil {
				t.Fatal(err)
			}
			b := billing{
				do: func(code string) { python(t, program+code) }, failure: cloudEvents["failure"],
				cancellation: `publish("com.example.subscription.cancelled", customer=42, subscription=$ID)`,
				payment:      `publish("com.example.invoice.paid", customer=42, subscription=$SUBSCRIPTION, invoice=$ID, charge="ch_$ID")`,
			}
			b.makeHistory()
			r := launch(t, binary, inMode.Replace(cloudEvents["sources"]))
			b.do(`publish("com.example.newsletter.sent")`)
			b.goOn(r)
			r.finish()
		})
	}
}

// billing is a user's system, with the code that makes each thing happen in it.
type billing struct {
	do                             func(code string)
	failure, cancellation, payment string
	// onlyLatest says that history has each invoice as it ended, so a paid one shows no failure.
	onlyLatest bool
}

// subscriptionOf gives every invoice a subscription of its own.
func subscriptionOf(invoice string) string {
	if invoice == guideInvoice {
		return "7"
	}
	return invoice
}

func (b billing) fail(invoice string) {
	b.do(strings.NewReplacer(guideInvoice, invoice, "7,", subscriptionOf(invoice)+",").Replace(b.failure))
}

func (b billing) cancel(subscription string) {
	b.do(strings.ReplaceAll(b.cancellation, "$ID", subscription))
}

func (b billing) pay(invoice string) {
	b.do(strings.NewReplacer("$ID", invoice, "$SUBSCRIPTION", subscriptionOf(invoice)).Replace(b.payment))
}

// makeHistory leaves three failures, of which only the guide's is still to be collected.
func (b billing) makeHistory() {
	b.do(b.failure)
	b.fail("1")
	b.fail("2")
	b.cancel("1")
	b.pay("2")
}

const declined = "started payment_failed 1999, attempt_failed 1999"

// goOn checks what recoup made of the history, and then ends one new chain by a cancellation and another by a payment.
func (b billing) goOn(r *running) {
	r.await(guideInvoice, "started payment_failed 1999, recovered retry 1999")
	r.await("1", "ignored cancelled 1999")
	if !b.onlyLatest {
		r.await("2", "ignored already_paid 1999")
	}
	b.pay(guideInvoice) // the report of recoup's own charge is not a second payment

	b.fail("3")
	b.fail("4")
	r.await("3", declined)
	r.await("4", declined)
	b.cancel("3")
	r.await("3", declined+", stopped cancelled 1999")
	b.pay("4")
	r.await("4", declined+", recovered paid_elsewhere 1999")
}

// running is a recoup process, with a gateway that lets only the guide's invoice be paid.
type running struct {
	t       *testing.T
	process *lab.Process
	outputs *kgo.Client
	// stories has each invoice's events so far, and awaited what they were last required to be.
	stories, awaited map[string]string

	mu      sync.Mutex
	charges map[string]string // by attempt
}

func launch(t *testing.T, binary, sources string) *running {
	t.Helper()
	r := &running{t: t, stories: map[string]string{}, awaited: map[string]string{}, charges: map[string]string{}}
	server := httptest.NewServer(gatewayserver.Handler(r))
	t.Cleanup(server.Close)
	prefix, brokers := testkit.Prefix(t), testkit.Brokers(t)
	config := fmt.Sprintf(`
kafka: {brokers: [%q], topic_prefix: %q, partitions: 1}
gateway: {type: http, url: %q}
policy: {enabled: true, delays: [1s, 1d]}
`, brokers[0], prefix, server.URL)

	ctx, cancel := context.WithTimeout(t.Context(), patient)
	defer cancel()
	var err error
	r.process, err = (&lab.Lab{Dir: t.TempDir(), Binary: binary}).Launch(ctx, "recoup", config+sources)
	t.Cleanup(func() {
		r.process.Kill()
		if log, _ := r.process.Log(); t.Failed() {
			t.Log(log)
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	r.outputs = testkit.Must(kgo.NewClient(kgo.SeedBrokers(brokers...), kgo.FetchIsolationLevel(kgo.ReadCommitted()),
		kgo.ConsumeTopics(prefix+"recovery.events", prefix+"recovery.dlq")))
	t.Cleanup(r.outputs.Close)
	return r
}

// patient is only ever spent by a test that fails.
const patient = 2 * time.Minute

func (r *running) Charge(ctx context.Context, c gateway.Charge) (gateway.Result, error) {
	r.mu.Lock()
	r.charges[c.AttemptID] = fmt.Sprint(c.CustomerID, " ", c.SubscriptionID, " ", c.InvoiceID, " ", c.Amount, " ", c.Currency)
	r.mu.Unlock()
	return r.Lookup(ctx, c)
}

func (r *running) Lookup(_ context.Context, c gateway.Charge) (gateway.Result, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.charges[c.AttemptID] == "":
		return gateway.Result{Status: gateway.NotFound}, nil
	case c.InvoiceID == guideInvoice:
		return gateway.Result{Status: gateway.Succeeded, ChargeID: "ch_" + c.InvoiceID}, nil
	}
	return gateway.Result{Status: gateway.Declined, Decline: &schemas.Decline{Code: "insufficient_funds"}}, nil
}

// await reads events until an invoice's are those of want, each as its type, reason and amount.
func (r *running) await(invoice, want string) {
	r.t.Helper()
	ctx, cancel := context.WithTimeout(r.t.Context(), patient)
	defer cancel()
	r.awaited[invoice] = want
	for r.stories[invoice] != want {
		if ctx.Err() != nil || !strings.HasPrefix(want, r.stories[invoice]) {
			r.t.Fatalf("the events of invoice %s are %q; want %q", invoice, r.stories[invoice], want)
		}
		r.outputs.PollFetches(ctx).EachRecord(r.read)
	}
}

func (r *running) read(record *kgo.Record) {
	output, err := schemas.DecodeOutput(record.Value)
	if err != nil || strings.HasSuffix(record.Topic, ".dlq") {
		r.t.Fatalf("%s has a record with the headers %q: %s", record.Topic, record.Headers, record.Value)
	}
	e := output.Recovery
	if e.Type == schemas.RecoveryActionRequired {
		return
	}
	words := strings.Fields(fmt.Sprint(strings.TrimPrefix(string(e.Type), "recovery."), " ", e.Reason, " ", e.Amount))
	r.stories[e.InvoiceID] = strings.TrimPrefix(r.stories[e.InvoiceID]+", "+strings.Join(words, " "), ", ")
}

// finish requires that nothing happened but what was awaited, and that each chain had one exact charge.
func (r *running) finish() {
	r.t.Helper()
	if err := r.process.Stop(); err != nil {
		r.t.Error(err)
	}
	if !maps.Equal(r.stories, r.awaited) {
		r.t.Errorf("the events are %q; want %q", r.stories, r.awaited)
	}
	var want []string
	for invoice, story := range r.awaited {
		if strings.HasPrefix(story, "started") {
			want = append(want, "42 "+subscriptionOf(invoice)+" "+invoice+" 1999 USD")
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	slices.Sort(want)
	if got := slices.Sorted(maps.Values(r.charges)); !slices.Equal(got, want) {
		r.t.Errorf("the gateway was asked for %q; want %q", got, want)
	}
}

// namedBlocks returns the code of a page by the name= on each fence.
func namedBlocks(t *testing.T, path string) map[string]string {
	t.Helper()
	blocks := map[string]string{}
	for _, b := range parse(path, testkit.Must(os.ReadFile(filepath.Join(root, path)))).blocks {
		blocks[b.marks["name"]] = b.text
	}
	return blocks
}

// connect starts a connector on the test's database, and waits until each topic has the records of its snapshot.
func connect(t *testing.T, name, settings string, snapshot map[string]int64) {
	t.Helper()
	var config map[string]string
	if err := json.Unmarshal([]byte(settings), &config); err != nil {
		t.Fatal(err)
	}
	for key, variable := range map[string]string{"hostname": "PGHOST", "port": "PGPORT", "user": "PGUSER", "password": "PGPASSWORD", "dbname": "PGDATABASE"} {
		config["database."+key] = os.Getenv(variable)
	}
	url := os.Getenv("RECOUP_TEST_CONNECT") + "/connectors/" + name + "/config"
	request := testkit.Must(http.NewRequestWithContext(t.Context(), http.MethodPut, url, bytes.NewReader(testkit.Must(json.Marshal(config)))))
	request.Header.Set("Content-Type", "application/json")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if body, _ := io.ReadAll(response.Body); response.StatusCode != http.StatusCreated {
		t.Fatalf("Kafka Connect answered %s: %s", response.Status, body)
	}
	kafka := admin(t)
	for topic, records := range snapshot {
		testkit.Eventually(t, "the snapshot in "+topic, func() bool {
			ends, _ := kafka.ListEndOffsets(t.Context(), topic) // the topic does not exist at first
			end, _ := ends.Lookup(topic, 0)
			return end.Offset >= records
		})
	}
}

func admin(t *testing.T) *kadm.Client {
	t.Helper()
	client := testkit.Must(kadm.NewOptClient(kgo.SeedBrokers(testkit.Brokers(t)...), kgo.MetadataMinAge(100*time.Millisecond)))
	t.Cleanup(client.Close)
	return client
}

func psql(t *testing.T, code string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "psql", "--no-psqlrc", "--set", "ON_ERROR_STOP=1")
	cmd.Stdin = strings.NewReader(code)
	run(t, cmd)
}

func python(t *testing.T, code string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), os.Getenv("RECOUP_TEST_PYTHON"), "-c", code)
	cmd.Env = append(os.Environ(), "BROKERS="+testkit.Brokers(t)[0])
	run(t, cmd)
}

func run(t *testing.T, cmd *exec.Cmd) {
	t.Helper()
	if _, err := lab.Output(cmd); err != nil {
		t.Fatal(err)
	}
}
