package main

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// kind is a sort of thing that users rely on.
type kind string

const (
	goType       kind = "Go type"
	command      kind = "command"
	commandFlag  kind = "flag"
	setting      kind = "setting"
	route        kind = "route"
	apiField     kind = "API field"
	metric       kind = "metric"
	eventField   kind = "webhook data"
	webhookField kind = "webhook"
	topic        kind = "topic"
	fingerprint  kind = "fingerprint"
)

// fewest is about what the first release has. With less, a lister has gone blind, and would pass anything.
var fewest = map[kind]int{
	goType: 70, command: 40, commandFlag: 300, setting: 140, route: 22, apiField: 600, metric: 30, eventField: 95,
	webhookField: 65, topic: 35, fingerprint: len(outputTopics),
}

// surface holds what a tree offers: for each kind, the things' names, and what must stay true of each.
// A trait that may be gained but not lost, such as a flag's shorthand, is a thing of its own.
type surface map[kind]map[string]string

func (s surface) add(k kind, name, detail string) {
	if s[k] == nil {
		s[k] = map[string]string{}
	}
	s[k][name] = detail
}

func (s surface) lines() (lines []string) {
	for k, things := range s {
		for name, detail := range things {
			lines = append(lines, strings.TrimSuffix(fmt.Sprintf("%s %s: %s", k, name, detail), ": "))
		}
	}
	slices.Sort(lines)
	return lines
}

// missingFrom describes what today lacks. A kind that it lacks altogether is left to plausible.
func (s surface) missingFrom(today surface) (breaks []string) {
	for k, things := range today {
		for name, was := range s[k] {
			if is, ok := things[name]; !ok {
				breaks = append(breaks, fmt.Sprintf("%s %s: gone", k, name))
			} else if is != was {
				breaks = append(breaks, fmt.Sprintf("%s %s: was %s; is now %s", k, name, was, is))
			}
		}
	}
	slices.Sort(breaks)
	return breaks
}

func (s surface) plausible() (err error) {
	for _, k := range slices.Sorted(maps.Keys(fewest)) {
		if len(s[k]) < fewest[k] {
			err = errors.Join(err, fmt.Errorf("found %d of the kind %q, and expected at least %d", len(s[k]), k, fewest[k]))
		}
	}
	return err
}

func (s surface) summary() string {
	var counts []string
	for _, k := range slices.Sorted(maps.Keys(s)) {
		counts = append(counts, fmt.Sprintf("%s (%d)", k, len(s[k])))
	}
	return strings.Join(counts, ", ")
}
