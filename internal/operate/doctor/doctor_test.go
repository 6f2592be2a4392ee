package doctor_test

import (
	"bytes"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/sr"
	"github.com/twmb/franz-go/pkg/sr/srfake"

	"github.com/recoup/recoup/internal/kafka/embedded"
	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/gatewayserver"
	"github.com/recoup/recoup/internal/lab/testkit/mailbox"
	"github.com/recoup/recoup/internal/operate/doctor"
	"github.com/recoup/recoup/internal/provider/stripe/stripefake"
	"github.com/recoup/recoup/processor/gateway/sandbox"
	"github.com/recoup/recoup/schemas"
)

// visit is a configuration, and the doctor's last word on it.
type visit struct {
	t       *testing.T
	dir     string
	options doctor.Options
	*doctor.Report
	text string
	// awaited is set by hurried.
	awaited []string
}

// patience is a time limit that no healthy answer reaches, however slow the machine.
const patience = 2 * time.Minute

func newVisit(t *testing.T) *visit {
	return &visit{t: t, dir: t.TempDir(), options: doctor.Options{Getenv: os.LookupEnv, Sample: 1000, Timeout: patience}}
}

func (v *visit) dataDir() string { return filepath.Join(v.dir, "data") }

// hurried is for a set-up in which one wait must run out and the others must not. No one limit suits every machine, so
// examine starts with a short one, and lengthens it until the report has these phrases and the right number of faults.
func (v *visit) hurried(phrases ...string) *visit {
	v.options.Timeout, v.awaited = 250*time.Millisecond, phrases
	return v
}

// examine adds a data folder to the configuration, and checks the number of faults.
func (v *visit) examine(faults int, format string, args ...any) *visit {
	v.t.Helper()
	path := filepath.Join(v.dir, "recoup.yaml")
	must(v.t, os.WriteFile(path, []byte(fmt.Sprintf(format, args...)+"\ndata_dir: "+v.dataDir()), 0o600))
	for ; ; v.options.Timeout *= 4 {
		v.Report = doctor.Examine(v.t.Context(), path, v.options)
		var text bytes.Buffer
		must(v.t, v.WriteText(&text))
		v.text = text.String()
		lacks := slices.ContainsFunc(v.awaited, func(p string) bool { return !strings.Contains(fmt.Sprint(v.Findings), p) })
		if v.awaited == nil || v.Faults == faults && !lacks || v.options.Timeout > patience/2 {
			break
		}
	}
	if v.Faults != faults {
		v.t.Fatalf("want %d faults:\n%s", faults, v.text)
	}
	for _, f := range v.Findings {
		if (f.Level == doctor.Fault || f.Level == doctor.Warning) && f.Fix == "" {
			v.t.Errorf("there is no fix for %q", f.Text)
		}
	}
	return v
}

// finds requires one finding of the level that has all the phrases.
func (v *visit) finds(level doctor.Level, phrases ...string) *visit {
	v.t.Helper()
	if !slices.ContainsFunc(v.Findings, func(f doctor.Finding) bool {
		return f.Level == level && !slices.ContainsFunc(phrases, func(p string) bool { return !strings.Contains(fmt.Sprint(f), p) })
	}) {
		v.t.Errorf("no %s has %q:\n%s", level, phrases, v.text)
	}
	return v
}

