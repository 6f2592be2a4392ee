// Package projection keeps a searchable copy of the output topics in SQLite. Kafka stays the only truth: the file
// holds its own offsets, and is built again whenever it is missing, damaged, of another version or of other topics.
package projection

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/gofrs/flock"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/base/sleep"
	"github.com/recoup/recoup/internal/notify/webhook"
	"github.com/recoup/recoup/internal/record/codec"
	"github.com/recoup/recoup/topics"
)

// FileName is the database's name in the data folder.
const FileName = "projection.db"

// ErrUnavailable means that the file cannot be read just now, and is being opened or built again.
var ErrUnavailable = errors.New("the projection is being rebuilt; try again in a moment")

// Config says what to project, and where to.
type Config struct {
	Dir     string
	Options []kgo.Opt
	Names   topics.Names
	Codec   *codec.Codec
	// Webhooks adds the delivery log, which exists only if an endpoint is configured.
	Webhooks bool
	Log      *slog.Logger
	Metrics  prometheus.Registerer
}

// Projection answers queries while Run keeps it up to date.
type Projection struct {
	cfg      Config
	sources  []string
	client   *kgo.Client
	admin    *kadm.Client
	metrics  metrics
	pace     *pace
	progress progress
	// recheck asks the follower to compare the file with the disk and the topics again.
	recheck chan struct{}

	// mu is held for reading through a query, so that the file is never swapped under one.
	mu    sync.RWMutex
	store *store
}

// New touches neither Kafka nor the disk.
func New(cfg Config) (*Projection, error) {
	client, err := kgo.NewClient(cfg.Options...)
	if err != nil {
		return nil, fmt.Errorf("configure the Kafka client: %w", err)
	}
	p := &Projection{
		cfg: cfg, client: client, admin: kadm.NewClient(client), pace: newPace(), recheck: make(chan struct{}, 1),
		sources: []string{cfg.Names.Of(topics.Events), cfg.Names.Of(topics.Status), cfg.Names.Of(topics.DeadLetters)},
	}
	if cfg.Webhooks {
		p.sources = append(p.sources, cfg.Names.Of(webhook.LogTopic))
	}
	p.metrics = p.newMetrics(cfg.Metrics)
	return p, nil
}

// Run follows the topics until ctx ends. It fails only if it cannot have the data folder: nothing that goes wrong
// later is worth stopping the charges for.
func (p *Projection) Run(ctx context.Context) error {
	defer p.client.Close()
	if err := os.MkdirAll(p.cfg.Dir, 0o700); err != nil {
		return fmt.Errorf("data_dir: %w", err)
	}
	lock := flock.New(filepath.Join(p.cfg.Dir, "api.lock"))
	defer lock.Close()
	if ok, err := lock.TryLock(); err != nil {
		return fmt.Errorf("data_dir: %w", err)
	} else if !ok {
		return fmt.Errorf("data_dir: another process runs the api in %s; give each process its own folder", p.cfg.Dir)
	}
	defer p.swap(nil)

	var failingSince, warnedAt time.Time
	for rest := time.Duration(0); sleep.OrWake(ctx, rest, p.recheck) == nil; {
		began := time.Now()
		err := p.follow(ctx)
		if err == nil || time.Since(began) > time.Minute {
			rest, failingSince = 0, time.Time{}
		}
		if err == nil || ctx.Err() != nil {
			continue
		}
		p.progress.fail(err)
		rest, failingSince = min(2*rest+50*time.Millisecond, 5*time.Second), cmp.Or(failingSince, began)
		// At a first start the topics are missing for a moment, which is no news.
		if time.Since(failingSince) > 30*time.Second && time.Since(warnedAt) > 5*time.Minute {
			p.cfg.Log.Warn("the API's answers are falling behind", "cause", err)
			warnedAt = time.Now()
		}
	}
	return nil
}

// Ready returns nil once queries can be answered. It does not wait for the catch-up, which each answer reports.
func (p *Projection) Ready() error {
	p.mu.RLock()
	defer p.mu.RUnlock()
	if p.store == nil {
		return fmt.Errorf("the api has not opened %s", p.path())
	}
	return nil
}

func (p *Projection) path() string { return filepath.Join(p.cfg.Dir, FileName) }

func (p *Projection) swap(next *store) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.store != nil {
		p.store.close()
	}
	p.store = next
}

// read runs fn on one consistent view.
func (p *Projection) read(ctx context.Context, fn func(*sql.Tx) error) error {
	p.mu.RLock()
	defer p.mu.RUnlock()
	if p.store == nil {
		return ErrUnavailable
	}
	tx, err := p.store.readers.BeginTx(ctx, nil)
	if err == nil {
		defer tx.Rollback() //nolint:errcheck // nothing was written
		err = fn(tx)
	}
	if p.store.note(err); err != nil && p.store.unfit() != "" {
		signal(p.recheck)
		return ErrUnavailable
	}
	return err
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
