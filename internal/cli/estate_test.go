package cli_test

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sr"
	"github.com/twmb/franz-go/pkg/sr/srfake"

	"github.com/recoup/recoup/internal/cli"
	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/provider/stripe/stripefake"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// daemon is `recoup run` in the background.
type daemon struct {
	*shell
	stop func()

	mu     sync.Mutex
	log    bytes.Buffer
	exited bool
}

func startDaemon(t *testing.T, config string) *daemon {
	d := &daemon{shell: newShell(t, fmt.Sprintf("listen: 127.0.0.1:0\ndata_dir: %s\n%s", t.TempDir(), config))}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		cli.Run(ctx, []string{"run", "--config", d.config}, cli.Streams{Out: d, Err: d})
		d.mu.Lock()
		defer d.mu.Unlock()
		d.exited = true
	})
	d.stop = func() { cancel(); running.Wait() }
	t.Cleanup(func() {
		if d.stop(); t.Failed() {
			t.Logf("log:\n%s", d.said())
		}
	})
	return d
}

func (d *daemon) Write(p []byte) (int, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.log.Write(p)
}

func (d *daemon) said() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.log.String()
}

// await returns the last group of the first match in the log.
func (d *daemon) await(pattern string) (found string) {
	d.t.Helper()
	form := regexp.MustCompile(pattern)
	testkit.Eventually(d.t, "the log to say "+pattern, func() bool {
		d.mu.Lock()
		defer d.mu.Unlock()
		match := form.FindStringSubmatch(d.log.String())
		if match != nil {
			found = match[len(match)-1]
		} else if d.exited {
			d.t.Fatalf("recoup ended without saying %s", pattern)
		}
		return match != nil
	})
	return found
}

func (d *daemon) post(path, body string, header http.Header) int {
	d.t.Helper()
	req, err := http.NewRequest(http.MethodPost, d.await(`msg=ready listen=(\S+)`)+path, strings.NewReader(body))
	if err != nil {
		d.t.Fatal(err)
	}
	req.Header = header
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		d.t.Fatal(err)
	}
	defer resp.Body.Close()
	_, _ = io.Copy(io.Discard, resp.Body)
	return resp.StatusCode
}

func (d *daemon) awaitEvent(pattern string) {
	d.t.Helper()
	form := regexp.MustCompile(pattern)
	testkit.Eventually(d.t, "the event "+pattern, func() bool { return form.MatchString(d.want(0, "tail recovery.events")) })
}

// A renewal fails at Stripe, recoup collects it, the answer is lost, and the customer of a second one has cancelled
// with no webhook. The registry is a fake unless RECOUP_TEST_REGISTRY names one.
func TestStripeBothWaysWithARegistry(t *testing.T) {
	const secret = "whsec_endpoint"
	stripe := stripefake.New(time.Now)
	api := httptest.NewServer(stripe)
	t.Cleanup(api.Close)
	registry := os.Getenv("RECOUP_TEST_REGISTRY")
	if registry == "" {
		fake := srfake.New()
		t.Cleanup(fake.Close)
		registry = fake.URL()
	}
	brokers, prefix := testkit.Brokers(t), testkit.Prefix(t)
	d := startDaemon(t, fmt.Sprintf(`
log: {level: debug}
kafka: {brokers: [%s], topic_prefix: %s, partitions: 1, schema_registry: {url: %q}}
gateway: {type: stripe, api_key: %s, url: %q}
providers: {stripe: {secret: %s}}
policy: {enabled: true, delays: [1s]}`, strings.Join(brokers, ","), prefix, registry, stripefake.Key, api.URL, secret))
	deliver := func() {
		for _, body := range stripe.Webhooks(stripefake.Since2025) {
			now, mac := time.Now().Unix(), hmac.New(sha256.New, []byte(secret))
			fmt.Fprintf(mac, "%d.%s", now, body)
			header := http.Header{"Stripe-Signature": {fmt.Sprintf("t=%d,v1=%x", now, mac.Sum(nil))}}
			if code := d.post("/ingest/stripe", string(body), header); code != http.StatusOK {
				t.Fatalf("got %d for %s", code, body)
			}
		}
	}
	for _, name := range []string{"lost", "gone"} {
		stripe.Add(name, stripefake.Succeeds)
		stripe.Collect(name, "insufficient_funds")
	}
	stripe.Edit("lost", func(a *stripefake.Account) { a.Faults = []stripefake.Fault{stripefake.ErrorAfter} })
	stripe.Edit("gone", func(a *stripefake.Account) { a.SubscriptionStatus = "canceled" })
	deliver()
	d.awaitEvent(`recovery.recovered.*in_lost.*"reason":"retry"`)
	d.awaitEvent(`recovery.stopped.*in_gone.*has been cancelled at Stripe`)
	deliver()

	options := []kgo.Opt{kgo.SeedBrokers(brokers...)}
	produceWithRegistry(t, options, registry, prefix+"invoice.voided")
	testkit.Eventually(t, "the voided invoice's subscription to be active", func() bool {
		return regexp.MustCompile(`subscription.active.*in_gone`).MatchString(d.want(0, "tail subscription.status"))
	})
	d.want(0, "dlq list", "does not have schema id 999999")
	d.stop()

	lostPays, charges := stripe.Ledger("lost")
	if gonePays, _ := stripe.Ledger("gone"); lostPays != 1 || gonePays != 0 || !slices.Equal(charges, []string{"failed", "succeeded"}) {
		t.Errorf("Stripe has %d and %d calls to pay, and the charges %v", lostPays, gonePays, charges)
	}
	written := d.said()
	for _, topic := range []string{"payment.failed", "payment.succeeded", topics.Inbox, topics.State, topics.Requests, topics.Events} {
		err := kafkaio.ScanAll(t.Context(), options, prefix+topic, func(r *kgo.Record) error {
			if written += string(r.Value); topic == topics.Events && r.Value[0] != 0 {
				t.Errorf("an output is not framed for the registry: %q", r.Value)
			}
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	for _, unwanted := range []string{secret, stripefake.Key, stripefake.ClientSecret, "recovery.overpaid"} {
		if strings.Contains(written, unwanted) {
			t.Errorf("%s is in the log or a topic", unwanted)
		}
	}
}

// produceWithRegistry voids in_gone as a registry's client would, behind a record whose schema nobody has.
func produceWithRegistry(t *testing.T, options []kgo.Opt, registry, topic string) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	client, err := sr.NewClient(sr.URLs(registry))
	check(err)
	text, err := schemas.Schema("invoice.voided")
	check(err)
	newer := text[:strings.LastIndex(text, "]")] + `, {"name": "extra", "type": "boolean"}]}`
	id, err := client.RegisterSchema(t.Context(), topic+"-value", sr.Schema{Schema: newer}, -1, -1)
	check(err)
	value, err := schemas.EncodeInput(schemas.Input{Voided: &schemas.InvoiceVoided{
		Envelope: schemas.Envelope{EventID: "evt_1", OccurredAt: time.Now(), CustomerID: "cus_gone"}, InvoiceID: "in_gone",
	}}, schemas.Avro)
	check(err)
	producer, err := kgo.NewClient(options...)
	check(err)
	defer producer.Close()
	for _, id := range []int{999999, id} {
		frame, err := new(sr.ConfluentHeader).AppendEncode(nil, id, nil)
		check(err)
		record := &kgo.Record{Topic: topic, Value: slices.Concat(frame, value[schemas.AvroHeaderSize:], []byte{1})}
		check(producer.ProduceSync(t.Context(), record).FirstErr())
	}
}
