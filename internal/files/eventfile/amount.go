package eventfile

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/recoup/recoup/internal/base/money"
)

// amountFormat is what is known about how an amount is written.
type amountFormat struct {
	units     string // as --amounts says
	currency  string
	delimiter rune // of the CSV file; semicolons go with a decimal comma
	number    bool // a JSON number
}

var (
	currencySign = regexp.MustCompile(`^[A-Z]{0,2}\p{Sc}|\p{Sc}$`)
	numeral      = regexp.MustCompile(`^[\d.,' ]*\d$`)
	thousands    = regexp.MustCompile(`^[1-9]\d{0,2}(?:(?:(?:,\d\d)*,\d{3})+|(?:\.\d{3})+|(?: \d{3})+|(?:'\d{3})+)$`)
	twoReadings  = regexp.MustCompile(`^[1-9]\d{0,2}[.,]\d{3}$`)
	plainGroups  = strings.NewReplacer("\u00a0", " ", "\u202f", " ", "\u2009", " ", "’", "'").Replace
	ungroup      = strings.NewReplacer(",", "", ".", "", " ", "", "'", "").Replace

	errNotAmount = errors.New("must be a number from 0 up")
	errTooLarge  = errors.New("is too large")
)

func isDigits(s string) bool { return strings.Trim(s, "0123456789") == "" }

// parse returns minor units. It works on digits alone, so nothing is rounded.
func (f amountFormat) parse(text string) (int64, error) {
	if n, err := strconv.ParseUint(text, 10, 63); err == nil && f.units != majorUnits {
		return int64(n), nil
	}
	bare := currencySign.ReplaceAllString(strings.TrimSuffix(strings.TrimPrefix(text, f.currency), f.currency), "")
	signed := bare != text
	bare = strings.TrimSpace(plainGroups(bare))
	switch {
	case !numeral.MatchString(bare), len(ungroup(bare)) > 40:
		return 0, errNotAmount
	case f.units == "" && !isDigits(text):
		return 0, fmt.Errorf("%q is not a plain count of minor units; pass --amounts major if 19.99 means USD 19.99 in this file, "+
			"or --amounts minor if 1,999 does", text)
	case f.units == minorUnits && signed:
		return 0, fmt.Errorf("%q has a currency sign, so it is not in minor units; pass --amounts major", text)
	}

	decimals := 0
	if f.units == majorUnits {
		decimals = money.Decimals(f.currency)
	}
	whole, fraction, err := f.split(bare, decimals)
	if err != nil {
		return 0, err
	}
	if fraction = strings.TrimRight(fraction, "0"); len(fraction) > decimals {
		if f.units == majorUnits {
			return 0, fmt.Errorf("%q has more decimals than the currency's %d; round it", text, decimals)
		}
		return 0, fmt.Errorf("%q is not a whole number of minor units; pass --amounts major", text)
	}
	n, err := strconv.ParseInt("0"+whole+fraction+strings.Repeat("0", decimals-len(fraction)), 10, 64)
	if err != nil {
		return 0, errTooLarge
	}
	return n, nil
}

// split returns the digits before and after the decimal mark.
func (f amountFormat) split(text string, decimals int) (whole, fraction string, err error) {
	grouped := thousands.MatchString(text)
	if twoReadings.MatchString(text) {
		if grouped, err = f.isGrouped(text, decimals); err != nil {
			return "", "", err
		}
	}
	mark := strings.LastIndexAny(text, ".,")
	if grouped {
		return ungroup(text), "", nil
	}
	if whole = text; mark >= 0 {
		whole, fraction = text[:mark], text[mark+1:]
		if strings.Contains(whole, text[mark:mark+1]) {
			return "", "", errNotAmount
		}
	}
	if !isDigits(fraction) || !isDigits(whole) && !thousands.MatchString(whole) {
		return "", "", errNotAmount
	}
	return ungroup(whole), fraction, nil
}

// isGrouped decides whether 1,900 or 1.900 is in the thousands. A mistake is a charge 1,000 times too large,
// so it says yes only where the other reading is out of place.
func (f amountFormat) isGrouped(text string, decimals int) (bool, error) {
	comma := strings.Contains(text, ",")
	groupingComma := comma && (f.delimiter == ',' || f.delimiter == 0)
	switch {
	case f.number, decimals == 3 && !groupingComma:
		return false, nil
	case decimals != 3 && groupingComma,
		f.units == minorUnits && (!strings.HasSuffix(text, "000") || !comma && f.delimiter == ';'):
		return true, nil
	}
	return false, fmt.Errorf("%q may have a thousands separator or a decimal mark; write it with no thousands separator, "+
		"and with the decimals of its currency", text)
}
