package cli

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/term"
)

// isTerminal reports whether a person is watching w.
func isTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// progressBar shows how much of a job is done, on a terminal and nowhere else. It is used from one goroutine.
type progressBar struct {
	w           io.Writer
	label       string
	total, done int64
	drawn       time.Time
	shown       bool
}

// newProgressBar returns a bar for total units of work. It first appears after a moment, so that a quick job shows none.
func newProgressBar(w io.Writer, label string, total int64) *progressBar {
	if !isTerminal(w) {
		w = nil
	}
	return &progressBar{w: w, label: label, total: total, drawn: time.Now()}
}

// Add counts n more units.
func (b *progressBar) Add(n int64) {
	const width = 30
	if b.done += n; b.w == nil || b.total <= 0 || time.Since(b.drawn) < 100*time.Millisecond {
		return
	}
	b.drawn, b.shown = time.Now(), true
	share := min(float64(b.done)/float64(b.total), 1)
	filled := int(share * width)
	fmt.Fprintf(b.w, "\r%s [%s%s] %3.0f%%", b.label, strings.Repeat("#", filled), strings.Repeat(".", width-filled), 100*share)
}

// Write counts bytes, for io.TeeReader.
func (b *progressBar) Write(p []byte) (int, error) {
	b.Add(int64(len(p)))
	return len(p), nil
}

// Close wipes the bar.
func (b *progressBar) Close() {
	if b.shown {
		fmt.Fprint(b.w, "\r\x1b[K")
		b.shown = false
	}
}
