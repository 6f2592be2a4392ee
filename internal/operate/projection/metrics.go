package projection

import (
	"context"
	"database/sql"
	"math"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/recoup/recoup/schemas"
)

type metrics struct {
	behind               prometheus.Gauge
	rebuilds, unreadable prometheus.Counter
}

func (p *Projection) newMetrics(r prometheus.Registerer) metrics {
	f := promauto.With(r)
	f.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "recoup_unknown_outcome_chains", Help: "Open chains, of all processes, that an attempt with no known outcome blocks.",
	}, p.countUnknown)
	if r != nil {
		r.MustRegister(heldChains{p, prometheus.NewDesc("recoup_held_chains", "Debts, of all processes, that are held.", []string{"reason"}, nil)})
	}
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

// scrapePatience bounds a query that a scrape makes.
const scrapePatience = 2 * time.Second

// countUnknown leaves out the closed chains, since no event need ever say how their last attempt ended.
func (p *Projection) countUnknown() (n float64) {
	ctx, cancel := context.WithTimeout(context.Background(), scrapePatience)
	defer cancel()
	err := p.read(ctx, func(tx *sql.Tx) error {
		return tx.QueryRowContext(ctx, `SELECT total(count) FROM totals WHERE state = ? AND attention = ?`, Open, OutcomeUnknown).Scan(&n)
	})
	if err != nil {
		return math.NaN()
	}
	return n
}

// heldChains is a gauge for each reason. It serves none while the file cannot be read, since a zero would be a guess.
type heldChains struct {
	projection *Projection
	desc       *prometheus.Desc
}

func (h heldChains) Describe(out chan<- *prometheus.Desc) { out <- h.desc }

func (h heldChains) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), scrapePatience)
	defer cancel()
	counts := map[schemas.Reason]int64{}
	for _, reason := range HoldReasons() {
		counts[reason] = 0
	}
	err := h.projection.read(ctx, func(tx *sql.Tx) error {
		held, err := countHolds(ctx, tx)
		for _, h := range held {
			counts[h.Reason] = h.Count
		}
		return err
	})
	if err != nil {
		return
	}
	for reason, n := range counts {
		if gauge, err := prometheus.NewConstMetric(h.desc, prometheus.GaugeValue, float64(n), string(reason)); err == nil {
			out <- gauge
		}
	}
}
