package eventfile

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"time"
)

var (
	// An offset may be followed by its name, as in "GMT+0100 (Central European Time)" or "+0100 CET".
	offsetZone   = regexp.MustCompile(`(?i)^(?:utc|gmt)? ?([+-])([01]?\d)(?::?([0-5]\d))?(?: \(.*\)| [a-z]+|\[.*\])?$`)
	utcZone      = regexp.MustCompile(`(?i)^\(?(z|ut|utc|gmt)\)?$`)
	abbreviation = regexp.MustCompile(`^[A-Z]{3,5}$`)
	ianaZone     = regexp.MustCompile(`^[A-Z]\w+(/[\w+-]+)+$`)
)

// inZone places a clock reading, given as if in UTC, in the zone that followed it, or else in the fallback.
func inZone(wall time.Time, name string, fallback *time.Location) (time.Time, error) {
	if m := offsetZone.FindStringSubmatch(name); m != nil {
		offset := time.Duration(atoi(m[2])*60+atoi(m[3])) * time.Minute
		if m[1] == "-" {
			offset = -offset
		}
		return wall.Add(-offset), nil
	}
	switch {
	case utcZone.MatchString(name):
		return wall, nil
	case ianaZone.MatchString(name):
		zone, err := time.LoadLocation(name)
		if err != nil {
			return time.Time{}, errNotTime
		}
		return onlyInstant(instants(wall, zone), zone)
	case abbreviation.MatchString(name):
		// CST is in Chicago and in Shanghai, so a name counts only if --timezone uses it.
		for _, t := range instants(wall, fallback) {
			if used, _ := t.Zone(); used == name {
				return t, nil
			}
		}
		return time.Time{}, fmt.Errorf("%s is not enough to tell the zone; name one that used it on that day with --timezone, "+
			"such as America/New_York", name)
	case name != "":
		return time.Time{}, errNotTime
	case fallback == nil:
		return time.Time{}, errors.New("has no time zone; say which with --timezone, such as UTC or Europe/Berlin")
	}
	return onlyInstant(instants(wall, fallback), fallback)
}

// instants lists the moments at which a zone's clocks showed wall: none or two when they change.
func instants(wall time.Time, zone *time.Location) (found []time.Time) {
	if zone == nil {
		return nil
	}
	for _, days := range []int{-1, 1} {
		_, offset := wall.AddDate(0, 0, days).In(zone).Zone()
		t := wall.Add(-time.Duration(offset) * time.Second).In(zone)
		if _, actual := t.Zone(); actual == offset && !slices.ContainsFunc(found, t.Equal) {
			found = append(found, t)
		}
	}
	return found
}

func onlyInstant(found []time.Time, zone *time.Location) (time.Time, error) {
	if len(found) != 1 {
		return time.Time{}, fmt.Errorf("the clocks of %s skip or repeat that time; write its offset after it, such as +01:00", zone)
	}
	return found[0], nil
}
