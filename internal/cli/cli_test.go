package cli_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/cli"
	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/internal/record/deadletter"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

const sampleFailure = "../../docs/examples/failure.json"

// shell runs commands under one configuration.
type shell struct {
	t      *testing.T
	config string
	stdin  string
}

func newShell(t *testing.T, config string) *shell {
	path := filepath.Join(t.TempDir(), "recoup.yaml")
	if err := os.WriteFile(path, []byte(config), 0o600); err != nil {
		t.Fatal(err)
	}
	return &shell{t: t, config: path}
}

func shellOn(r *rig.Rig) *shell {
	k := r.Config.Kafka
	return newShell(r.T, fmt.Sprintf("kafka: {brokers: [%s], topic_prefix: %s, partitions: 2}", strings.Join(k.Brokers, ","), k.TopicPrefix))
}

// want runs a command line, checks its status and that it says each of the phrases, and returns its standard output.
func (s *shell) want(status int, line string, phrases ...string) string {
	s.t.Helper()
	var out, errs bytes.Buffer
	args := strings.Fields(line)
	if s.config != "" {
		args = append(args, "--config", s.config)
	}
	got := cli.Run(s.t.Context(), args, cli.Streams{In: strings.NewReader(s.stdin), Out: &out, Err: &errs})
	said := out.String() + errs.String()
	if got != status {
		s.t.Fatalf("recoup %s: exit status %d, want %d\n%s", line, got, status, said)
	}
	for _, phrase := range phrases {
		if !strings.Contains(said, phrase) {
			s.t.Errorf("recoup %s does not say %q:\n%s", line, phrase, said)
		}
	}
	return out.String()
}

func TestAWrongCallExitsWithTwo(t *testing.T) {
	s := &shell{t: t}
	for line, phrase := range map[string]string{
		"": "Usage", "rnu": `did you mean "run"`, "run --nope": "unknown flag", "run --roles decidor": "decider", "plan": "1 arg",
		"plan missing.json": "missing.json", "dlq": "name a command", "dlq redrive": "--all", "run --config missing.yaml": "missing.yaml",
		"send --topic recovery.events x": "not an input topic", "classify 51 --vocabulary klingon": "vocabulary", "demo --listen :80": "loopback",
	} {
		if out := s.want(2, line, phrase); out != "" {
			t.Errorf("recoup %s wrote to standard output: %s", line, out)
		}
	}
	s.want(0, "version", "recoup ")
	s.want(0, "completion bash", "__recoup")
}

func TestAWrongConfigurationNamesTheLineAndTheFix(t *testing.T) {
	for config, phrases := range map[string][]string{
		"policy:\n  enabled: true\n  widnow: 3d":                      {"line 3", "window"},
		"policy:\n  preset: strype":                                   {"line 2", "policy.preset", "stripe"},
		"policy:\n  delays: [2d]\n  window: 1d":                       {"policy.", "window"},
		"kafka:\n  encoding: xml":                                     {"line 2", "avro or json"},
		"gateway:\n  concurrency: -1":                                 {"line 2", "gateway.concurrency"},
		"gateway:\n  type: http":                                      {"gateway.url"},
		"api_token: ${RECOUP_TEST_UNSET}":                             {"line 1", "RECOUP_TEST_UNSET"},
		"listen: 0.0.0.0:0":                                           {"api_token"},
		"kafka: {inputs: {invoice.voided: payment.failed}}":           {"another use"},
		"policy: {enabled: true}\ngateway: {url: http://127.0.0.1:1}": {"accept_embedded_risk"},
		"policy: {enabled: true}\nkafka: {brokers: 127.0.0.1:1}":      {"choose a gateway"},
	} {
		newShell(t, config).want(2, "run", phrases...)
	}
}

