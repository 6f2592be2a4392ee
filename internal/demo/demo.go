// Package demo runs the real service on the embedded broker, with made-up failures and a fast clock.
package demo

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sync/errgroup"

	"github.com/recoup/recoup/internal/base/sleep"
	"github.com/recoup/recoup/internal/config"
	"github.com/recoup/recoup/internal/kafka/embedded"
	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/service"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

const (
	failures = 300
	// span is the story's three days, the default window, and ten days for the encore.
	span = 26 * day
	// encoreFailures a day keep the console busy after the summary.
	encoreFailures = 50
	// speed makes a day pass in a second.
	speed = float64(day / time.Second)
)

// Options says how the demo runs.
type Options struct {
	// Once ends it with the summary. Otherwise it goes on serving for a person who is watching, or if Listen is set.
	Once     bool
	Listen   string
	Out, Err io.Writer
	// Watched says that Out is a terminal.
	Watched bool
}

type demo struct {
	Options
	file  *config.File
	clock *clock
	tally *tally
	url   string
}

// Run shows the demo. It leaves nothing on disk.
func Run(ctx context.Context, options Options) error {
	dir, err := os.MkdirTemp("", "recoup-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	log := slog.New(slog.NewTextHandler(calm{options.Err}, &slog.HandlerOptions{Level: slog.LevelError}))
	broker, err := embedded.Start("", log)
	if err != nil {
		return err
	}
	defer broker.Close()
	file, err := config.Load("", os.LookupEnv)
	if err != nil {
		return err
	}
	endpoints, stopReceiver, err := startReceiver(ctx)
	if err != nil {
		return err
	}
	defer stopReceiver()
	file.DataDir, file.Kafka.Brokers, file.Delivery.Webhooks = dir, broker.Addrs(), endpoints
	listener, err := listen(ctx, options.Listen, file.Listen)
	if err != nil {
		return err
	}
	file.Listen = listener.Addr().String()
	d := &demo{
		Options: options, file: file, url: "http://" + file.Listen,
		clock: &clock{at: time.Now().Add(-span).Truncate(time.Hour)}, tally: &tally{last: map[string]*schemas.RecoveryEvent{}},
	}

	running, stop := context.WithCancel(ctx)
	defer stop()
	group, running := errgroup.WithContext(running)
	group.Go(func() error {
		return (&service.Service{File: file, Log: log, Clock: d.clock, Listener: listener}).Run(running)
	})
	group.Go(func() error {
		defer stop()
		if err := d.show(running); running.Err() == nil {
			return err
		}
		return nil
	})
	return group.Wait()
}

// calm drops the log's calls for an operator. An hour passes in 42 ms here, so every lost reply would make one.
type calm struct{ io.Writer }

func (c calm) Write(line []byte) (int, error) {
	if bytes.Contains(line, []byte("event="+schemas.RecoveryActionRequired)) {
		return len(line), nil
	}
	return c.Writer.Write(line)
}

func listen(ctx context.Context, chosen, usual string) (net.Listener, error) {
	var lc net.ListenConfig
	if chosen != "" {
		return lc.Listen(ctx, "tcp", chosen)
	}
	if listener, err := lc.Listen(ctx, "tcp", usual); err == nil {
		return listener, nil
	}
	return lc.Listen(ctx, "tcp", "127.0.0.1:0")
}

func (d *demo) show(ctx context.Context) error {
	fmt.Fprintf(d.Out, "%d made-up payments fail over three days. recoup retries them through an embedded Kafka broker\n"+
		"and a sandbox gateway, on a clock where a day takes a second. Watch it live at %s\n\n", failures, d.url)
	for !d.ready(ctx) {
		if err := pause(ctx); err != nil {
			return err
		}
	}
	client, err := kgo.NewClient(d.file.Kafka.ClientOptions()...)
	if err != nil {
		return err
	}
	defer client.Close()
	playing, stop := context.WithTimeoutCause(ctx, 50*time.Second, errors.New("the demo did not finish in time"))
	defer stop()
	group, playing := errgroup.WithContext(playing)
	group.Go(func() error {
		if err := d.watch(playing); playing.Err() == nil {
			return err
		}
		return nil
	})
	group.Go(func() error { defer stop(); return d.play(playing, client) })
	err = group.Wait()
	fmt.Fprintln(d.Out)
	d.tally.writeSummary(d.Out)
	if err != nil || d.Once || d.Listen == "" && !d.Watched {
		return err
	}
	fmt.Fprintf(d.Out, "\nThe console stays up at %s. More payments fail there until the clock reaches today,\n"+
		"so that there are open chains to retry and stop. Press Ctrl-C to end.\n", d.url)
	return d.encore(ctx, client)
}

func (d *demo) ready(ctx context.Context) bool {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, d.url+"/readyz", nil)
	if err != nil {
		return false
	}
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return false
	}
	defer response.Body.Close()
	return response.StatusCode == http.StatusOK
}

