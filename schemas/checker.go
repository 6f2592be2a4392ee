package schemas

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// checker applies the rules for single fields and keeps the first fault. No fault quotes a value: any field may
// hold a card number or an address by mistake, and faults are logged.
type checker struct {
	err error
}

func (c *checker) fail(field, problem string) {
	if c.err == nil {
		c.err = errors.New(field + ": " + problem)
	}
}

func (c *checker) require(ok bool, field, problem string) {
	if !ok {
		c.fail(field, problem)
	}
}

func (c *checker) id(field, id string) {
	c.require(id != "", field, "is required")
	c.optionalID(field, id)
}

// optionalID changes nothing, since an id must still match the producer's.
func (c *checker) optionalID(field, id string) {
	c.length(field, id, maxTextBytes)
	c.require(id == "" || strings.TrimSpace(id) != "", field, "must not be blank")
	c.require(printable(id), field, "must be valid UTF-8 with no control characters")
}

func (c *checker) token(field, id string) {
	c.optionalID(field, id)
	c.require(!isCardNumber(id), field, "looks like a card number; send the gateway's token instead")
}

func (c *checker) length(field, s string, limit int) {
	if len(s) > limit {
		c.fail(field, fmt.Sprintf("has %d bytes and the limit is %d; shorten it", len(s), limit))
	}
}

// text is for prose, where a damaged letter is no reason to lose a payment.
func (c *checker) text(field string, s *string, limit int) {
	*s = strings.TrimSpace(*s)
	c.length(field, *s, limit)
	c.require(!strings.ContainsFunc(*s, unicode.IsControl), field, "must have no control characters")
}

func (c *checker) label(field string, s *string) { c.text(field, s, maxTextBytes) }

func (c *checker) lowerLabel(field string, s *string) {
	*s = strings.ToLower(*s)
	c.label(field, s)
}

func (c *checker) letters(field string, s *string, count int, rule string) {
	*s = strings.TrimSpace(*s)
	notLetter := func(r rune) bool { return r >= utf8.RuneSelf || !unicode.IsLetter(r) }
	c.require(*s == "" || len(*s) == count && !strings.ContainsFunc(*s, notLetter), field, rule)
	*s = strings.ToUpper(*s)
}

func (c *checker) zone(field string, name *string) {
	*name = strings.TrimSpace(*name)
	c.require(*name == "" || isZone(*name), field, "must be an IANA zone, such as America/New_York")
}

func choice[T ~string](c *checker, field string, value *T, allowed []T) {
	*value = T(strings.ToLower(strings.TrimSpace(string(*value))))
	if *value != "" && !slices.Contains(allowed, *value) {
		c.fail(field, "must be "+list(allowed))
	}
}

func requiredChoice[T ~string](c *checker, field string, value *T, allowed []T) {
	if choice(c, field, value, allowed); *value == "" {
		c.fail(field, "is required: "+list(allowed))
	}
}

func list[T ~string](values []T) string {
	words := make([]string, len(values))
	for i, value := range values {
		words[i] = string(value)
	}
	last := len(words) - 1
	return strings.Join(words[:last], ", ") + " or " + words[last]
}

// printable also refuses U+FFFD: decoding turns every invalid byte into it, which would merge distinct ids.
func printable(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r == utf8.RuneError || unicode.IsControl(r) })
}

// isCardNumber reports whether s is 13 to 19 digits, perhaps grouped, that start as a payment card's do and pass
// the Luhn check. One numeric token in ten passes that check, so the first digits matter.
func isCardNumber(s string) bool {
	digits := make([]byte, 0, 19)
	for i := range len(s) {
		switch c := s[i]; {
		case c >= '0' && c <= '9':
			digits = append(digits, c-'0')
		case c != ' ' && c != '-':
			return false
		}
	}
	if len(digits) < 13 || len(digits) > 19 {
		return false
	}
	if prefix := digits[0]*10 + digits[1]; (prefix < 22 || prefix > 69) && prefix != 81 && prefix != 82 {
		return false
	}
	sum := 0
	for i, digit := range digits {
		if (len(digits)-i)%2 == 0 {
			digit = digit*2%10 + digit/5
		}
		sum += int(digit)
	}
	return sum%10 == 0
}
