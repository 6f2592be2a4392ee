package schemas

import (
	"regexp"
	"sync"
	"time"
	_ "time/tzdata" // so that a host with no zone files accepts the same events
)

var (
	// zoneName keeps out what only a host's files resolve, such as "localtime" and "Europe//Paris". That also
	// bounds knownZones.
	zoneName   = regexp.MustCompile(`^[A-Z][\w+-]{1,30}(/[A-Z][\w+-]{0,30}){0,2}$`)
	knownZones sync.Map
)

func isZone(name string) bool {
	if _, ok := knownZones.Load(name); ok {
		return true
	}
	if name == "Local" || !zoneName.MatchString(name) {
		return false
	}
	if _, err := time.LoadLocation(name); err != nil {
		return false
	}
	knownZones.Store(name, true)
	return true
}
