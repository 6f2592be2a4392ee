// Package lab runs real recoup processes and real brokers on loopback, for the fault run, the upgrade run and the
// benchmarks.
package lab

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"log"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/recoup/recoup/internal/base/sleep"
)

// Lab is a scratch folder with a freshly built recoup in it.
type Lab struct {
	Dir, Binary string

	mu        sync.Mutex
	processes []*Process
}

// Main runs fn for at most limit, stops all that it started, and exits. The folder is kept if fn fails.
func Main(limit time.Duration, fn func(context.Context, *Lab) error) {
	log.SetFlags(log.Ltime)
	if err := run(limit, fn); err != nil {
		log.Fatal(err)
	}
}

func run(limit time.Duration, fn func(context.Context, *Lab) error) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	if _, err := os.Stat(".ci/kafka"); err != nil {
		return fmt.Errorf("run this from the root of the repository: %w", err)
	}
	dir, err := os.MkdirTemp("", "recoup-lab-")
	if err != nil {
		return err
	}
	l := &Lab{Dir: dir, Binary: filepath.Join(dir, "recoup")}
	if _, err = Output(exec.CommandContext(ctx, "go", "build", "-o", l.Binary, "./cmd/recoup")); err == nil {
		err = fn(ctx, l)
	}
	for _, p := range l.processes {
		p.Kill()
	}
	_, stopErr := l.Kafka(context.WithoutCancel(ctx), "stop")
	if err = cmp.Or(err, stopErr); err != nil {
		return fmt.Errorf("%w\nThe logs are in %s", err, dir)
	}
	return os.RemoveAll(dir)
}

// Kafka runs .ci/kafka on the lab's own cluster, and returns what it printed.
func (l *Lab) Kafka(ctx context.Context, args ...string) (string, error) {
	cmd := exec.CommandContext(ctx, ".ci/kafka", args...)
	cmd.Env = append(os.Environ(), "KAFKA_DIR="+filepath.Join(l.Dir, "kafka"), "KAFKA_PORT="+cmp.Or(os.Getenv("KAFKA_PORT"), "19392"))
	return Output(cmd)
}

// Sleep is sleep.For, for a caller whose next step notices that ctx has ended.
func Sleep(ctx context.Context, d time.Duration) { _ = sleep.For(ctx, d) }

// Output runs a command and returns its standard output. An error quotes its standard error.
func Output(cmd *exec.Cmd) (string, error) {
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s%s", strings.Join(cmd.Args[:min(3, len(cmd.Args))], " "), err, out, &stderr)
	}
	return strings.TrimSpace(string(out)), nil
}
