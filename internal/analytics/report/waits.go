package report

import (
	"maps"
	"slices"
	"time"

	"github.com/recoup/recoup/internal/analytics/history"
)

// waits counts recoveries by the minutes that they took, of which there are only so many.
type waits struct {
	minutes map[int64]int64
	count   int64
	bands   []Band
}

func newWaits() waits {
	return waits{minutes: map[int64]int64{}, bands: []Band{
		{Name: "within 1 hour", UpToHours: 1}, {Name: "1 to 24 hours", UpToHours: 24}, {Name: "1 to 3 days", UpToHours: 3 * 24},
		{Name: "3 to 7 days", UpToHours: 7 * 24}, {Name: "7 to 14 days", UpToHours: 14 * 24},
		{Name: "14 to 30 days", UpToHours: 30 * 24}, {Name: "over 30 days"},
	}}
}

func (w *waits) add(c *history.Chain) {
	const longest = 366 * 24 * time.Hour
	minutes := int64(min(max(c.ClosedAt.Sub(c.FailedAt), 0), longest).Round(time.Minute) / time.Minute)
	w.minutes[minutes]++
	w.count++
	band := &w.bands[slices.IndexFunc(w.bands, func(b Band) bool { return b.UpToHours == 0 || minutes <= 60*b.UpToHours })]
	if c.RecoveredBy == history.ByRecoup {
		band.ByRecoup++
	} else {
		band.ByOthers++
	}
}

func (w *waits) summary() Waits {
	s, sofar := Waits{Bands: w.bands}, int64(0)
	for _, minutes := range slices.Sorted(maps.Keys(w.minutes)) {
		if sofar += w.minutes[minutes]; s.MedianHours == nil && 2*sofar >= w.count {
			s.MedianHours = new(float64(minutes) / 60)
		}
		if s.P90Hours == nil && 10*sofar >= 9*w.count {
			s.P90Hours = new(float64(minutes) / 60)
		}
	}
	return s
}
