package main

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/gatewayserver"
	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/schemas"
)

// TestMain lets the tests run this binary as the recoup command.
func TestMain(m *testing.M) {
	if os.Getenv("RECOUP_TEST_AS_COMMAND") != "" {
		main()
	}
	m.Run()
}

// recoup runs in a folder outside the checkout.
func recoup(t *testing.T, dir string, args ...string) *exec.Cmd {
	self, err := os.Executable()
	must(t, err)
	cmd := exec.CommandContext(t.Context(), self, args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "RECOUP_TEST_AS_COMMAND=1", "HOOK_SECRET="+secret, "TZ=Pacific/Kiritimati")
	return cmd
}

const secret = "whsec_MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3ODlhYmNkZWY="

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func output(t *testing.T, cmd *exec.Cmd, stdin string) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd.Stdin, cmd.Stderr = strings.NewReader(stdin), &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s%s", cmd.Args, err, out, &stderr)
	}
	return string(out)
}

// serve starts `recoup run`, and returns once it is ready. stop requires a clean exit on SIGTERM.
func serve(t *testing.T, dir, config string) (stop func()) {
	must(t, os.WriteFile(filepath.Join(dir, "recoup.yaml"), []byte("listen: 127.0.0.1:0\n"+config), 0o600))
	log, err := os.Create(filepath.Join(dir, "log"))
	must(t, err)
	logged := func() string {
		text, _ := os.ReadFile(log.Name())
		return string(text)
	}
	cmd := recoup(t, dir, "run", "--config", "recoup.yaml")
	cmd.Stderr = log
	must(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Wait() // the test's context has ended it, if stop has not
		log.Close()
		t.Log(logged())
	})
	var ready []string
	testkit.Eventually(t, "the ready line", func() bool {
		ready = regexp.MustCompile(`msg=ready listen=(\S+)`).FindStringSubmatch(logged())
		return ready != nil
	})
	for _, path := range []string{"/healthz", "/readyz", "/metrics"} {
		response, err := http.Get(ready[1] + path)
		must(t, err)
		if response.Body.Close(); response.StatusCode != http.StatusOK {
			t.Errorf("%s answers %s", path, response.Status)
		}
	}
	return func() {
		must(t, cmd.Process.Signal(syscall.SIGTERM))
		must(t, cmd.Wait())
		if strings.Contains(logged(), secret[6:]) {
			t.Error("the log has the secret")
		}
	}
}

func failure(name, paymentType, code, script string) string {
	return fmt.Sprintf(`{"event_id":"evt_%s","occurred_at":%q,"customer_id":"cus_%[1]s","subscription_id":"sub_%[1]s",`+
		`"invoice_id":"in_%[1]s","payment_type":%[3]q,"amount":1900,"currency":"USD","decline":{"code":%[4]q},`+
		`"billing":{"interval":"month","period_start":"2027-01-31T09:00:00Z"},"metadata":{"sandbox":%[5]q}}`+"\n",
		name, time.Now().Format(time.RFC3339Nano), paymentType, code, script)
}

func TestTheEmbeddedBrokerKeepsAChainAcrossARestart(t *testing.T) {
	t.Parallel()
	dir, config := t.TempDir(), "policy: {enabled: true, delays: [1s]}\n"
	tail := func() string { return output(t, recoup(t, dir, "tail", "subscription.status"), "") }
	serve(t, dir, config)()
	output(t, recoup(t, dir, "send", "-"), failure("1", "renewal", "insufficient_funds", "succeeded"))
	stop := serve(t, dir, config)
	testkit.Eventually(t, "the recovery", func() bool { return strings.Contains(tail(), `"subscription.active"`) })
	stop()
	if statuses := tail(); strings.Count(statuses, "\n") != 2 {
		t.Errorf("want two statuses, got:\n%s", statuses)
	}
}

