package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/twmb/avro"

	"github.com/recoup/recoup/internal/lab"
)

// The output topics, which are also the names of their schemas.
const (
	eventsTopic  = "recovery.events"
	statusTopic  = "subscription.status"
	noticesTopic = "dunning.notices"
)

// release is a released source tree with its binary.
type release struct {
	dir, binary string
	// schemas read the outputs of both binaries, as a consumer that was written for the release does.
	schemas map[string]*avro.Schema
}

func openRelease(dir string) (*release, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	r := &release{dir: dir, binary: filepath.Join(dir, "recoup"), schemas: map[string]*avro.Schema{}}
	if !r.has("recoup") {
		return nil, fmt.Errorf("there is no %s; run `go build -o recoup ./cmd/recoup` in that folder", r.binary)
	}
	for _, topic := range []string{eventsTopic, statusTopic, noticesTopic} {
		text, err := os.ReadFile(filepath.Join(dir, "schemas", topic+".avsc"))
		if err == nil {
			r.schemas[topic], err = avro.Parse(string(text))
		}
		if err != nil {
			return nil, fmt.Errorf("read the release's schema of %s: %w", topic, err)
		}
	}
	return r, nil
}

func (r *release) has(path string) bool {
	_, err := os.Stat(filepath.Join(r.dir, path))
	return err == nil
}

// train has the release simulate a history and learn model.json from it, in dir. The history is long enough to show the
// sandbox's paydays: a model with no rules would leave the timing to the priors.
func (r *release) train(ctx context.Context, dir string) error {
	var failures []byte
	for i := range 3000 {
		at := time.Date(2026, time.March, 1+i%28, i%24, 0, 0, 0, time.UTC)
		failures = fmt.Appendln(failures, invoice{name: fmt.Sprint(i)}.failure(at))
	}
	if err := os.WriteFile(filepath.Join(dir, "explore.yaml"), []byte("policy: {enabled: true, preset: smart, explore: 1}\n"), 0o600); err != nil {
		return err
	}
	for _, args := range [][]string{
		{"simulate", "--config", "explore.yaml", "--events", "-", "--out", "history.jsonl"},
		{"train", "--events", "history.jsonl", "--out", "model.json"},
	} {
		cmd := exec.CommandContext(ctx, r.binary, args...)
		cmd.Dir, cmd.Stdin = dir, bytes.NewReader(failures)
		if _, err := lab.Output(cmd); err != nil {
			return err
		}
	}
	return nil
}
