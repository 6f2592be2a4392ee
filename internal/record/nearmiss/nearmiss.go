// Package nearmiss counts, and warns of, valid events whose producers probably meant something else.
package nearmiss

import (
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/recoup/recoup/schemas"
)

// Counter registers recoup_near_misses_total with r, which may be nil. Intake and ingest share it.
func Counter(r prometheus.Registerer) *prometheus.CounterVec {
	counter := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "recoup_near_misses_total", Help: "Valid input events that probably do not say what was meant.",
	}, []string{"kind"})
	if r == nil {
		return counter
	}
	err := r.Register(counter)
	if earlier, ok := errors.AsType[prometheus.AlreadyRegisteredError](err); ok {
		if shared, ok := earlier.ExistingCollector.(*prometheus.CounterVec); ok {
			return shared
		}
	}
	if err != nil {
		panic(err) // as promauto does for every other metric
	}
	return counter
}

const warnEvery = time.Minute

// Reporter is safe for concurrent use.
type Reporter struct {
	counter *prometheus.CounterVec
	log     *slog.Logger

	mu       sync.Mutex
	warnedAt map[schemas.NearMiss]time.Time
}

// NewReporter returns a Reporter that adds to a Counter.
func NewReporter(counter *prometheus.CounterVec, log *slog.Logger) *Reporter {
	return &Reporter{counter: counter, log: log, warnedAt: map[schemas.NearMiss]time.Time{}}
}

// Report counts a near miss, and warns of each kind once a minute. where is log attributes that find the event.
func (r *Reporter) Report(miss schemas.NearMiss, where ...any) {
	r.counter.WithLabelValues(string(miss)).Inc()
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.warnedAt[miss]) >= warnEvery {
		r.warnedAt[miss] = time.Now()
		r.log.With(where...).Warn("an event may not say what was meant", "near_miss", miss, "advice", miss.Advice())
	}
}
