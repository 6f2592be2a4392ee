package relay

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// Metrics is the relay's measurements, by endpoint.
type Metrics struct {
	attempts               *prometheus.CounterVec
	seconds                *prometheus.HistogramVec
	failing, disabled, lag *prometheus.GaugeVec
}

// NewMetrics registers them.
func NewMetrics(f promauto.Factory) *Metrics {
	gauge := func(name, help string) *prometheus.GaugeVec {
		return f.NewGaugeVec(prometheus.GaugeOpts{Name: name, Help: help}, []string{"endpoint"})
	}
	return &Metrics{
		attempts: f.NewCounterVec(prometheus.CounterOpts{
			Name: "recoup_webhook_attempts_total", Help: "Entries of the delivery log.",
		}, []string{"endpoint", "outcome"}),
		seconds: f.NewHistogramVec(prometheus.HistogramOpts{
			Name: "recoup_webhook_request_seconds", Help: "Duration of webhook requests.",
			Buckets: []float64{.01, .05, .1, .25, .5, 1, 2.5, 5, 15, 30},
		}, []string{"endpoint"}),
		failing:  gauge("recoup_webhook_failing", "1 from a failed request until the next that succeeds."),
		disabled: gauge("recoup_webhook_disabled", "1 while the endpoint is disabled."),
		lag:      gauge("recoup_webhook_lag_seconds", "Age of the oldest event or due retry that this process has yet to send."),
	}
}
