package cli_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/recoup/recoup/internal/cli"
	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/mailbox"
	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/processor"
	"github.com/recoup/recoup/schemas"
)

// deliveryShell runs commands under one configuration file.
type deliveryShell struct {
	t      *testing.T
	config string
}

func newDeliveryShell(t *testing.T, format string, args ...any) deliveryShell {
	path := filepath.Join(t.TempDir(), "recoup.yaml")
	if err := os.WriteFile(path, fmt.Appendf(nil, format, args...), 0o600); err != nil {
		t.Fatal(err)
	}
	return deliveryShell{t, path}
}

func (s deliveryShell) matches(line string, status int, pattern string) (bool, string) {
	var out strings.Builder
	got := cli.Run(s.t.Context(), append(strings.Fields(line), "--config", s.config), cli.Streams{Out: &out, Err: &out})
	return got == status && regexp.MustCompile(pattern).MatchString(out.String()) && !strings.Contains(out.String(), "private"),
		fmt.Sprintf("status %d:\n%s", got, &out)
}

func (s deliveryShell) want(line string, status int, pattern string) {
	s.t.Helper()
	if ok, got := s.matches(line, status, pattern); !ok {
		s.t.Fatalf("%s: want status %d and %q, got %s", line, status, pattern, got)
	}
}

func (s deliveryShell) await(line, pattern string) {
	s.t.Helper()
	testkit.Eventually(s.t, line+" to show "+pattern, func() bool { ok, _ := s.matches(line, 0, pattern); return ok })
}

func TestAnOperatorRepairsAnEndpoint(t *testing.T) {
	t.Parallel()
	var status atomic.Int32
	status.Store(http.StatusInternalServerError)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		w.WriteHeader(int(status.Load()))
	}))
	t.Cleanup(server.Close)
	r := rig.New(t)
	e := processor.Webhook{Name: "access", URL: server.URL + "/private", Secret: "whsec_" + strings.Repeat("A", 32), Events: []string{"subscription.*"}}
	r.Config.Delivery.Webhooks = []processor.Webhook{e}
	sh := newDeliveryShell(t, "kafka: {brokers: [%q], topic_prefix: %s}\nwebhooks: [{name: access, url: %q, secret: %s, events: subscription.*}]",
		r.Config.Kafka.Brokers[0], r.Config.Kafka.TopicPrefix, e.URL, e.Secret)

	sh.want("webhooks list", 1, "do not exist yet")
	sh.want("webhooks test acess", 2, "use one of access")
	sh.want("webhooks test access", 1, "answered 500")
	sh.want("webhooks replay access", 2, "or pass --since")
	sh.want("webhooks replay access --since yesterday", 2, "use a duration")
	r.Run()
	r.Fail(r.Failure("1", ""))
	sh.await("webhooks list", `failing since \S+ answered 500`)
	status.Store(http.StatusGone)
	r.Fail(r.Failure("2", ""))
	sh.await("webhooks list --json", `"state":"disabled"`)
	sh.want("webhooks log --failed --id sub_1", 0, `^AT.*\n.*subscription.on_hold +1 +retrying at .*\n$`)
	sh.want("webhooks replay access --since 2200-01-01", 0, "queued 0 events")
	sh.want("webhooks replay access --since 1h", 0, "queued 1 event for access\naccess is disabled")

	status.Store(http.StatusOK)
	sh.want("webhooks test access", 0, "answered 200")
	sh.want("webhooks enable access", 0, "is enabled")
	sh.await("webhooks log --id in_1", `delivered \(replay\)`)
	sh.want("webhooks enable access", 0, "is not disabled")
	sh.want("webhooks replay access evt_none", 1, "there is no event")
	sh.want("webhooks replay access "+r.Await("1", schemas.RecoveryStarted).EventID, 1, "do not include")
	sh.want("webhooks replay access "+r.Statuses()["sub_2"][0].EventID, 0, "queued 1 event")
	sh.await("webhooks log access --id cus_2 --limit 1 --json", `^.*"replay":true,"outcome":"delivered".*\n$`)
}

func TestTemplatesAreWrittenEditedAndPreviewed(t *testing.T) {
	t.Parallel()
	server, dir := mailbox.Start(t, "none"), t.TempDir()
	sh := newDeliveryShell(t, "dunning:\n  email:\n    from: Acme <a@example.com>\n    templates: %q\n    smtp: {host: 127.0.0.1, port: %d, tls: none, username: %q, password: %q}",
		dir, server.SMTP.Port, server.SMTP.Username, server.SMTP.Password)
	sh.want("dunning templates "+dir, 0, "wrote")
	sh.want("dunning templates "+dir, 2, "not empty")
	sh.want("dunning preview last_reminder --locale de", 0, "^Subject: Last reminder: 19,00.* to Acme\n\nHello")
	sh.want("dunning preview recovered --html", 0, "^<!DOCTYPE")
	sh.want("dunning preview authenticate --to me@example.org", 0, "accepted")
	if mails := server.Mails(); len(mails) != 1 || mails[0].Recipients[0] != "me@example.org" {
		t.Errorf("got %+v", mails)
	}
	if err := os.WriteFile(filepath.Join(dir, "recovered.html"), []byte("{{.Total}}"), 0o600); err != nil {
		t.Fatal(err)
	}
	sh.want("run", 2, `line 4: dunning.email.templates: .*recovered.html:1.*Total`)
}
