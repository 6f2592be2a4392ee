package embedded_test

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/kafka/embedded"
)

const childDir = "RECOUP_TEST_EMBEDDED_CHILD"

var quiet = slog.New(slog.DiscardHandler)

// TestMain lets the test binary stand in for a second recoup process.
func TestMain(m *testing.M) {
	dir := os.Getenv(childDir)
	if dir == "" {
		os.Exit(m.Run())
	}
	b, err := embedded.Start(dir, quiet)
	if err != nil {
		panic(err)
	}
	fmt.Println(b.Addrs()[0])
	_, _ = io.Copy(io.Discard, os.Stdin)
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestRecordsOutliveACleanStopOnlyOnDisk(t *testing.T) {
	for name, dir := range map[string]string{"disk": t.TempDir(), "memory": ""} {
		t.Run(name, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			b := must(embedded.Start(dir, quiet))
			cl := must(kgo.NewClient(kgo.SeedBrokers(b.Addrs()...)))
			must(kadm.NewClient(cl).CreateTopic(ctx, 1, 1, nil, "notes"))
			must(cl.ProduceSync(ctx, &kgo.Record{Topic: "notes", Value: []byte("kept")}).First())
			cl.Close()
			b.Close()
			b.Close()
			if addrs, ok := embedded.Find(dir); ok {
				t.Errorf("found %v after Close", addrs)
			}

			b = must(embedded.Start(dir, quiet))
			defer b.Close()
			if b.Unclean() {
				t.Error("Unclean after a clean stop")
			}
			cl = must(kgo.NewClient(kgo.SeedBrokers(b.Addrs()...), kgo.ConsumeTopics("notes")))
			defer cl.Close()
			if dir == "" {
				if topics := must(kadm.NewClient(cl).ListTopics(ctx)); len(topics) > 0 {
					t.Errorf("a new broker in memory has topics %v", topics.Names())
				}
			} else if got := cl.PollFetches(ctx).Records(); len(got) != 1 || string(got[0].Value) != "kept" {
				t.Errorf("read %v after the restart", got)
			}
		})
	}
}

func TestSecondProcessAndCrash(t *testing.T) {
	dir := t.TempDir()
	child := exec.CommandContext(t.Context(), os.Args[0])
	child.Env = append(os.Environ(), childDir+"="+dir)
	must(child.StdinPipe())
	out := bufio.NewReader(must(child.StdoutPipe()))
	if err := child.Start(); err != nil {
		t.Fatal(err)
	}
	addr := strings.TrimSpace(must(out.ReadString('\n')))

	if _, err := embedded.Start(dir, quiet); err == nil || !strings.Contains(err.Error(), "another recoup is using") {
		t.Errorf("second Start: %v", err)
	}
	if got, ok := embedded.Find(dir); !ok || !slices.Equal(got, []string{addr}) {
		t.Errorf("Find = %v, %v; want %s", got, ok, addr)
	}

	_ = child.Process.Kill()
	_ = child.Wait()
	if got, ok := embedded.Find(dir); ok {
		t.Errorf("found the stale address %v", got)
	}

	var logged bytes.Buffer
	b := must(embedded.Start(dir, slog.New(slog.NewTextHandler(&logged, nil))))
	got, _ := embedded.Find(dir)
	b.Close()
	if !b.Unclean() || !strings.Contains(logged.String(), "did not stop cleanly") {
		t.Errorf("after a kill: Unclean = %v, log %q", b.Unclean(), logged.String())
	}
	if !slices.Equal(got, b.Addrs()) {
		t.Errorf("Find = %v, want %v", got, b.Addrs())
	}
}
