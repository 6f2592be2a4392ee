package cli_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/analytics/report"
	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/debtor"
	"github.com/recoup/recoup/schemas"
)

func manyFailures(n int) string {
	var lines strings.Builder
	for i := range n {
		extra := []string{`"metadata":{"sandbox":"already_paid"}`, `"payment_type":"one_time"`, `"collected_by":"paddle"`, `"segment":"=pro"`}[min(i%20, 3)]
		if i%20 != 1 {
			extra += `,"payment_type":"renewal"`
		}
		fmt.Fprintf(&lines, `{"event_id":"e%[1]d","occurred_at":"2027-03-%02[2]dT09:00:00Z","customer_id":"c%[1]d","subscription_id":"s%[1]d",`+
			`"invoice_id":"in%[1]d","amount":%[3]d,"currency":%[4]q,"decline":{"code":"insufficient_funds"},%[5]s}`+"\n",
			i, 1+i%28, 500+i, []string{"USD", "JPY", "KWD"}[i%3], extra)
	}
	return lines.String()
}

// everyOutcome is a simulated history, with two of its chains changed: one is still open, and a provider paid the other late.
func everyOutcome(t *testing.T) string {
	s := newShell(t, "policy: {enabled: true, preset: smart, experiment: {control_share: 0.5, control: {preset: fixed}}}")
	s.stdin = manyFailures(100)
	var events []string
	for line := range strings.Lines(s.want(0, "simulate --events - --out -", "Simulated 100 failures", "5 failures opened no chain")) {
		if !strings.Contains(line, `"in3"`) || strings.Contains(line, "recovery.started") {
			events = append(events, line)
		}
		if strings.Contains(line, `"in2"`) && strings.Contains(line, "recovery.stopped") {
			events = append(events, strings.NewReplacer("recovery.stopped", "recovery.recovered", `"exhausted"`, `"paid_elsewhere","stopped_as":"exhausted"`).Replace(line))
		}
	}
	return strings.Join(events, "")
}

func TestSimulateTrainAndPlan(t *testing.T) {
	explorer := newShell(t, "policy: {enabled: true, preset: smart, explore: 1}")
	dir := filepath.Dir(explorer.config)
	events, model := filepath.Join(dir, "events.jsonl"), filepath.Join(dir, "model.json")
	explorer.stdin = manyFailures(1000)
	explorer.want(0, "simulate --events - --out "+events)
	id := strings.Trim(strings.Fields(explorer.want(0, "train --events "+events+" --out "+model, "Log-loss", "constant rate", "Calibration"))[1], ",")

	learned := &shell{t: t, config: filepath.Join(dir, "learned.yaml"), stdin: manyFailures(60)}
	if err := os.WriteFile(learned.config, []byte("policy: {enabled: true, preset: smart, model: model.json}"), 0o600); err != nil {
		t.Fatal(err)
	}
	learned.want(0, "plan "+sampleFailure, "Chosen by model "+id, "odds are")
	first := learned.want(0, "simulate --events - --out - --compare "+explorer.config, `"model":"`+id, "Simulated lift", "baseline")
	if first != learned.want(0, "simulate --events - --out -") || first == learned.want(0, "simulate --events - --out - --seed 2") {
		t.Error("the events must depend on the seed, and on nothing else")
	}
}

func TestWrongAnalyticsCalls(t *testing.T) {
	s := newShell(t, "gateway: {type: http, url: 'http://127.0.0.1:9'}")
	old := filepath.Join(t.TempDir(), "old.json")
	if err := os.WriteFile(old, []byte("kept"), 0o600); err != nil {
		t.Fatal(err)
	}
	for line, phrase := range map[string]string{
		"simulate --events -": "out", "simulate --events - --out - --world http://world.invalid": "this machine",
		"simulate --events - --out - --world http://localhost:9": "configured gateway", "train --events -": "out",
		"report --events - --format pdf": "html", "report --events - --from 1/3/2027": "2027-03-01", "report --events missing": "missing",
		"report --events - --from 2027-03-01 --to 2027-03-01": "--to", "export rows": "rows", "export --out x.xlsx": "parquet",
		"export --events " + old + " --out " + old: "also read",
	} {
		s.want(2, line, phrase)
	}
	newShell(t, "policy:\n  preset: smart\n  model: missing.json").want(2, "plan "+sampleFailure, "line 3", "recoup train")
	s.want(1, "train --events - --out "+old, "no scheduled attempt")
	s.stdin = "{}\n"
	s.want(1, "report --events - --out "+old, "line 1", "--skip-unreadable")
	s.want(0, "report --events - --skip-unreadable", "1 unreadable record")
	left, _ := filepath.Glob(filepath.Join(filepath.Dir(old), "*"))
	if text, _ := os.ReadFile(old); string(text) != "kept" || len(left) != 1 {
		t.Errorf("a failed command left %v, with %q in the old file", left, text)
	}
}

