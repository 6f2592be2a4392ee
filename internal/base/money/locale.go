package money

import (
	"cmp"
	"fmt"
	"strings"

	cldr "github.com/bojanz/currency"
)

// Local shows an amount of minor units as a locale writes it: "$19.00" in en, "19,00 €" in de. An empty or unknown
// locale is en.
func Local(amount int64, currency, locale string) string {
	currency = strings.ToUpper(currency)
	// The minor unit is ISO 4217's. CLDR gives some currencies fewer digits, which would misplace the decimal mark.
	places := Decimals(currency)
	value, err := cldr.NewAmount(fmt.Sprintf("%de-%d", amount, places), currency)
	if err != nil {
		return Format(amount, currency)
	}
	tag, _, _ := strings.Cut(locale, ".") // as in de_AT.UTF-8
	formatter := cldr.NewFormatter(cldr.NewLocale(cmp.Or(tag, "en")))
	formatter.MinDigits = uint8(places)
	return formatter.Format(value)
}