func TestPlan(t *testing.T) {
	s := &shell{t: t}
	want := `{"invoice_id":"in_1","verdict":"soft","attempts":["2027-03-01T21:00:00Z","2027-03-02T21:00:00Z","2027-03-04T21:00:00Z",` +
		`"2027-03-07T21:00:00Z","2027-03-11T21:00:00Z"],"stop_reason":"exhausted","final_status":"on_hold",` +
		`"next_billing_at":"2027-04-01T09:00:00Z","policy":"progressive"}` + "\n"
	if got := s.want(0, "plan --json "+sampleFailure); got != want {
		t.Errorf("got %swant %s", got, want)
	}
	s.want(0, "plan "+sampleFailure, "USD 19.00", "Mon  1 Mar 2027 16:00  Attempt 1   12 hours after the failure.", "Stop        No attempt is left")
	newShell(t, "policy: {}").want(0, "plan --json "+sampleFailure, `"attempts":[],"stop_reason":"retries_disabled","final_status":"on_hold"`)

	text, err := os.ReadFile(sampleFailure)
	if err != nil {
		t.Fatal(err)
	}
	s.stdin = strings.Replace(string(text), "renewal", "one_time", 1)
	s.want(0, "plan --json -", `"attempts":[],"stop_reason":"not_eligible","policy"`)
	s.stdin = strings.Replace(string(text), `"currency": "USD",`, "", 1)
	s.want(1, "plan -", "currency")
}

func TestClassify(t *testing.T) {
	s := &shell{t: t}
	s.want(0, "classify DO_NOT_HONOR", "hard, under the progressive policy", "stop the chain")
	s.want(0, "classify 51", "soft", "needs --vocabulary")
	s.want(0, "classify 51 --vocabulary iso8583 --network mastercard --advice 03 --json", `"verdict":"hard"`, "never charge")
	newShell(t, "policy: {preset: smart}").want(0, "classify do_not_honor", "soft", "48h")
}

func TestSendSendsAllOrNothingAndTailShowsEveryTopic(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	s := shellOn(r)
	s.want(1, "topics check", "does not exist")
	good := string(r.Record(schemas.Input{Failed: r.Failure("1", "succeeded")}).Value) + "\n"
	s.stdin = good
	s.want(0, "send --dry-run -", `"in_1"`, "nothing was sent")
	s.stdin = good + strings.Replace(good, "1900", "19.99", 1)
	s.want(1, "send -", "line 2", "amount")
	s.stdin = good
	s.want(0, "send -", "sent 1 event")

	p := r.Run()
	r.Produce(&kgo.Record{Topic: r.Name("invoice.voided"), Value: []byte("\xff")})
	r.AwaitApplied()
	r.Clock.Advance(12 * time.Hour)
	r.Await("1", schemas.RecoveryRecovered)
	s.want(0, "topics check")
	s.want(0, "topics list", r.Name("retry.delay.168h"))
	for _, spec := range p.Topics() {
		for line := range strings.Lines(s.want(0, "tail "+spec.Name)) {
			if !json.Valid([]byte(line)) || strings.Contains(line, `"error"`) && !strings.Contains(line, `"value_base64":"/w=="`) {
				t.Errorf("%s shows %s", spec.Name, line)
			}
		}
	}
	for topic, lines := range map[string]int{"payment.failed": 1, topics.Status: 2, topics.Requests: 1, topics.DelayPrefix + "12h": 1} {
		if out := s.want(0, "tail "+topic); strings.Count(out, `"in_1"`) != lines {
			t.Errorf("%s shows %s", topic, out)
		}
	}
	s.want(1, "tail nonesuch", "there is no topic")
}

func TestDeadLettersAreListedShownAndRedriven(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	s := shellOn(r)
	r.Run()
	r.Produce(&kgo.Record{Topic: r.Name("payment.failed"), Value: []byte(`{"event_id":"evt_1"}`)})
	r.AwaitApplied()
	// This one stands for a record that an older release could not read.
	r.Produce(deadletter.Record(r.Config.Kafka.Names(), r.Record(schemas.Input{Failed: r.Failure("1", "")}), errors.New("too new")))

	s.want(0, "dlq list", "0:0", "occurred_at", "too new")
	s.want(0, "dlq show 0:0", `"topic": "`+r.Name("payment.failed"))
	if raw := s.want(0, "dlq show --raw 0"); raw != `{"event_id":"evt_1"}` {
		t.Errorf("the original is %s", raw)
	}
	s.want(1, "dlq show 99", "no dead letter 0:99")
	for range 2 {
		s.want(1, "dlq redrive --all", "sent 1 dead letter back", "0:0 is left")
	}
	r.AwaitApplied()
	r.WantStatuses("1", schemas.StatusOnHold)
	if n := len(r.Records(topics.DeadLetters)); n != 2 {
		t.Errorf("redriving left %d dead letters, want 2", n)
	}
}
