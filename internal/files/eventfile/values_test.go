package eventfile_test

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/files/eventfile"
)

// check compares the one event's value, as show prints it, or else looks for want in the one fault.
func check(t *testing.T, got result, show func(result) string, want string) {
	t.Helper()
	if len(got.inputs) == 1 && show(got) != want {
		t.Errorf("got %s, want %s", show(got), want)
	}
	if len(got.inputs) != 1 && (len(got.faults) != 1 || !strings.Contains(got.faults[0], want) || want[0] >= '0' && want[0] <= '9') {
		t.Errorf("got %q, want %s", got.faults, want)
	}
}

func TestAmounts(t *testing.T) {
	for _, c := range []struct{ format, text, currency, units, want string }{
		{",", "1999", "USD", "", "1999"},
		{",", "19.99", "USD", "", `line 2, column 6: amount: "19.99" is not a plain count of minor units; pass --amounts major`},
		{",", "19.00", "USD", "", "--amounts"},
		{",", "$19", "USD", "", "--amounts"},
		{",", "1,900", "USD", "", "--amounts"},
		{",", "-5", "USD", "", "from 0 up"},
		{",", "1.9E+3", "USD", "major", "from 0 up"},
		{",", "99999999999999999999", "USD", "", "too large"},
		{",", "1,900", "USD", "minor", "1900"},
		{",", "1900.00", "USD", "minor", "1900"},
		{",", "19.99", "USD", "minor", "not a whole number"},
		{",", "500.000", "USD", "minor", "thousands separator or a decimal mark"},
		{";", "500.000", "USD", "minor", "500000"},
		{",", "$19", "USD", "minor", "currency sign"},
		{",", "19", "USD", "major", "1900"},
		{",", "0.29", "USD", "major", "29"},
		{",", ".5", "USD", "major", "50"},
		{",", "90071992547409.91", "USD", "major", "9007199254740991"},
		{",", "US$1,234.50", "USD", "major", "123450"},
		{",", "USD 1,234", "usd", "major", "123400"},
		{",", "EUR 12", "USD", "major", "from 0 up"},
		{",", "12,34,567.80", "INR", "major", "123456780"},
		{",", "1,23,4", "USD", "major", "from 0 up"},
		{",", "19.9900", "USD", "major", "1999"},
		{",", "19.9901", "USD", "major", "more decimals"},
		{",", "19.990", "USD", "major", "thousands separator or a decimal mark"},
		{";", "19.990", "USD", "major", "thousands separator or a decimal mark"},
		{";", "1.234,5 €", "EUR", "major", "123450"},
		{";", "1\u202f234,50", "EUR", "major", "123450"},
		{";", "1’234.50", "CHF", "major", "123450"},
		{",", "500", "JPY", "major", "500"},
		{",", "500.5", "JPY", "major", "more decimals"},
		{",", "5.000", "KWD", "major", "5000"},
		{";", "5,250", "KWD", "major", "5250"},
		{",", "5,000", "KWD", "major", "thousands separator or a decimal mark"},
		{"json", "19.99", "USD", "", "--amounts major"},
		{"json", "19.990", "USD", "major", "1999"},
		{"json", "1.900", "USD", "minor", "not a whole number"},
		{"json", "19", "USD", "major", "1900"},
	} {
		t.Run(c.format+c.text+c.units, func(t *testing.T) {
			text := edit(head+row2, ",", c.format, "500", `"`+c.text+`"`, "JPY", c.currency)
			if c.format == "json" {
				text = edit(second, "500", c.text, "JPY", c.currency)
			}
			amount := func(r result) string { return strconv.FormatInt(r.inputs[0].Failed.Amount, 10) }
			check(t, read(text, eventfile.Options{Amounts: c.units}), amount, c.want)
		})
	}
}

func TestTimes(t *testing.T) {
	const nine = "2027-03-01T09:00:00Z"
	for _, c := range []struct{ text, order, zone, want string }{
		{"1803891600", "", "", nine},
		{"1803891600250", "", "", "2027-03-01T09:00:00.25Z"},
		{"1803891600.25", "", "", "2027-03-01T09:00:00.25Z"},
		{"1803891600000000000", "", "Asia/Tokyo", nine},
		{"2027-03-01 10:00:00+01", "", "Asia/Tokyo", nine},
		{"2027-03-01T04:00-0500", "", "", nine},
		{"2027-03-01 09:00:00 +0000 UTC", "", "", nine},
		{"20270301T090000Z", "", "", nine},
		{"Mon, 01 Mar 2027 09:00:00 GMT", "", "", nine},
		{"Mon Mar  1 09:00:00 UTC 2027", "", "", nine},
		{"Mon Mar 01 2027 14:30:00 GMT+0530 (India Standard Time)", "", "", nine},
		{"March 1st, 2027 at 9:00\u202fAM UTC", "", "", nine},
		{"1 March 2027 10:00 Europe/Berlin", "", "", nine},
		{"1-Mar-27 12:00 a.m.", "", "America/Anchorage", nine},
		{"2027/3/1 6:00 PM", "", "Asia/Tokyo", nine},
		{"2027-03-01", "", "UTC", "2027-03-01T00:00:00Z"},
		{"2027-03-01 09:00", "", "", "line 2, column 2: occurred_at: has no time zone; say which with --timezone"},
		{"03/04/2027", "", "UTC", `line 2, column 2: occurred_at: "03/04/2027" may have the day or the month first; say which with --date-order`},
		{"03/04/2027", "dmy", "UTC", "2027-04-03T00:00:00Z"},
		{"03/04/2027", "mdy", "UTC", "2027-03-04T00:00:00Z"},
		{"13.04.2027", "", "UTC", "2027-04-13T00:00:00Z"},
		{"4/13/2027", "", "UTC", "2027-04-13T00:00:00Z"},
		{"13/04/2027", "mdy", "UTC", "does not fit --date-order mdy"},
		{"27/03/04", "", "UTC", "--date-order"},
		{"30 Feb 2027", "", "UTC", "not a day in the calendar"},
		{"2027-03-01 25:00", "", "UTC", "not a time"},
		{"46447.375", "", "UTC", "count of days"},
		{"2027-03-01 03:00 CST", "", "", "--timezone"},
		{"2027-03-01 03:00 CST", "", "America/Chicago", nine},
		{"2027-03-28 02:30", "", "Europe/Berlin", "skip or repeat"},
		{"2027-10-31 02:30", "", "Europe/Berlin", "skip or repeat"},
		{"2027-10-31 02:30 CEST", "", "Europe/Berlin", "2027-10-31T00:30:00Z"},
	} {
		t.Run(c.text+c.order+c.zone, func(t *testing.T) {
			text := head + edit(row2, "2027-03-14T21:30:00Z", `"`+c.text+`"`)
			occurred := func(r result) string { return r.inputs[0].Failed.OccurredAt.Format(time.RFC3339Nano) }
			check(t, read(text, eventfile.Options{DateOrder: c.order, Timezone: c.zone}), occurred, c.want)
		})
	}
}
