// Package money shows amounts to people.
package money

import (
	"strconv"
	"strings"
)

// Format shows an amount of minor units with its currency: "USD 1,900.00", "JPY 500", "KWD 5.000".
func Format(amount int64, currency string) string {
	currency = strings.ToUpper(currency)
	places := Decimals(currency)
	digits, negative := strings.CutPrefix(strconv.FormatInt(amount, 10), "-")
	digits = strings.Repeat("0", max(0, places+1-len(digits))) + digits
	point := len(digits) - places

	var b strings.Builder
	if currency != "" {
		b.WriteString(currency + " ")
	}
	if negative {
		b.WriteByte('-')
	}
	for i := range len(digits) {
		switch {
		case i == point:
			b.WriteByte('.')
		case i > 0 && i < point && (point-i)%3 == 0:
			b.WriteByte(',')
		}
		b.WriteByte(digits[i])
	}
	return b.String()
}

// Decimals is the currency's minor unit in ISO 4217: 2 for USD, 0 for JPY.
func Decimals(currency string) int {
	switch currency {
	case "BIF", "CLP", "DJF", "GNF", "ISK", "JPY", "KMF", "KRW", "PYG", "RWF", "UGX", "UYI", "VND", "VUV", "XAF", "XOF", "XPF":
		return 0
	case "BHD", "IQD", "JOD", "KWD", "LYD", "OMR", "TND":
		return 3
	case "CLF", "UYW":
		return 4
	}
	return 2
}
