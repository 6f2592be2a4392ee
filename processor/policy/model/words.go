package model

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// describe says in a lower-case clause when the rule holds.
func (r *rule) describe() string {
	var when, who []string
	for _, c := range r.When {
		if c.feature.scope == ofChain {
			who = append(who, c.describe())
		} else {
			when = append(when, c.describe())
		}
	}
	text := strings.Join(when, " and ")
	if len(who) > 0 {
		text += " for " + strings.Join(who, " and ")
	}
	return strings.TrimSpace(text)
}

func (c *condition) describe() string {
	if c.feature.text != nil {
		return strings.ReplaceAll(c.Feature, "_", " ") + " " + strings.Join(c.In, " or ")
	}
	text := c.describeBand()
	switch c.Shape {
	case peak:
		text += " (most in the middle)"
	case fading:
		text += " (most at the start)"
	}
	return text
}

func (c *condition) describeBand() string {
	name, utc := strings.CutPrefix(c.Feature, "utc_")
	zone := ""
	if utc {
		zone = " UTC"
	}
	switch {
	case name == signal:
		return c.Signal + " " + c.span(figure)
	case c.Signal != "":
		return fmt.Sprintf("%s %ss after the%s %s in %s", c.span(figure), strings.TrimPrefix(name, "week"), zone, name, c.Signal)
	}
	switch name {
	case "attempt":
		return "on attempt " + c.span(figure)
	case "gap":
		return c.span(hours) + " after the last decline"
	case "age":
		return c.span(hours) + " after the failure"
	case "hour":
		return fmt.Sprintf("from %02.0f:00 to %02.0f:59%s", *c.From, *c.To, zone)
	case "weekday":
		return "on " + c.span(weekday) + zone
	case "fortnight":
		return "on " + c.span(func(v float64) string { return fmt.Sprintf("%s of week %d", weekday(v), (int(v)+6)/7) }) + " of the fortnight"
	case "month_end":
		return "on " + c.span(nearMonthEnd) + zone
	}
	return "on day " + c.span(figure) + " of the month" + zone
}

func (c *condition) span(word func(float64) string) string {
	switch {
	case c.To == nil:
		return word(*c.From) + " or more"
	case c.From == nil, *c.From == 0 && c.feature.count == 0 && c.Signal == "":
		return "under " + word(*c.To)
	case *c.From == *c.To:
		return word(*c.From)
	}
	return word(*c.From) + " to " + word(*c.To)
}

func figure(v float64) string { return strconv.FormatFloat(v, 'g', 6, 64) }

func weekday(v float64) string { return time.Weekday(int(v) % 7).String() }

func hours(v float64) string {
	if v >= 48 && int(v)%24 == 0 {
		return figure(v/24) + " days"
	}
	return figure(v) + " h"
}

func nearMonthEnd(v float64) string {
	switch {
	case v > 0:
		return "day " + figure(v)
	case v == 0:
		return "the month's last day"
	}
	return "the month's last day less " + figure(-v)
}
