package dunning

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/recoup/recoup/schemas"
)

// Metrics is dunning's measurements.
type Metrics struct {
	notices                        *prometheus.CounterVec
	stale                          prometheus.Counter
	sent, failed, refused, expired prometheus.Counter
	lag                            prometheus.Gauge
}

// NewMetrics registers them.
func NewMetrics(f promauto.Factory) *Metrics {
	mails := f.NewCounterVec(prometheus.CounterOpts{Name: "recoup_dunning_mails_total", Help: "Tries at sending a notice's mail."}, []string{"outcome"})
	m := &Metrics{
		notices: f.NewCounterVec(prometheus.CounterOpts{Name: "recoup_dunning_notices_total", Help: "Notices published."}, []string{"type"}),
		stale:   f.NewCounter(prometheus.CounterOpts{Name: "recoup_dunning_stale_total", Help: "Notices passed over as more than a day late."}),
		sent:    mails.WithLabelValues("sent"), failed: mails.WithLabelValues("failed"),
		refused: mails.WithLabelValues("undeliverable"), expired: mails.WithLabelValues("expired"),
		lag: f.NewGauge(prometheus.GaugeOpts{Name: "recoup_dunning_lag_seconds", Help: "How long this process's most overdue notice or mail has waited."}),
	}
	for _, kind := range schemas.NoticeTypes() {
		m.notices.WithLabelValues(string(kind))
	}
	return m
}
