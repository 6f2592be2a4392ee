package main

import (
	"regexp"
	"strings"
)

var moment = regexp.MustCompile(`\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?Z?`)

// matches reports whether output is what a page shows.
func matches(shown, output string) bool {
	var pattern strings.Builder
	for line := range strings.Lines(level(shown)) {
		if line == "…\n" {
			pattern.WriteString(`(.*\n)*`)
		} else {
			pattern.WriteString(strings.ReplaceAll(regexp.QuoteMeta(line), "…", ".*"))
		}
	}
	return regexp.MustCompile(`\A` + pattern.String() + `\z`).MatchString(level(output))
}

// level takes out what differs from run to run: the times, and the spacing that follows from them.
func level(text string) string {
	var out strings.Builder
	for line := range strings.Lines(moment.ReplaceAllString(text, "TIME")) {
		if words := strings.Fields(line); len(words) > 0 {
			out.WriteString(strings.Join(words, " ") + "\n")
		}
	}
	return out.String()
}
