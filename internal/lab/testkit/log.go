package testkit

import (
	"bytes"
	"log/slog"
	"sync"
	"testing"
)

// Logger returns a logger, at debug level, whose output is shown only if the test fails.
// Goroutines may go on using it after the test has ended.
func Logger(t testing.TB) *slog.Logger {
	log, _ := RecordingLogger(t)
	return log
}

// RecordingLogger is Logger, with a function that returns all that has been logged.
func RecordingLogger(t testing.TB) (log *slog.Logger, text func() string) {
	var out Buffer
	t.Cleanup(func() {
		if text := out.String(); t.Failed() && text != "" {
			t.Logf("log:\n%s", text)
		}
	})
	return slog.New(slog.NewTextHandler(&out, &slog.HandlerOptions{Level: slog.LevelDebug})), out.String
}

// Buffer collects text, and is safe for concurrent use.
type Buffer struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (b *Buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.Write(p)
}

func (b *Buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.String()
}
