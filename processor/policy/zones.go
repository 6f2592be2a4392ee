package policy

import (
	_ "embed" // for zones.tsv
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // the host may have no zone files

	"github.com/recoup/recoup/schemas"
)

//go:embed zones.tsv
var zonesFile string

var countryZones = readCountryZones()

func readCountryZones() map[string]string {
	zones := map[string]string{}
	for line := range strings.Lines(zonesFile) {
		if country, zone, ok := strings.Cut(strings.TrimSpace(line), "\t"); ok {
			zones[country] = zone
		}
	}
	return zones
}

// payerZone is the event's zone, or else that of the method's country, or else UTC.
func payerZone(f *schemas.PaymentFailed, m *schemas.PaymentMethod) *time.Location {
	if zone := loadZone(f.Timezone); zone != nil {
		return zone
	}
	for _, method := range [...]*schemas.PaymentMethod{m, f.PaymentMethod} {
		if method == nil {
			continue
		}
		if zone := loadZone(countryZones[strings.ToUpper(method.Country)]); zone != nil {
			return zone
		}
	}
	return time.UTC
}

// Zone names come from events, so the cache is bounded. There are about 600 real ones.
const (
	mostCachedZones = 2048
	longestZoneName = 64
)

var zoneCache = struct {
	sync.RWMutex
	zones map[string]*time.Location
}{zones: map[string]*time.Location{}}

// loadZone returns nil for a name that is not an IANA zone.
func loadZone(name string) *time.Location {
	// The two spellings of "local" would make the answer depend on the host.
	if name == "" || name == "Local" || name == "localtime" || len(name) > longestZoneName {
		return nil
	}
	zoneCache.RLock()
	zone, ok := zoneCache.zones[name]
	zoneCache.RUnlock()
	if ok {
		return zone
	}
	zone, err := time.LoadLocation(name)
	if err != nil {
		zone = nil
	}
	zoneCache.Lock()
	defer zoneCache.Unlock()
	if len(zoneCache.zones) >= mostCachedZones {
		clear(zoneCache.zones)
	}
	zoneCache.zones[name] = zone
	return zone
}

// wallClock reads ascending times in a zone. It keeps the offset until the zone's next change, which is slow to find.
type wallClock struct {
	zone   *time.Location
	offset time.Duration
	until  time.Time
}

// read returns what the zone's clocks show at t, labelled UTC.
func (c *wallClock) read(t time.Time) time.Time {
	if c.until.IsZero() || !t.Before(c.until) {
		local := t.In(c.zone)
		_, seconds := local.Zone()
		c.offset = time.Duration(seconds) * time.Second
		if _, c.until = local.ZoneBounds(); c.until.IsZero() {
			c.until = t.Add(longestWindow)
		}
	}
	return t.UTC().Add(c.offset)
}

// wallTime returns what a zone's clocks show at t, labelled UTC.
func wallTime(t time.Time, zone *time.Location) time.Time {
	_, seconds := t.In(zone).Zone()
	return t.UTC().Add(time.Duration(seconds) * time.Second)
}

// instant is the inverse of wallTime. A time that the clocks skip moves forward by the length of the skip.
func instant(wall time.Time, zone *time.Location) time.Time {
	t := time.Date(wall.Year(), wall.Month(), wall.Day(), wall.Hour(), wall.Minute(), wall.Second(), wall.Nanosecond(), zone)
	// time.Date may land before the skip, which for a skip at midnight is the wrong day.
	return t.Add(max(wall.Sub(wallTime(t, zone)), 0)).UTC()
}