// TestTheMainJob has an independent client at each end: kcat, the Standard Webhooks library and fastavro.
func TestTheMainJob(t *testing.T) {
	if _, err := exec.LookPath("kcat"); err != nil {
		t.Skip("kcat is not installed")
	}
	t.Parallel()
	brokers, prefix, dir := strings.Join(testkit.Brokers(t), ","), testkit.Prefix(t), t.TempDir()
	ledger := rig.NewGateway()
	gateway := httptest.NewServer(gatewayserver.Handler(ledger))
	defer gateway.Close()
	hooks := &receiver{t: t}
	endpoint := httptest.NewServer(hooks)
	defer endpoint.Close()
	stop := serve(t, dir, fmt.Sprintf(`
kafka: {brokers: [%s], topic_prefix: %s, partitions: 2}
gateway: {type: http, url: %q}
policy: {enabled: true, delays: [2s, 1s, 3s]}
webhooks:
  - {name: entitlements, url: %q, secret: "${HOOK_SECRET}", events: ["subscription.*"]}
`, brokers, prefix, gateway.URL, endpoint.URL))

	produce := func(topic, lines string) {
		output(t, exec.Command("kcat", "-b", brokers, "-P", "-t", prefix+topic), lines)
	}
	soft := failure("soft", "renewal", "insufficient_funds", "insufficient_funds,generic_decline,succeeded")
	produce("payment.failed", soft+soft+failure("hard", "renewal", "stolen_card", "succeeded")+failure("once", "one_time", "insufficient_funds", "succeeded"))
	produce("subscription.cancelled", fmt.Sprintf(
		`{"event_id":"evt_c","occurred_at":%q,"customer_id":"cus_gone","subscription_id":"sub_gone"}`+"\n", time.Now().Format(time.RFC3339)))
	produce("payment.failed", failure("gone", "renewal", "insufficient_funds", "succeeded"))
	testkit.Eventually(t, "the webhooks", func() bool { return len(hooks.about("sub_soft")) == 2 && len(hooks.about("sub_hard")) == 1 })
	stop()

	calls := ledger.Calls()
	if len(calls) != 3 || len(ledger.Charges("soft")) != 3 {
		t.Fatalf("want three charges of in_soft and nothing else, got %+v", calls)
	}
	if calls[1].AttemptAt.Sub(calls[0].AttemptAt) < time.Second || calls[2].AttemptAt.Sub(calls[1].AttemptAt) < 3*time.Second {
		t.Errorf("an attempt was early: %+v", calls)
	}
	statuses := hooks.about("sub_soft")
	if statuses[0].Status != schemas.StatusOnHold || statuses[1].Status != schemas.StatusActive ||
		statuses[1].NextBillingAt.Format(time.RFC3339) != "2027-02-28T09:00:00Z" {
		t.Errorf("the webhooks said %+v", statuses)
	}
	consume := func(topic string) [][]byte {
		return splitRecords(t, output(t, exec.Command("kcat", "-b", brokers, "-C", "-e", "-q", "-t", prefix+topic, "-f", "%S:%s"), ""))
	}
	if letters := consume("recovery.dlq"); len(letters) > 0 {
		t.Errorf("there are dead letters: %q", letters)
	}

	t.Run("another language decodes the output", func(t *testing.T) {
		python := os.Getenv("RECOUP_TEST_PYTHON")
		if python == "" {
			t.Skip("set RECOUP_TEST_PYTHON to a Python that has fastavro")
		}
		records := slices.Concat(consume("subscription.status"), consume("recovery.events"))
		var lines strings.Builder
		for _, record := range records {
			fmt.Fprintln(&lines, hex.EncodeToString(record))
		}
		theirs := json.NewDecoder(strings.NewReader(output(t, exec.Command(python, "testdata/decode_avro.py", "../../schemas"), lines.String())))
		for _, record := range records {
			var line json.RawMessage
			must(t, theirs.Decode(&line))
			if got, want := plainJSON(t, line), plainJSON(t, record); got != want {
				t.Errorf("fastavro read %s\nwhere recoup reads %s", got, want)
			}
		}
		if len(records) < 12 {
			t.Errorf("only %d records were compared", len(records))
		}
	})
}

func plainJSON(t *testing.T, value []byte) string {
	event, err := schemas.DecodeOutput(value)
	must(t, err)
	text, err := json.Marshal(event)
	must(t, err)
	return string(text)
}

// splitRecords reads kcat's "size:value" format.
func splitRecords(t *testing.T, text string) (records [][]byte) {
	for text != "" {
		head, rest, _ := strings.Cut(text, ":")
		size, err := strconv.Atoi(head)
		must(t, err)
		records, text = append(records, []byte(rest[:size])), rest[size:]
	}
	return records
}

type receiver struct {
	t        *testing.T
	mu       sync.Mutex
	statuses []schemas.StatusEvent
}

func (r *receiver) ServeHTTP(_ http.ResponseWriter, request *http.Request) {
	body, _ := io.ReadAll(request.Body)
	verifier, _ := standardwebhooks.NewWebhook(secret)
	var hook struct {
		Type string
		Data schemas.StatusEvent
	}
	if err := errors.Join(verifier.Verify(body, request.Header), json.Unmarshal(body, &hook)); err != nil ||
		hook.Type != "subscription."+string(hook.Data.Status) || request.Header.Get("webhook-id") != hook.Data.EventID {
		r.t.Errorf("a bad webhook: %s (%v)", body, err)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	// Webhooks are at least once, under a stable id.
	if !slices.ContainsFunc(r.statuses, func(e schemas.StatusEvent) bool { return e.EventID == hook.Data.EventID }) {
		r.statuses = append(r.statuses, hook.Data)
	}
}

func (r *receiver) about(subscription string) []schemas.StatusEvent {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(r.statuses), func(e schemas.StatusEvent) bool { return e.SubscriptionID != subscription })
}

func TestTheDemoEndsWithItsBooksBalanced(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	text := output(t, recoup(t, dir, "demo", "--once", "--listen", "127.0.0.1:0"), "")
	count := func(row string) int {
		match := regexp.MustCompile(`(?m)^ +` + row + ` +(\d+) +USD`).FindStringSubmatch(text)
		if match == nil {
			t.Fatalf("the summary has no row %q:\n%s", row, text)
		}
		n, _ := strconv.Atoi(match[1])
		return n
	}
	if count("Failed payments") != count("Recovered")+count("Stopped")+count("Ignored: not renewals") || count("retry") < 30 {
		t.Errorf("the summary does not add up:\n%s", text)
	}
	if !regexp.MustCompile(`(?m)^[1-9]\d* debts were collected from a new card`).MatchString(text) {
		t.Errorf("no debt was collected after its chain:\n%s", text)
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("the demo left %v behind", left)
	}
}
