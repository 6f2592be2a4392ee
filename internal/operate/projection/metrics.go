package projection

import (
	"context"
	"database/sql"
	"math"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

type metrics struct {
	behind               prometheus.Gauge
	rebuilds, unreadable prometheus.Counter
}

func newMetrics(r prometheus.Registerer, unknown func() float64) metrics {
	f := promauto.With(r)
	f.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "recoup_unknown_outcome_chains", Help: "Open chains, of all processes, that an attempt with no known outcome blocks.",
	}, unknown)
	return metrics{
		behind: f.NewGauge(prometheus.GaugeOpts{
			Name: "recoup_projection_behind_offsets", Help: "Offsets that the API's projection has yet to read, as of its last batch.",
		}),
		rebuilds: f.NewCounter(prometheus.CounterOpts{
			Name: "recoup_projection_rebuilds_total", Help: "Times that the API's projection was thrown away and built again.",
		}),
		unreadable: f.NewCounter(prometheus.CounterOpts{
			Name: "recoup_projection_unreadable_total", Help: "Records of the output topics that the API's projection left out.",
		}),
	}
}

// countUnknown leaves out the closed chains, since no event need ever say how their last attempt ended.
func (p *Projection) countUnknown() (n float64) {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	err := p.read(ctx, func(tx *sql.Tx) error {
		return tx.QueryRowContext(ctx, `SELECT total(count) FROM totals WHERE state = ? AND attention = ?`, Open, OutcomeUnknown).Scan(&n)
	})
	if err != nil {
		return math.NaN()
	}
	return n
}
