package cli

import "testing"

func TestAnAmountIsTakenOnlyAsItIsShown(t *testing.T) {
	for currency, sums := range map[string]map[string]int64{
		"USD": {
			"40.00": 4000, "usd 0.05": 5, "USD 1,900.00": 190000, " 1900.00 ": 190000,
			"4000": 0, "40": 0, "40.0": 0, "40,00": 0, "4.000": 0, "1.900,00": 0, "EUR 40.00": 0, "0.00": 0, "-1.00": 0, "+1.00": 0, "": 0,
			"99999999999999999999.00": 0,
		},
		"JPY": {"500": 500, "5,000": 5000, "500.00": 0, "5.000": 0},
		"KWD": {"5.000": 5000, "5,000": 0, "5.00": 0},
	} {
		for text, want := range sums {
			if got, ok := parseAmount(text, currency); ok != (want > 0) || ok && got != want {
				t.Errorf("%q in %s is taken as %d, %v", text, currency, got, ok)
			}
		}
	}
}
