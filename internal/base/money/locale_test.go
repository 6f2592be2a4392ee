package money

import (
	"strings"
	"testing"
)

func TestLocal(t *testing.T) {
	for _, c := range []struct {
		amount                 int64
		currency, locale, want string
	}{
		{500, "USD", "", "$5.00"},
		{500, "JPY", "en", "¥500"},
		{5000, "KWD", "en", "KWD 5.000"},
		{123456, "eur", "de_DE.UTF-8", "1.234,56 €"},
		{123456, "USD", "en-CA", "US$1,234.56"},
		{12345678, "INR", "en-IN", "₹1,23,456.78"},
		{150000, "IQD", "en", "IQD 150.000"},
		{1<<53 - 1, "USD", "no such place", "$90,071,992,547,409.91"},
		{500, "ZZZ", "de", "ZZZ 5.00"},
	} {
		if got := strings.ReplaceAll(Local(c.amount, c.currency, c.locale), "\u00a0", " "); got != c.want {
			t.Errorf("%d %s in %q is %q, want %q", c.amount, c.currency, c.locale, got, c.want)
		}
	}
}
