package eventfile

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	unixTime   = regexp.MustCompile(`^(\d{9,10}?)((?:\d{3}){0,3})$|^(\d{9,10})[.,](\d+)$`)
	compact    = regexp.MustCompile(`^(\d{4})(\d\d)(\d\d)(?:T?(\d\d)(\d\d)(\d\d)(\D.*)?)?$`)
	serialDate = regexp.MustCompile(`^\d{5}([.,]\d+)?$`)
	clockPart  = regexp.MustCompile(`(?i)(?:^|[ ,T_])(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?: ?([ap])\.?m\b\.?)?`)
	yearLast   = regexp.MustCompile(`(?:^| )(\d{4})$`)

	errNotTime = errors.New("is not a time that can be read; write it as 2027-03-01T09:00:00Z")
)

// parseTime reads a Unix time, or a date with an optional time of day and zone. zone may be nil.
func parseTime(text, order string, zone *time.Location) (time.Time, error) {
	if t, err := time.Parse(time.RFC3339, text); err == nil {
		return t, nil
	}
	if m := compact.FindStringSubmatch(text); m != nil {
		text = fmt.Sprintf("%s-%s-%s %s:%s:%s%s", m[1], m[2], m[3], cmp.Or(m[4], "00"), cmp.Or(m[5], "00"), cmp.Or(m[6], "00"), m[7])
	} else if m := unixTime.FindStringSubmatch(text); m != nil {
		seconds, _ := strconv.ParseInt(m[1]+m[3], 10, 64)
		return time.Unix(seconds, int64(nanoseconds(m[2]+m[4]))), nil
	} else if serialDate.MatchString(text) {
		return time.Time{}, errors.New("looks like a spreadsheet's count of days, which may start in 1900 or 1904; " +
			"format the column as yyyy-mm-dd hh:mm:ss and export it again")
	}

	text = strings.Join(strings.Fields(text), " ")
	date, zoneText := text, ""
	var clock time.Duration
	if at := clockPart.FindStringIndex(text); at != nil {
		var ok bool
		if clock, ok = parseClock(clockPart.FindStringSubmatch(text)); !ok {
			return time.Time{}, errNotTime
		}
		date, zoneText = text[:at[0]], text[at[1]:]
		// The date command puts the year last.
		if year := yearLast.FindString(zoneText); year != "" {
			date, zoneText = date+year, strings.TrimSuffix(zoneText, year)
		}
	}
	day, err := parseDate(date, order)
	if err != nil {
		return time.Time{}, err
	}
	return inZone(day.Add(clock), strings.TrimSpace(zoneText), zone)
}

// atoi is for text that a pattern has shown to be a few digits, or empty.
func atoi(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

func nanoseconds(fraction string) int { return atoi((fraction + "000000000")[:9]) }

func parseClock(m []string) (time.Duration, bool) {
	hour, minute, second := atoi(m[1]), atoi(m[2]), atoi(m[3])
	if half := strings.ToLower(m[5]); half != "" {
		if hour > 12 {
			return 0, false
		}
		if hour %= 12; half == "p" {
			hour += 12
		}
	}
	clock := time.Duration(hour*3600+minute*60+second)*time.Second + time.Duration(nanoseconds(m[4]))
	return clock, hour < 24 && minute < 60 && second < 60
}

var (
	dateToken = regexp.MustCompile(`\d+|[^\d ,./-]+`)
	// filler is what a spelled date has besides its day, month and year.
	filler = regexp.MustCompile(`^(st|nd|rd|th|of|at|the|(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?)$`)
)

func monthNamed(word string) int {
	for month := time.January; month <= time.December; month++ {
		if len(word) >= 3 && strings.HasPrefix(strings.ToLower(month.String()), word) {
			return int(month)
		}
	}
	return 0
}

// parseDate returns the day's midnight in UTC.
func parseDate(text, order string) (time.Time, error) {
	var numbers []string
	var year, month, day int
	for _, token := range dateToken.FindAllString(strings.ToLower(text), -1) {
		switch {
		case isDigits(token) && len(token) <= 4:
			numbers = append(numbers, token)
		case month == 0 && monthNamed(token) != 0:
			month = monthNamed(token)
		case !filler.MatchString(token):
			return time.Time{}, errNotTime
		}
	}
	switch spelled := month != 0; {
	case spelled && len(numbers) != 2, !spelled && len(numbers) != 3:
		return time.Time{}, errNotTime
	case spelled && len(numbers[0]) == 4:
		year, day = atoi(numbers[0]), atoi(numbers[1])
	case spelled:
		day, year = atoi(numbers[0]), fullYear(numbers[1])
	case len(numbers[0]) == 4:
		year, month, day = atoi(numbers[0]), atoi(numbers[1]), atoi(numbers[2])
	default:
		day, month, year = atoi(numbers[0]), atoi(numbers[1]), fullYear(numbers[2])
		// With a short year, even 27/03/04 has two readings.
		if order == "" && (len(numbers[2]) < 4 || day != month && day <= 12 && month <= 12) {
			return time.Time{}, fmt.Errorf("%q may have the day or the month first; say which with --date-order dmy or --date-order mdy", text)
		}
		if order == monthFirst || order == "" && month > 12 {
			day, month = month, day
		}
		if order != "" && month > 12 {
			return time.Time{}, fmt.Errorf("%q does not fit --date-order %s", text, order)
		}
	}
	t := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	if int(t.Month()) != month || t.Day() != day || year < 1000 {
		return time.Time{}, fmt.Errorf("%q is not a day in the calendar", text)
	}
	return t, nil
}

func fullYear(digits string) int {
	if len(digits) == 2 {
		return 2000 + atoi(digits)
	}
	return atoi(digits)
}
