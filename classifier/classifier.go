// Package classifier says what a decline means and whether it is worth another attempt.
//
// Its verdicts are those of the default preset. Package policy applies other presets and the user's overrides.
package classifier

import (
	"strings"
	"time"

	"github.com/recoup/recoup/schemas"
)

// Result is what a decline means.
type Result struct {
	Verdict  schemas.Verdict
	Category schemas.Category
	// Action is what the customer should do. It is empty if the fault is not theirs to fix.
	Action schemas.Action
	// Message is safe to show to the customer: it never reveals fraud, loss or theft.
	Message string
	// Why is a lower-case clause for operators.
	Why string
	// Reason is recoup's own worded code for the decline, the same in every vocabulary. It is empty if unknown.
	Reason string
	// NetworkCode is the card network's response code in its usual form, such as "05" or "R1", if there was one.
	NetworkCode string
	// LeastWait is the time to let pass between the decline and the next attempt.
	LeastWait time.Duration
	// Never means that the payment method must not be tried again, even with updated details.
	Never bool
	// AskUpdater means that a card updater may know newer details.
	AskUpdater bool
	// Binding means that the verdict follows from a network rule, which no setting may soften.
	Binding bool
	// Known is false if no code of the decline was recognised.
	Known bool
}

// Classify explains a decline. The method tells which network's codes apply. Either argument may be nil.
//
// A network code replaces a worded code that is vague or no more severe, and an advice code has the last word.
// Neither makes a hard decline such as stolen_card soft.
func Classify(d *schemas.Decline, m *schemas.PaymentMethod) Result {
	if d == nil || *d == (schemas.Decline{}) {
		return tables.worded["generic_decline"].Result
	}
	code, networkCode := fold(d.Code), fold(d.NetworkCode)
	if d.Vocabulary == schemas.VocabularyISO8583 {
		code = twoDigits(code)
	}
	given := byVocabulary(code, d.Vocabulary, m)

	var raw *reason
	if bank := bankTable(m); bank != nil {
		raw, networkCode = bank[networkCode], ""
	} else {
		networkCode = twoDigits(networkCode)
		raw = byNetwork(networkCode, m)
	}
	if networkCode == "" && d.Vocabulary == schemas.VocabularyISO8583 {
		networkCode = code
	}

	r := tables.advice[twoDigits(fold(d.AdviceCode))].apply(prevailing(given, raw).Result)
	r.NetworkCode = strings.ToUpper(networkCode)
	return r
}

// WithVerdict returns the result under another verdict, with an action and a message that suit it.
func (r Result) WithVerdict(v schemas.Verdict) Result {
	if r.Verdict == v {
		return r
	}
	r.Verdict = v
	if v == schemas.VerdictSoft {
		r.Never = false
	} else if r.Action != schemas.ActionAuthenticate {
		// With no retry to come, only another method can help.
		r.Action = schemas.ActionUpdateMethod
		r.Message = message(r.Category, r.Action)
	}
	return r
}

// IsMastercard reports whether a method follows Mastercard's rules, under any usual spelling of the network.
func IsMastercard(m *schemas.PaymentMethod) bool {
	if m == nil {
		return false
	}
	switch fold(m.Network) {
	case "mastercard", "master_card", "master card", "master", "mc", "maestro":
		return true
	}
	return false
}

// prevailing chooses between the gateway's code and the network's. Either may be nil.
func prevailing(given, raw *reason) *reason {
	switch {
	case given == nil && raw == nil:
		return &unknown
	case given == nil:
		return raw
	case raw == nil, raw.vague():
		return given
	case given.vague(), raw.severity >= given.severity:
		return raw
	}
	return given
}

func byVocabulary(code string, v schemas.Vocabulary, m *schemas.PaymentMethod) *reason {
	r := tables.vocabularies[v][code]
	if v == schemas.VocabularyISO8583 {
		r = byNetwork(code, m)
	}
	if r == nil {
		r = tables.worded[code]
	}
	return r
}

func byNetwork(code string, m *schemas.PaymentMethod) *reason {
	if r := tables.mastercard[code]; r != nil && IsMastercard(m) {
		return r
	}
	return tables.iso8583[code]
}

// bankTable returns the return codes of a bank debit's scheme, or nil for any other method.
func bankTable(m *schemas.PaymentMethod) table {
	if m == nil {
		return nil
	}
	return tables.banks[m.Type]
}

func fold(code string) string {
	return strings.ToLower(strings.TrimSpace(code))
}

// twoDigits restores the zero that is lost when a code passes through a number.
func twoDigits(code string) string {
	if len(code) == 1 && isNumber(code) {
		return "0" + code
	}
	return code
}

func isNumber(code string) bool {
	return strings.Trim(code, "0123456789") == ""
}
