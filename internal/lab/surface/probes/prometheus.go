//go:build ignore

package prometheus

import "slices"

// surfaceProbe gives a metric with labels one series, so that /metrics shows it before it has counted.
func surfaceProbe(c Collector) {
	if vec, ok := c.(interface{ surfaceSeries() }); ok {
		vec.surfaceSeries()
	}
}

func (m *MetricVec) surfaceSeries() {
	if _, err := m.GetMetricWithLabelValues(slices.Repeat([]string{"-"}, len(m.desc.variableLabels.names)-len(m.curry))...); err != nil {
		panic(err)
	}
}
