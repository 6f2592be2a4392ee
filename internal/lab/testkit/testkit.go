// Package testkit gives tests a Kafka broker, a way to wait and a logger.
package testkit

import (
	"bytes"
	"log/slog"
	"sync"
	"testing"
	"time"
)

// patience bounds every wait. It is long because only a failing test spends it.
const patience = 90 * time.Second

// Eventually polls cond until it holds, and ends the test if it never does.
// what completes the sentence "gave up waiting for ...".
func Eventually(t testing.TB, what string, cond func() bool) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for pause := time.Millisecond; !cond(); pause = min(2*pause, 50*time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s after %v", what, patience)
		}
		time.Sleep(pause)
	}
}

// Logger returns a logger, at debug level, whose output is shown only if the test fails.
// Goroutines may go on using it after the test has ended.
func Logger(t testing.TB) *slog.Logger {
	var out lockedBuffer
	t.Cleanup(func() {
		out.mu.Lock()
		defer out.mu.Unlock()
		if t.Failed() && out.buf.Len() > 0 {
			t.Logf("log:\n%s", out.buf.String())
		}
	})
	return slog.New(slog.NewTextHandler(&out, &slog.HandlerOptions{Level: slog.LevelDebug}))
}

type lockedBuffer struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.Write(p)
}

// Must is for set-up that cannot fail.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