func (v *visit) neverSays(phrases ...string) *visit {
	v.t.Helper()
	for _, phrase := range phrases {
		if strings.Contains(v.text, phrase) {
			v.t.Errorf("it says %q:\n%s", phrase, v.text)
		}
	}
	return v
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func serve(t *testing.T, handler http.Handler) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

// silent returns an address that takes connections and never answers.
func silent(t *testing.T) *net.TCPAddr {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return listener.Addr().(*net.TCPAddr)
}

func connect(t *testing.T, brokers []string, options ...kgo.Opt) *kgo.Client {
	client, err := kgo.NewClient(append(options, kgo.SeedBrokers(brokers...), kgo.DisableClientMetrics(), kgo.RecordPartitioner(kgo.ManualPartitioner()))...)
	must(t, err)
	t.Cleanup(client.Close)
	return client
}

func mailSettings(box *mailbox.Server, password string) string {
	return fmt.Sprintf("dunning: {enabled: true, email: {from: a@example.com, smtp: {host: 127.0.0.1, port: %d, tls: %s, ca_file: %s, username: recoup, password: %s}}}",
		box.SMTP.Port, box.SMTP.TLS, box.SMTP.CAFile, password)
}

func TestAHealthyNewSetUpPassesAndNothingIsChanged(t *testing.T) {
	t.Parallel()
	cluster := testkit.Fake(t, kfake.SeedTopics(2, "shop", "payment.failed"), kfake.AllowAutoTopicCreation())
	client := connect(t, cluster.ListenAddrs())
	produce(t, client, 0, failure(1))
	var mu sync.Mutex
	var calls []string
	record := func(call string) {
		mu.Lock()
		defer mu.Unlock()
		calls = append(calls, call)
	}
	cluster.Control(func(req kmsg.Request) (kmsg.Response, error, bool) {
		record(kmsg.NameForKey(req.Key()))
		return nil, nil, false
	})
	charges := gatewayserver.Handler(sandbox.New(1))
	url := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		record(r.Method + " " + strings.Split(r.URL.Path, "/")[1])
		charges.ServeHTTP(w, r)
	}))
	registry, box := srfake.New(), mailbox.Start(t, "starttls")
	defer registry.Close()

	v := newVisit(t).examine(0, `
kafka: {brokers: [%s], schema_registry: {url: %q}}
gateway: {url: %q}
policy: {enabled: true}
webhooks: [{name: hooks, url: "%[3]s/hooks", secret: whsec_YSBzZWNyZXQgb2YgbW9yZSB0aGFuIDI0IGJ5dGVz}]
%s
%s`, cluster.ListenAddrs()[0], registry.URL(), url, mailSettings(box, box.SMTP.Password), shop)
	v.finds(doctor.OK, "reached 1 of 1 broker").finds(doctor.OK, "will let recoup create").finds(doctor.OK, `"not found"`).
		finds(doctor.OK, "accepts the login").finds(doctor.OK, "will register", "dunning.notices-value").finds(doctor.OK, "1 record gave 1 event")

	mu.Lock()
	made := slices.Compact(slices.Sorted(slices.Values(calls)))
	mu.Unlock()
	harmless := []string{
		"ApiVersions", "Metadata", "ListOffsets", "Fetch", "OffsetFetch", "FindCoordinator", "DescribeGroups", "DescribeConfigs",
		"CreateTopics", "GET charges",
	}
	if others := slices.DeleteFunc(slices.Clone(made), func(call string) bool { return slices.Contains(harmless, call) }); len(others) > 0 || len(made) < 8 {
		t.Errorf("it made these calls: %v", made)
	}
	existing, err := kadm.NewClient(client).ListTopics(kadm.WithAuthorizedOps(t.Context()))
	must(t, err)
	subjects, err := sr.NewClient(sr.URLs(registry.URL()))
	must(t, err)
	registered, err := subjects.Subjects(t.Context())
	must(t, err)
	if _, err := os.Stat(v.dataDir()); len(existing) != 2 || len(registered) > 0 || len(box.Mails()) > 0 || err == nil {
		t.Errorf("it left topics %v, subjects %v, %d mails, or a folder (%v)", existing.Names(), registered, len(box.Mails()), err)
	}
}

func TestEveryFaultShowsWhenNothingAnswers(t *testing.T) {
	t.Parallel()
	v, hole := newVisit(t), silent(t)
	v.options.Timeout = 200 * time.Millisecond
	must(t, os.WriteFile(v.dataDir(), nil, 0o600))
	v.examine(5, `
kafka: {brokers: [%s], schema_registry: {url: "http://%[1]s"}}
gateway: {url: "http://%[1]s"}
dunning: {enabled: true, email: {from: a@example.com, smtp: {host: 127.0.0.1, port: %d}}}`, hole, hole.Port)
	for _, check := range []string{"Kafka", "schema registry", "gateway", "mail"} {
		v.finds(doctor.Fault, check, "no answer in 200ms")
	}
	v.finds(doctor.Fault, "is not a folder").finds(doctor.Note, "records were not checked")
}

func TestWrongSettingsHaveTheirLinesAndHideNoOtherCheck(t *testing.T) {
	t.Parallel()
	brokers := testkit.Fake(t, kfake.SeedTopics(1, "shop")).ListenAddrs()
	newVisit(t).examine(4, `kafka: {brokers: [%s]}
gateway: {type: paypal}
listen: 0.0.0.0:8081
sources:
  - topic: shop
    map:
      - {when: 'value.name ==', kind: payment.failed}
  - topic: shpo
    map: [{kind: invoice.voided}]`, brokers[0]).
		finds(doctor.Fault, "recoup.yaml, line 2: gateway.type").finds(doctor.Fault, "api_token").
		finds(doctor.Fault, "recoup.yaml, line 7: sources[0].map[0].when").finds(doctor.Fault, "shpo does not exist", "did you mean shop?").
		finds(doctor.OK, "will let recoup create")
	newVisit(t).examine(1, "kafka:\n  brokerz: []").finds(doctor.Fault, "line 2", "brokers").finds(doctor.Note, "nothing else was checked")
}

