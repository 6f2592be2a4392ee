package textfile

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// Cell keeps users' text from being run as a formula when a spreadsheet opens a CSV file. It is not for numbers.
//
// It puts an apostrophe before text that could start a formula, and before text that starts with one already, so that
// dropping a first apostrophe always gives the original.
func Cell(s string) string {
	first, _ := utf8.DecodeRuneInString(strings.TrimLeftFunc(s, unicode.IsSpace))
	if strings.ContainsRune("=+-@＝＋－＠", first) || s != "" && strings.Contains("'\t\r\n", s[:1]) {
		return "'" + s
	}
	return s
}
