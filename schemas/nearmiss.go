package schemas

import (
	"fmt"
	"slices"
	"time"

	"golang.org/x/text/currency"
)

// NearMiss is something in a valid event that its producer probably did not mean.
type NearMiss string

// The near misses.
const (
	NearMissFlatDecline NearMiss = "flat_decline"
	NearMissFlatMethod  NearMiss = "flat_payment_method"
	NearMissBadOptional NearMiss = "bad_optional_field"
	NearMissCurrency    NearMiss = "unknown_currency"
	NearMissFuture      NearMiss = "future_time"
)

// Advice says what recoup made of the event, and what to send instead. It quotes nothing from the event.
func (m NearMiss) Advice() string {
	switch m {
	case NearMissFlatDecline:
		return `a field such as decline_code is not read, so the failure counts as a soft decline; send "decline": {"code": ...}`
	case NearMissFlatMethod:
		return `payment_method_id is not read, so the gateway picks the method; send "payment_method": {"id": ...}`
	case NearMissBadOptional:
		return "amount_remaining or payment_type has a value that is not read; without a whole number of minor units in " +
			"amount_remaining, the invoice counts as paid in full"
	case NearMissCurrency:
		return "the currency is not in ISO 4217, so its amounts are shown with two decimals; check the code"
	case NearMissFuture:
		return "occurred_at is over a day ahead, so a failure's attempts wait until then, a resumption is passed over and " +
			"an amount cannot rise; check the producer's clock and the time's unit"
	}
	return ""
}

// NearMisses lists what is suspect about an event that was decoded.
func (in Input) NearMisses(now time.Time) (misses []NearMiss) {
	if in.passedOver != "" {
		misses = append(misses, in.passedOver)
	}
	if in.Failed != nil && !isCurrency(in.Failed.Currency) {
		misses = append(misses, NearMissCurrency)
	}
	if in.Envelope().Ahead(now) {
		misses = append(misses, NearMissFuture)
	}
	return misses
}

// Ahead reports whether the event is dated further in the future than a wrong time zone could put it.
func (e Envelope) Ahead(now time.Time) bool { return e.OccurredAt.Sub(now) > 24*time.Hour }

// laterCurrencies are newer than x/text's table.
var laterCurrencies = []string{"MRU", "SLE", "UYW", "VED", "VES", "XCG", "ZWG"}

func isCurrency(code string) bool {
	unit, err := currency.ParseISO(code)
	return err == nil && unit != currency.XXX || slices.Contains(laterCurrencies, code)
}

var flatDeclineNames = []string{"decline_code", "declineCode", "decline_reason", "failure_code", "error_code"}

// flatFields looks for facts that a failure has only in fields that are not read.
func flatFields(f *PaymentFailed, hasDecline, hasMethod bool) NearMiss {
	switch {
	case hasDecline && (f.Decline == nil || *f.Decline == Decline{}):
		return NearMissFlatDecline
	case hasMethod && (f.PaymentMethod == nil || f.PaymentMethod.ID == ""):
		return NearMissFlatMethod
	}
	return ""
}

// WrongKindError is a record that is valid on its topic, but whose field type names another input event.
type WrongKindError struct {
	// Read is the record as its topic's kind.
	Read  Input
	Named Kind
}

func (e *WrongKindError) Error() string {
	return fmt.Sprintf("type: says %s, but the record was sent as %s; send it to recovery.inputs, or correct the type", e.Named, e.Read.Kind())
}

// checkType lets any other word pass: it is the producer's own name for the event.
func checkType(in Input, named Kind) error {
	if named != "" && named != in.Kind() && slices.Contains(AllKinds(), named) {
		return &WrongKindError{in, named}
	}
	return nil
}