func TestGateways(t *testing.T) {
	t.Parallel()
	answering := func(status int, body string) string {
		return serve(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(status)
			fmt.Fprint(w, body)
		}))
	}
	v, stripe := newVisit(t), serve(t, stripefake.New(time.Now))
	v.examine(1, "gateway: {url: %q}", answering(200, `{"status":"succeeded"}`)).finds(doctor.Fault, "must be not found", "404")
	v.examine(1, "gateway: {url: %q, token: hush}", answering(401, "")).finds(doctor.Fault, "HTTP 401", "token").neverSays("hush")
	v.examine(0, "gateway: {url: %q}\npolicy: {shadow: true}", answering(500, "")).finds(doctor.Warning, "HTTP 500")
	v.examine(0, "gateway: {type: stripe, url: %q, api_key: %s}", stripe, stripefake.Key).finds(doctor.OK, "Stripe accepts the key")
	v.examine(1, "gateway: {type: stripe, url: %q, api_key: sk_test_hush}", stripe).finds(doctor.Fault, "api_key").neverSays("hush")
	v.examine(0, "gateway: {type: sandbox}").finds(doctor.Warning, "is the sandbox")
	v.examine(0, "policy: {shadow: true}").finds(doctor.OK, "needs no gateway")
}

func TestMailServers(t *testing.T) {
	t.Parallel()
	v, box := newVisit(t), mailbox.Start(t, "implicit")
	v.examine(0, "%s", mailSettings(box, box.SMTP.Password)).finds(doctor.OK, "accepts the login")
	v.examine(1, "%s", mailSettings(box, "hush")).finds(doctor.Fault, "login").neverSays("hush")
	box.SMTP.CAFile = `""`
	v.examine(1, "%s", mailSettings(box, box.SMTP.Password)).finds(doctor.Fault, "certificate")
}

func TestRegistries(t *testing.T) {
	t.Parallel()
	guarded, registry := srfake.New(srfake.WithAuth("Bearer right")), srfake.New()
	defer guarded.Close()
	defer registry.Close()
	v := newVisit(t)
	v.examine(0, "kafka: {schema_registry: {url: %q, token: right}}", guarded.URL())
	v.examine(1, "kafka: {schema_registry: {url: %q, token: hush}}", guarded.URL()).finds(doctor.Fault, "credentials").neverSays("hush")
	v.examine(1, "kafka: {encoding: json, schema_registry: {url: %q}}", serve(t, http.NotFoundHandler())).finds(doctor.Fault, "HTTP 404", "url")

	ours, err := schemas.Schema(schemas.StatusSchema)
	must(t, err)
	registry.SeedSchema("subscription.status-value", 1, 1, sr.Schema{Schema: ours})
	registry.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		clash := strings.HasPrefix(r.URL.Path, "/compatibility/subjects/recovery.events-value/")
		if clash {
			fmt.Fprint(w, `{"is_compatible":false}`)
		}
		return clash
	})
	v.examine(1, "kafka: {schema_registry: {url: %q}}", registry.URL()).
		finds(doctor.Fault, "recovery.events-value", "incompatible", "topic_prefix").finds(doctor.OK, "are registered under subscription.status-value")
}

func TestTheEmbeddedBrokerIsReadRunningOrNotAndItsFolderIsLeftAlone(t *testing.T) {
	t.Parallel()
	v := newVisit(t)
	broker, err := embedded.Start(filepath.Join(v.dataDir(), "broker"), slog.New(slog.DiscardHandler))
	must(t, err)
	defer broker.Close()
	client := connect(t, broker.Addrs())
	_, err = kadm.NewClient(client).CreateTopic(t.Context(), 1, 1, nil, "shop")
	must(t, err)
	produce(t, client, 0, failure(1))
	v.examine(0, shop).finds(doctor.Note, "embedded broker", "It is running").finds(doctor.OK, "gave 1 event")
	client.Close()
	broker.Close()

	files := func() map[string]time.Time {
		all := map[string]time.Time{}
		must(t, filepath.Walk(v.dataDir(), func(path string, info fs.FileInfo, err error) error {
			if err == nil {
				all[path] = info.ModTime()
			}
			return err
		}))
		return all
	}
	before := files()
	v.examine(0, shop).finds(doctor.Note, "a copy of its data").finds(doctor.OK, "gave 1 event")
	if !maps.Equal(before, files()) {
		t.Error("the data folder has changed")
	}
	newVisit(t).examine(1, shop).finds(doctor.Fault, "shop does not exist", "set kafka.brokers")
}
