package eventfile

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/recoup/recoup/classifier"
	"github.com/recoup/recoup/schemas"
)

// suspicion is what an unused column seems to hold, of the things that would forbid a charge.
type suspicion int

const (
	aStatus suspicion = 1 << iota
	aDecline
)

// maxWord is the length of the longest status or decline code, with room to spare.
const maxWord = 60

var (
	// These match folded names. "Billing State" is a place, and "Declined At" a time.
	statusName = regexp.MustCompile(`status|outcome|result$|^(payment|invoice|charge|transaction|txn|subscription)?state$|` +
		`^(is|was)?(paid|failed|declined|success(ful)?|succeeded|refunded|settled)$|^(paid|refunded|settled)(at|on|date)`)
	declineName = regexp.MustCompile(`decline($|[^d])|(declined|refus(al|ed)|reject(ion|ed)?|fail(ure|ed)?|error|response|result|return|reason|advice)` +
		`(code|reason|message|msg|text)|^(reason|error|failure)$`)

	statusWords = []string{
		"paid", "unpaid", "failed", "failure", "succeeded", "success", "successful", "declined", "refused", "approved",
		"refunded", "settled", "captured", "voided", "past_due", "payment_failed", "payment_succeeded",
	}
)

func suspectName(name string) suspicion {
	switch name = fold(name); {
	case declineName.MatchString(name):
		return aDecline
	case statusName.MatchString(name):
		return aStatus
	}
	return 0
}

func suspectValue(text string) suspicion {
	if text == "" || len(text) > maxWord {
		return 0
	}
	switch word := asCode(text); {
	case slices.Contains(statusWords, word):
		return aStatus
	// Codes of one word, such as "internal" and "unknown", are found in all sorts of columns.
	case (strings.Contains(word, "_") || word == "fraudulent") && isKnownCode(word):
		return aDecline
	}
	return 0
}

// asCode makes stolen_card of "Stolen card".
func asCode(text string) string {
	return underscore(strings.ToLower(strings.Join(strings.Fields(text), " ")))
}

func isKnownCode(code string) bool {
	return classifier.Classify(&schemas.Decline{Code: code}, nil).Known
}

// suspect warns, once for each column and suspicion, and reports whether the suspicion matters in this file.
func (b *builder) suspect(c *column, s suspicion) bool {
	if _, hasDecline := b.fields.named("decline"); s == 0 || s == aDecline && !hasDecline {
		return false
	}
	if c.suspected&s != 0 || b.suspicions >= maxWarnings {
		return true
	}
	c.suspected |= s
	b.suspicions++
	// Names are matched loosely, so the flag can do without what a shell or a terminal would trip on.
	label := fmt.Sprintf("%.60q", c.name)
	name := strings.Join(strings.FieldsFunc(fmt.Sprintf("%.60s", c.name), func(r rune) bool { return r == '\'' || !unicode.IsPrint(r) }), " ")
	if name == "" {
		label, name = "the column with no header", "HEADER"
	}
	var message string
	switch {
	case s == aDecline:
		message = fmt.Sprintf("looks like a decline and is not used, so a stolen card could be retried; pass --map 'decline.code=%s'", name)
	case b.kind == schemas.KindPaymentFailed:
		message = fmt.Sprintf("looks like a status and is not used, so rows that were paid could be charged; "+
			"pass --map 'status=%s' and --failed with the values that mean a failure", name)
	default:
		message = "looks like a status and is not used, so every row counts, whatever it says; remove the rows that should not"
	}
	b.opts.warn(c.at.fault(errors.New(label + " " + message + ", or pass --ignore '" + name + "'")))
	return true
}

// watch looks at a value that no field gets.
func (b *builder) watch(c *column, text string) {
	if c.unused || c.gives(typeField) {
		b.suspect(c, suspectValue(text))
	}
}
