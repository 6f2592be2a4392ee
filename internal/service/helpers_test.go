package service_test

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/recoup/recoup/internal/cli"
	"github.com/recoup/recoup/internal/config"
	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/gatewayserver"
	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/internal/operate/api"
	"github.com/recoup/recoup/internal/service"
)

const token = "a-token-for-the-test"

// site is a deployment with an HTTP gateway and one webhook endpoint, both served by one server.
type site struct {
	*rig.Rig
	outside string
	// policy is more of that section, after a comma, for the processes that start next.
	policy     string
	hookStatus atomic.Int32
	// traces has the traceparent header of each request to the server, after its method and path.
	traces sync.Map
}

func newSite(r *rig.Rig) *site {
	s, gateway := &site{Rig: r}, gatewayserver.Handler(r.Gateway)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		s.traces.Store(req.Method+" "+req.URL.Path+" "+req.Header.Get("traceparent"), true)
		if req.URL.Path == "/hook" {
			w.WriteHeader(int(cmp.Or(s.hookStatus.Load(), http.StatusNoContent)))
		} else {
			gateway.ServeHTTP(w, req)
		}
	}))
	r.T.Cleanup(server.Close)
	s.outside = server.URL
	return s
}

type process struct {
	*service.Service
	t           *testing.T
	url, config string
	stop        func()
}

// start runs a process, with more settings at the top level of its configuration, and waits until it is ready.
func (s *site) start(settings string, roles ...string) *process {
	t, k := s.T, s.Config.Kafka
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	s.Must(err)
	p := &process{t: t, url: "http://" + listener.Addr().String(), config: filepath.Join(t.TempDir(), "recoup.yaml")}
	s.Must(os.WriteFile(p.config, fmt.Appendf(nil, `
data_dir: %s
listen: %s
kafka: {brokers: [%s], topic_prefix: %s, partitions: 2}
gateway: {url: %q}
policy: {enabled: true%[7]s}
webhooks: [{name: shop, url: "%[5]s/hook", secret: whsec_MDEyMzQ1Njc4OWFiY2RlZg==, events: ["subscription.*"]}]
%[6]s`, t.TempDir(), listener.Addr(), strings.Join(k.Brokers, ","), k.TopicPrefix, s.outside, settings, s.policy), 0o600))
	file, err := config.Load(p.config, os.LookupEnv)
	s.Must(err)
	file.Kafka.Options = k.Options
	p.Service = &service.Service{File: file, Roles: roles, Log: s.Config.Log, Clock: s.Clock, Listener: listener}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		if err := p.Run(ctx); err != nil {
			t.Error(err)
		}
	})
	p.stop = func() { cancel(); running.Wait() }
	t.Cleanup(p.stop)
	testkit.Eventually(t, "/readyz", func() bool { status, _ := p.send("GET /readyz", ""); return status == http.StatusOK })
	return p
}

var client = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}

// send makes a request with the process's token. A header replaces any of its name.
func (p *process) send(line, body string, headers ...string) (status int, answer string) {
	p.t.Helper()
	method, path, _ := strings.Cut(line, " ")
	request, err := http.NewRequest(method, p.url+path, strings.NewReader(body))
	if err != nil {
		p.t.Fatal(err)
	}
	request.Header.Set("Authorization", "Bearer "+p.File.APIToken)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Set(name, value)
	}
	request.Host = request.Header.Get("Host")
	response, err := client.Do(request)
	if err != nil {
		p.t.Fatal(err)
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(text)
}

// want checks a request's status, and that its answer has the phrase.
func (p *process) want(status int, phrase, line, body string, headers ...string) string {
	p.t.Helper()
	got, answer := p.send(line, body, headers...)
	if got != status || !strings.Contains(answer, phrase) {
		p.t.Errorf("%s %v answers %d %s\nwant %d and %q", line, headers, got, answer, status, phrase)
	}
	return answer
}

// await waits until a path's answer has the phrase.
func (p *process) await(path, phrase string) (answer string) {
	p.t.Helper()
	testkit.Eventually(p.t, path+" to say "+phrase, func() bool { _, answer = p.send("GET "+path, ""); return strings.Contains(answer, phrase) })
	return answer
}

func get[T any](p *process, path string) T {
	p.t.Helper()
	answer, err := api.Ask[T](p.t.Context(), api.Client{URL: p.url, Token: p.File.APIToken}, api.Call{Path: path})
	if err != nil {
		p.t.Fatalf("GET %s: %v", path, err)
	}
	return answer
}

// command runs recoup with the process's configuration, and checks its exit status and what it says.
func (p *process) command(status int, line string, phrases ...string) string {
	p.t.Helper()
	var out, errs bytes.Buffer
	got := cli.Run(p.t.Context(), append([]string{"--config", p.config}, strings.Fields(line)...), cli.Streams{Out: &out, Err: &errs})
	for _, phrase := range append(phrases, "") {
		if said := out.String() + errs.String(); got != status || !strings.Contains(said, phrase) {
			p.t.Errorf("recoup %s: exit status %d\n%s\nwant %d and %q", line, got, said, status, phrase)
			break
		}
	}
	return out.String()
}
