package testkit

import (
	"log/slog"
	"testing"
)

// RecordingLogger is Logger, with a function that returns all that has been logged.
func RecordingLogger(t testing.TB) (log *slog.Logger, text func() string) {
	var out lockedBuffer
	recorder := slog.NewTextHandler(&out, &slog.HandlerOptions{Level: slog.LevelDebug})
	return slog.New(slog.NewMultiHandler(Logger(t).Handler(), recorder)), func() string {
		out.mu.Lock()
		defer out.mu.Unlock()
		return out.buf.String()
	}
}
