package policy

import (
	"strconv"
	"strings"
	"time"
)

var units = []struct {
	size         time.Duration
	letter, name string
}{
	{day, "d", "day"},
	{time.Hour, "h", "hour"},
	{time.Minute, "m", "minute"},
	{time.Second, "s", "second"},
}

// short writes a duration as the configuration does: 13d, 36h.
func short(d time.Duration) string {
	for _, u := range units {
		if d != 0 && d%u.size == 0 {
			return strconv.FormatInt(int64(d/u.size), 10) + u.letter
		}
	}
	return d.String()
}

// spoken writes a duration for a sentence: 13 days, 36 hours.
func spoken(d time.Duration) string {
	for _, u := range units {
		if d%u.size == 0 {
			return count(int(d/u.size), u.name)
		}
	}
	return d.String()
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

// list writes "a, b or c".
func list[T ~string](items []T, conjunction string) string {
	var b strings.Builder
	for i, item := range items {
		switch {
		case i == 0:
		case i == len(items)-1:
			b.WriteString(" " + conjunction + " ")
		default:
			b.WriteString(", ")
		}
		b.WriteString(string(item))
	}
	return b.String()
}
