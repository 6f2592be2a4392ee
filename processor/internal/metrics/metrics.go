// Package metrics declares the pipeline's Prometheus metrics. Counters count only what was committed.
package metrics

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/recoup/recoup/internal/record/nearmiss"
)

// Metrics is the measurements of one process.
type Metrics struct {
	// Factory registers further metrics beside these.
	Factory promauto.Factory

	Inputs, DeadLetters, Lost, Events, Statuses *prometheus.CounterVec
	NearMisses, Unplaced, PassedOver            *prometheus.CounterVec
	UnknownCodes, Swept                         prometheus.Counter
	Lateness                                    prometheus.Histogram
	Waiting, Overdue, Paused, KafkaUp           prometheus.Gauge
	Calls                                       *prometheus.CounterVec
	CallSeconds                                 *prometheus.HistogramVec
	BreakerOpen, Gap                            prometheus.Gauge
	Withheld                                    prometheus.Counter
	HeldBack                                    *prometheus.GaugeVec
}

// New registers the metrics with r, which may be nil.
func New(r prometheus.Registerer) *Metrics {
	f := promauto.With(r)
	counters := func(name, help string, labels ...string) *prometheus.CounterVec {
		return f.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	gauges := func(name, help string, labels ...string) *prometheus.GaugeVec {
		return f.NewGaugeVec(prometheus.GaugeOpts{Name: name, Help: help}, labels)
	}
	return &Metrics{
		Factory:      f,
		Inputs:       counters("recoup_inputs_total", "Valid input events.", "kind"),
		NearMisses:   nearmiss.Counter(r),
		PassedOver:   counters("recoup_passed_over_total", "Input records that are no event: tombstones, and those that no rule matches.", "topic", "reason"),
		DeadLetters:  counters("recoup_dead_letters_total", "Records parked in recovery.dlq.", "topic"),
		Unplaced:     counters("recoup_unplaced_dead_letters_total", "Parked records that may be closing events, and in which no id could be read.", "topic"),
		Lost:         counters("recoup_lost_offsets_total", "Offsets that were deleted before they were read.", "topic"),
		Events:       counters("recoup_events_total", "Events published on recovery.events.", "type", "reason"),
		Statuses:     counters("recoup_statuses_total", "Status changes published.", "status"),
		UnknownCodes: counters("recoup_unknown_decline_codes_total", "Declines with a code that is not known.").WithLabelValues(),
		Swept:        counters("recoup_swept_total", "Overdue chains that the sweep woke.").WithLabelValues(),
		Lateness: f.NewHistogram(prometheus.HistogramOpts{
			Name: "recoup_attempt_lateness_seconds", Help: "How long after its due time an attempt was requested.",
			Buckets: []float64{.1, .25, .5, 1, 2, 5, 15, 61, 300, 3600, 86400},
		}),
		Waiting:  gauges("recoup_waiting_chains", "Chains of this process that wait for something, as of the last sweep.").WithLabelValues(),
		Overdue:  gauges("recoup_overdue_chains", "Chains of this process that are over two minutes past their wake-up, as of the last sweep.").WithLabelValues(),
		Paused:   gauges("recoup_paused", "1 while a pause holds back this process's charges.").WithLabelValues(),
		HeldBack: gauges("recoup_charges_held_back", "1 while a cause has held this process's charges back for over 5 s.", "cause"),
		KafkaUp:  gauges("recoup_kafka_up", "1 while a broker answers.").WithLabelValues(),
		Calls:    counters("recoup_gateway_calls_total", "Gateway calls.", "call", "outcome"),
		CallSeconds: f.NewHistogramVec(prometheus.HistogramOpts{
			Name: "recoup_gateway_call_seconds", Help: "Duration of gateway calls.",
			Buckets: []float64{.01, .05, .1, .25, .5, 1, 2.5, 5, 10, 30, 60},
		}, []string{"call"}),
		Gap:         gauges("recoup_charge_gap_seconds", "The longest that a charge can start after an event that forbids it.").WithLabelValues(),
		Withheld:    counters("recoup_withheld_requests_total", "Requests that were out of date at their last check, and so were not sent.").WithLabelValues(),
		BreakerOpen: gauges("recoup_gateway_breaker_open", "1 while calls are held back because the gateway keeps failing.").WithLabelValues(),
	}
}
