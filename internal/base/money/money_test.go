package money

import (
	"math"
	"testing"
)

func TestFormat(t *testing.T) {
	for _, c := range []struct {
		amount         int64
		currency, want string
	}{
		{1900, "USD", "USD 19.00"},
		{5, "usd", "USD 0.05"},
		{0, "EUR", "EUR 0.00"},
		{99999, "USD", "USD 999.99"},
		{123456789, "USD", "USD 1,234,567.89"},
		{500, "JPY", "JPY 500"},
		{0, "JPY", "JPY 0"},
		{100000, "KRW", "KRW 100,000"},
		{5000, "KWD", "KWD 5.000"},
		{12345, "CLF", "CLF 1.2345"},
		{-50, "GBP", "GBP -0.50"},
		{math.MinInt64, "USD", "USD -92,233,720,368,547,758.08"},
		{150, "", "1.50"},
	} {
		if got := Format(c.amount, c.currency); got != c.want {
			t.Errorf("Format(%d, %q) = %q, want %q", c.amount, c.currency, got, c.want)
		}
	}
}
