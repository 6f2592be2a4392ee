package deploycheck

import (
	"context"
	"crypto/rand"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/compose-spec/compose-go/v2/loader"
	"github.com/compose-spec/compose-go/v2/types"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sr/srfake"
)

const (
	root  = "../../../.."
	token = "a-token-for-the-test"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	must(t, err)
	return string(text)
}

func eventually(t *testing.T, what string, cond func() bool) {
	t.Helper()
	for deadline := time.Now().Add(90 * time.Second); !cond(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func loadCompose(t *testing.T, env types.Mapping) (*types.Project, error) {
	dir, err := filepath.Abs(root)
	must(t, err)
	return loader.LoadWithContext(t.Context(), types.ConfigDetails{
		WorkingDir: dir, ConfigFiles: []types.ConfigFile{{Filename: filepath.Join(dir, "docker-compose.yml")}}, Environment: env,
	})
}

// TestTheServicesFindEachOther covers the addresses, which are all that start replaces.
func TestTheServicesFindEachOther(t *testing.T) {
	if _, err := loadCompose(t, types.Mapping{}); err == nil {
		t.Error("the file loads without a token")
	}
	project, err := loadCompose(t, types.Mapping{"RECOUP_API_TOKEN": token})
	must(t, err)
	setting := func(service, name string) string { return project.Services[service].Environment.ToMapping()[name] }
	for _, broker := range []string{setting("recoup", "RECOUP_BROKER"), setting("registry", "SCHEMA_REGISTRY_KAFKASTORE_BOOTSTRAP_SERVERS")} {
		broker = strings.TrimPrefix(broker, "PLAINTEXT://")
		if !strings.HasPrefix(broker, "kafka:") || !strings.Contains(setting("kafka", "KAFKA_ADVERTISED_LISTENERS"), "//"+broker+",") {
			t.Errorf("Kafka does not advertise %q", broker)
		}
	}
	registry, err := url.Parse(setting("recoup", "RECOUP_REGISTRY_URL"))
	if must(t, err); !strings.HasSuffix(setting(registry.Hostname(), "SCHEMA_REGISTRY_LISTENERS"), ":"+registry.Port()) {
		t.Errorf("no registry listens at %s", registry)
	}
	recoup := project.Services["recoup"]
	if listen := net.JoinHostPort("0.0.0.0", strconv.Itoa(int(recoup.Ports[0].Target))); setting("recoup", "RECOUP_LISTEN") != listen {
		t.Errorf("recoup must listen on %s", listen)
	}
	for name, service := range project.Services {
		if slices.ContainsFunc(service.Ports, func(p types.ServicePortConfig) bool { return p.HostIP != "127.0.0.1" }) {
			t.Errorf("%s is published beyond loopback", name)
		}
	}
	dir, dockerfile := setting("recoup", "RECOUP_DATA_DIR"), read(t, filepath.Join(recoup.Build.Context, recoup.Build.Dockerfile))
	user := regexp.MustCompile(`(?m)^USER ([1-9]\d*:\d+)$`).FindStringSubmatch(dockerfile)
	if user == nil || !strings.Contains(dockerfile, "--chown="+user[1]+" /out/empty "+dir+"\n") ||
		!slices.ContainsFunc(recoup.Volumes, func(v types.ServiceVolumeConfig) bool { return v.Target == dir && !v.ReadOnly }) {
		t.Errorf("the image must run as a user other than root, who owns a volume at %s", dir)
	}
}

type service struct {
	url, prefix string
	registry    *srfake.Registry
	kafka       *kgo.Client
}

// start runs the binary with the compose file's command, environment and configuration, and with more settings.
func start(t *testing.T, more string) service {
	binary, brokers := os.Getenv("RECOUP_TEST_BINARY"), os.Getenv("RECOUP_TEST_BROKERS")
	if binary == "" || brokers == "" {
		t.Skip("set RECOUP_TEST_BINARY and RECOUP_TEST_BROKERS, or run .ci/operations")
	}
	broker, _, _ := strings.Cut(brokers, ",")
	s, dir := service{prefix: "t" + strings.ToLower(rand.Text()[:10]) + ".", registry: srfake.New()}, t.TempDir()
	t.Cleanup(s.registry.Close)
	project, err := loadCompose(t, types.Mapping{"RECOUP_API_TOKEN": token, "RECOUP_TOPIC_PREFIX": s.prefix})
	must(t, err)
	s.kafka, err = kgo.NewClient(kgo.SeedBrokers(broker))
	must(t, err)
	t.Cleanup(s.deleteTopics)

	recoup := project.Services["recoup"]
	env, args := recoup.Environment.ToMapping(), slices.Clone(recoup.Command)
	env["RECOUP_BROKER"], env["RECOUP_REGISTRY_URL"], env["RECOUP_LISTEN"], env["RECOUP_DATA_DIR"] = broker, s.registry.URL(), "127.0.0.1:0", dir
	for _, v := range recoup.Volumes {
		if i := slices.Index(args, v.Target); i >= 0 {
			args[i] = filepath.Join(dir, "recoup.yaml")
			must(t, os.WriteFile(args[i], []byte(read(t, v.Source)+more), 0o600))
		}
	}
	log, err := os.Create(filepath.Join(dir, "log"))
	must(t, err)
	cmd := exec.CommandContext(t.Context(), binary, args...)
	cmd.Env, cmd.Dir, cmd.Stderr = env.Values(), dir, log
	cmd.Cancel, cmd.WaitDelay = func() error { return cmd.Process.Signal(syscall.SIGTERM) }, time.Duration(*recoup.StopGracePeriod)
	must(t, cmd.Start())
	t.Cleanup(func() {
		if _ = cmd.Wait(); !cmd.ProcessState.Success() || t.Failed() {
			t.Errorf("recoup ended with %v:\n%s", cmd.ProcessState, read(t, log.Name()))
		}
		log.Close()
	})
	eventually(t, "the ready line", func() bool {
		_, rest, _ := strings.Cut(read(t, log.Name()), "msg=ready listen=")
		var whole bool
		s.url, _, whole = strings.Cut(rest, "\n")
		return whole
	})
	return s
}

func (s service) deleteTopics() {
	defer s.kafka.Close()
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	admin := kadm.NewClient(s.kafka)
	topics, _ := admin.ListTopics(ctx) // topics that are left behind fail nothing
	_, _ = admin.DeleteTopics(ctx, slices.DeleteFunc(topics.Names(), func(name string) bool { return !strings.HasPrefix(name, s.prefix) })...)
}

func TestTheComposeSettingsRecoverAnInvoice(t *testing.T) {
	t.Parallel()
	s := start(t, "")
	c := newChecker(t, s)
	s.fail(t, "a")
	c.await("/v1/invoices/in_a", `"state":"open"`)
	c.want(202, "POST /v1/invoices/in_a/retry", "")
	c.await("/v1/subscriptions/sub_a", `"status":"active"`)
	if !s.registry.SubjectExists(s.prefix + "recovery.events-value") {
		t.Error("the registry has no schema for recovery.events")
	}
	for path, want := range map[string]int{"/": 200, "/console/main.js": 200, "/metrics": 200, "/readyz": 200, "/v1/chains": 401} {
		response, err := http.Get(s.url + path)
		must(t, err)
		if response.Body.Close(); response.StatusCode != want {
			t.Errorf("without the token, %s answers %s", path, response.Status)
		}
	}
}
