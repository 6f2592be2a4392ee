package codec

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/sr"

	"github.com/recoup/recoup/internal/base/recent"
)

const (
	cached = 256
	// How long the two kinds of failure are believed. An unknown schema may be imported later.
	outageLife, refusalLife = 500 * time.Millisecond, 30 * time.Second
)

// writers fetches each producer's schema once. Fetches run in the background, so a registry that hangs holds up a
// stage once, and not at every step.
type writers struct {
	client   *sr.Client
	patience time.Duration
	log      *slog.Logger
	now      func() time.Time
	// own has the schemas that this process registered. It does not change once reading starts.
	own map[schemaRef]writer

	mu      sync.Mutex
	entries *recent.Map[string, *entry]
	// outage is why the registry is taken to be down; nil if it is not.
	outage error
}

// entry is one fetch. Its other fields may be read once done is closed.
type entry struct {
	done   chan struct{}
	writer writer
	err    error
	// staleAt is zero for a schema, which never changes.
	staleAt time.Time
}

func (e *entry) finished() bool {
	select {
	case <-e.done:
		return true
	default:
		return false
	}
}

func newWriters(client *sr.Client, patience time.Duration, log *slog.Logger) *writers {
	return &writers{
		client: client, patience: patience, log: log, now: time.Now,
		own: map[schemaRef]writer{}, entries: recent.New[string, *entry](cached),
	}
}

func (w *writers) get(ctx context.Context, ref schemaRef) (writer, error) {
	if own, ok := w.own[ref]; ok {
		return own, nil
	}
	e, outage := w.entry(ref)
	if e.finished() {
		return e.writer, e.err
	} else if outage != nil {
		return writer{}, outage
	}
	select {
	case <-e.done:
		return e.writer, e.err
	case <-ctx.Done():
		return writer{}, fmt.Errorf("%w: %w", ErrUnavailable, ctx.Err())
	case <-time.After(w.patience):
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if e.finished() {
		return e.writer, e.err
	}
	w.setOutage(fmt.Errorf("%w: no answer in %v", ErrUnavailable, w.patience))
	return writer{}, w.outage
}

// entry starts a fetch if there is no usable one.
func (w *writers) entry(ref schemaRef) (e *entry, outage error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	key := ref.String()
	e, ok := w.entries.Get(key)
	if !ok || e.finished() && !e.staleAt.IsZero() && w.now().After(e.staleAt) {
		e = &entry{done: make(chan struct{})}
		go w.fill(e, ref)
	}
	w.entries.Put(key, e) // again, so that one in use outlasts a flood of others
	return e, w.outage
}

func (w *writers) fill(e *entry, ref schemaRef) {
	ctx, cancel := context.WithTimeout(context.Background(), 3*callTimeout)
	defer cancel()
	e.writer, e.err = fetch(ctx, w.client, ref)
	w.mu.Lock()
	defer w.mu.Unlock()
	defer close(e.done)
	if errors.Is(e.err, ErrUnavailable) {
		e.staleAt = w.now().Add(outageLife)
		w.setOutage(e.err)
		return
	}
	if e.err != nil {
		e.staleAt = w.now().Add(refusalLife)
	}
	w.setOutage(nil)
}

func (w *writers) setOutage(err error) {
	switch {
	case err != nil && w.outage == nil:
		w.log.Error("records wait for their schema; none is parked for that", "cause", err)
	case err == nil && w.outage != nil:
		w.log.Info("the schema registry answers again")
	}
	w.outage = err
}