// play publishes each event of the story when its time comes, until every chain has ended.
func (d *demo) play(ctx context.Context, client *kgo.Client) (err error) {
	start := d.clock.Now()
	events, shown := story(start, 3*day, 1, failures), time.Duration(0)
	if err := client.ProduceSync(ctx, mistakes(start)...).FirstErr(); err != nil {
		return fmt.Errorf("publish the demo's events: %w", err)
	}
	fmt.Fprintln(d.Out, progressHeading)
	d.clock.setSpeed(speed)
	for len(events) > 0 || !d.tally.finished(failures) {
		now := d.clock.Now()
		if events, err = publishDue(ctx, client, events, now); err != nil {
			return err
		}
		if elapsed := now.Sub(start); elapsed >= shown+day {
			shown = elapsed.Truncate(day)
			d.tally.writeProgress(d.Out, elapsed)
		}
		if err := pause(ctx); err != nil {
			return err
		}
	}
	return nil
}

// encore plays a second story up to the present, and goes on from there in real time until ctx ends.
func (d *demo) encore(ctx context.Context, client *kgo.Client) (err error) {
	start := d.clock.Now()
	spread := max(time.Since(start), day)
	events, end := story(start, spread, failures+1, failures+encoreFailures*int(spread/day)), start.Add(spread)
	for pause(ctx) == nil {
		now := d.clock.Now()
		if now.After(end) {
			d.clock.setSpeed(1)
		}
		if events, err = publishDue(ctx, client, events, now); err != nil {
			return err
		}
	}
	return nil
}

// publishDue publishes the events that have happened by now, and returns the rest.
func publishDue(ctx context.Context, client *kgo.Client, events []schemas.Input, now time.Time) ([]schemas.Input, error) {
	var due []*kgo.Record
	for ; len(events) > 0 && !events[0].Envelope().OccurredAt.After(now); events = events[1:] {
		value, err := schemas.EncodeInput(events[0], schemas.JSON)
		if err != nil {
			return nil, err
		}
		due = append(due, &kgo.Record{Topic: string(events[0].Kind()), Value: value})
	}
	if err := client.ProduceSync(ctx, due...).FirstErr(); err != nil {
		return nil, fmt.Errorf("publish the demo's events: %w", err)
	}
	return events, nil
}

// watch reads recovery.events as any downstream service would.
func (d *demo) watch(ctx context.Context) error {
	spans := map[int32]kafkaio.Span{}
	for id := range int32(topics.DefaultPartitions) {
		spans[id] = kafkaio.Span{End: kafkaio.Endless}
	}
	return kafkaio.Scan(ctx, d.file.Kafka.ClientOptions(), topics.Events, spans, func(records []*kgo.Record) error {
		for _, r := range records {
			out, err := schemas.DecodeOutput(r.Value)
			if err != nil {
				return err
			}
			d.tally.add(out.Recovery)
		}
		return nil
	})
}

func pause(ctx context.Context) error {
	if sleep.For(ctx, 20*time.Millisecond) != nil {
		return context.Cause(ctx)
	}
	return nil
}