func TestKafkaAndFilesGiveOneReport(t *testing.T) {
	brokers, prefix := testkit.Brokers(t), testkit.Prefix(t)
	kafka := newShell(t, fmt.Sprintf("kafka: {brokers: [%s], topic_prefix: %s}", strings.Join(brokers, ","), prefix))
	kafka.want(1, "report", "no topic")
	topic := prefix + "recovery.events"
	client, err := kgo.NewClient(kgo.SeedBrokers(brokers...), kgo.TransactionalID(prefix), kgo.DefaultProduceTopic(topic))
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	_, err = kadm.NewClient(client).CreateTopic(t.Context(), 3, 1, nil, topic)
	must(err)
	file := &shell{t: t, stdin: everyOutcome(t)}
	for _, end := range []kgo.TransactionEndTry{kgo.TryCommit, kgo.TryCommit, kgo.TryAbort} {
		var records []*kgo.Record
		for line := range strings.Lines(file.stdin) {
			var e schemas.RecoveryEvent
			must(json.Unmarshal([]byte(line), &e))
			if end == kgo.TryAbort {
				e.InvoiceID += "_aborted"
			}
			value, err := e.Encode([]schemas.Encoding{schemas.Avro, schemas.JSON}[len(records)%2])
			must(err)
			records = append(records, &kgo.Record{Key: []byte(e.Key()), Value: value})
		}
		must(client.BeginTransaction())
		must(client.ProduceSync(t.Context(), records...).FirstErr())
		must(client.EndTransaction(t.Context(), end))
	}

	const call = "report --json --from 2027-03-02 --to 2027-03-06"
	want := file.want(0, call+" --events -")
	var r report.Report
	must(json.Unmarshal([]byte(want), &r))
	if c := r.Total.Chains; c.All != 15 || r.Ignored.Count != 1 || c.Open != 1 || c.ByProvider != 1 || c.ByCustomer != 1 || r.Experiment == nil {
		t.Errorf("%+v, %d ignored", c, r.Ignored.Count)
	}
	parquet := filepath.Join(t.TempDir(), "events.parquet")
	kafka.want(0, "export --out "+parquet)
	for _, got := range []string{kafka.want(0, call), file.want(0, call+" --events "+parquet)} {
		if got != want {
			t.Errorf("got %s\nwant %s", got, want)
		}
	}
	groups, err := kadm.NewClient(client).ListGroups(t.Context())
	if must(err); slices.ContainsFunc(groups.Groups(), func(g string) bool { return strings.HasPrefix(g, prefix) }) {
		t.Errorf("a group was joined: %v", groups.Groups())
	}
}

func TestDuckDBReachesTheReportsTotals(t *testing.T) {
	python := os.Getenv("RECOUP_TEST_DUCKDB")
	if python == "" {
		t.Skip("set RECOUP_TEST_DUCKDB to a Python that has duckdb and fastavro, as .ci/analytics does")
	}
	s, dir := &shell{t: t, stdin: everyOutcome(t)}, t.TempDir()
	for i, story := range []string{
		"fail 100; pay a 70; update 90; capture b", "fail 200; send; update 230; capture a", "fail 300; decline; decline; void",
		"fail 400; capture a; returned a", "fail 500; capture a; returned a; pay b", "fail 600; capture a; disputed a",
		"fail 700; capture a; pay b; refunded a", "fail 800; void; pay a", "fail 900; cancel; pay a; returned a",
	} {
		for _, e := range debtor.New(fmt.Sprint("debtor", i)).Play(story).Events {
			s.stdin += string(testkit.Must(e.Encode(schemas.JSON))) + "\n"
		}
	}
	s.want(0, "report --events - --out "+filepath.Join(dir, "report.json"))
	for _, table := range []string{"events", "chains"} {
		for _, format := range []string{"parquet", "avro", "csv", "jsonl"} {
			s.want(0, "export "+table+" --events - --out "+filepath.Join(dir, table+"."+format))
		}
	}
	if out, err := exec.Command(python, "testdata/totals.py", dir).CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, bytes.TrimSpace(out))
	}
}
