// Package service is `recoup run`: the pipeline, with its broker if that is embedded, and its HTTP server.
package service

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/sync/errgroup"

	"github.com/recoup/recoup/delaybuckets"
	"github.com/recoup/recoup/internal/base/sleep"
	"github.com/recoup/recoup/internal/config"
	"github.com/recoup/recoup/internal/kafka/embedded"
	"github.com/recoup/recoup/processor"
)

// The roles that the binary adds to the pipeline's.
const (
	RoleAPI    = "api"
	RoleIngest = "ingest"
)

// stopTimeout is a little longer than the pipeline's own, whose error says more.
const stopTimeout = 22 * time.Second

// Roles returns every role's name.
func Roles() []string {
	var names []string
	for _, role := range processor.Roles() {
		names = append(names, string(role))
	}
	return append(names, RoleIngest, RoleAPI)
}

// Service is one process.
type Service struct {
	File *config.File
	// Roles are those to run; none means all.
	Roles []string
	Log   *slog.Logger
	// Clock is business time.
	Clock    delaybuckets.Clock
	Listener net.Listener

	mux      *http.ServeMux
	registry *prometheus.Registry
	parts    []part
	// pipeline is nil in a process that only serves HTTP.
	pipeline *processor.Processor
}

// part is something that runs for as long as the service does. Either field may be nil.
type part struct {
	run   func(context.Context) error
	ready func() error
}

func (s *Service) has(role string) bool { return len(s.Roles) == 0 || slices.Contains(s.Roles, role) }

// Run serves until ctx ends.
func (s *Service) Run(ctx context.Context) error {
	defer s.Listener.Close()
	if s.File.Embedded() {
		broker, err := embedded.Start(s.File.BrokerDir(), s.Log)
		if err != nil {
			return err
		}
		defer broker.Close()
		s.File.Kafka.Brokers = broker.Addrs()
		s.Log.Info("running the embedded broker, which is for trials only", "address", broker.Addrs()[0])
	}
	s.mux, s.registry = http.NewServeMux(), prometheus.NewRegistry()
	s.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	s.mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	s.mux.HandleFunc("GET /readyz", s.serveReady)
	s.mux.HandleFunc("GET /readyz/http", func(w http.ResponseWriter, _ *http.Request) { answerProbe(w, s.readyForHTTP()) })
	s.mux.Handle("GET /metrics", promhttp.HandlerFor(s.registry, promhttp.HandlerOpts{}))
	if err := errors.Join(s.addPipeline(), s.addIngest(), s.addAPI()); err != nil {
		return err
	}

	group, ctx := errgroup.WithContext(ctx)
	for _, p := range s.parts {
		if p.run != nil {
			group.Go(func() error { return p.run(ctx) })
		}
	}
	group.Go(func() error { return s.serve(ctx) })
	group.Go(func() error { s.announce(ctx); return nil })
	done := make(chan error, 1)
	go func() { done <- group.Wait() }()
	<-ctx.Done()
	select {
	case err := <-done:
		return err
	case <-time.After(stopTimeout):
		return fmt.Errorf("gave up after %v of stopping; check the data folder's disk: %w", stopTimeout, context.Cause(ctx))
	}
}

func (s *Service) addPipeline() (err error) {
	cfg := s.File.Processor()
	cfg.Clock, cfg.Log, cfg.Metrics = s.Clock, s.Log, s.registry
	cfg.Roles = slices.DeleteFunc(processor.Roles(), func(role processor.Role) bool { return !s.has(string(role)) })
	if len(cfg.Roles) == 0 {
		return nil
	}
	if cfg.Gateway, err = s.File.Gateway.Open(); err != nil {
		return err
	}
	p, err := processor.New(cfg)
	if err != nil {
		return err
	}
	switch {
	case cfg.Policy.Shadow: // the pipeline says so, once it has checked that it may
	case !cfg.Policy.Enabled:
		s.Log.Warn("retries are off: statuses are published and nothing is charged; set policy.enabled: true to charge")
	case !s.File.Gateway.MovesMoney():
		s.Log.Warn("the gateway is the sandbox: no money moves, and its outcomes are made up")
	}
	s.pipeline, s.parts = p, append(s.parts, part{run: p.Run})
	return nil
}

func (s *Service) ready() error {
	if s.pipeline != nil {
		if err := s.pipeline.Ready(); err != nil {
			return err
		}
	}
	return s.readyForHTTP()
}

// readyForHTTP leaves the pipeline out: events must get in, and operators must see, when nothing can be charged.
func (s *Service) readyForHTTP() error {
	for _, p := range s.parts {
		if p.ready != nil {
			if err := p.ready(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *Service) serveReady(w http.ResponseWriter, _ *http.Request) {
	err := s.ready()
	if answerProbe(w, err); s.pipeline == nil {
		return
	}
	for _, cause := range s.pipeline.HeldBack() {
		if err == nil || cause != err.Error() {
			fmt.Fprintln(w, cause)
		}
	}
}

func answerProbe(w http.ResponseWriter, err error) {
	if err != nil {
		http.Error(w, "not ready: "+err.Error(), http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ready")
}

func (s *Service) announce(ctx context.Context) {
	for s.ready() != nil {
		if sleep.For(ctx, 50*time.Millisecond) != nil {
			return
		}
	}
	s.Log.Info("ready", "listen", "http://"+s.Listener.Addr().String())
}

func (s *Service) serve(ctx context.Context) error {
	server := &http.Server{
		Handler: s.mux, ReadHeaderTimeout: 10 * time.Second, ReadTimeout: time.Minute, IdleTimeout: 2 * time.Minute,
		ErrorLog: slog.NewLogLogger(s.Log.Handler(), slog.LevelDebug),
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(s.Listener) }()
	select {
	case err := <-failed:
		return fmt.Errorf("serve HTTP: %w", err)
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), 3*time.Second)
	defer cancel()
	if server.Shutdown(grace) != nil {
		_ = server.Close() // whoever is still connected has had their time
	}
	return nil
}
