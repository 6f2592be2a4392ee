package schemas

import (
	"fmt"
	"slices"
	"strconv"
	"time"
)

// The wire types embed an event and shadow the fields that need more care than encoding/json gives them.

type wireHead struct {
	OccurredAt instant `json:"occurred_at"`
	Type       loose   `json:"type"`
}

type failedWire struct {
	*PaymentFailed
	*wireHead
	InvoiceCreatedAt instant             `json:"invoice_created_at"`
	Amount           *int64              `json:"amount"`
	Billing          *billingWire        `json:"billing"`
	Metadata         map[string]*scalar  `json:"metadata"`
	Signals          map[string]*float64 `json:"signals"`

	// These are near misses: flatDeclineNames, and a method's id.
	DeclineCode     loose `json:"decline_code"`
	DeclineCamel    loose `json:"declineCode"`
	DeclineReason   loose `json:"decline_reason"`
	FailureCode     loose `json:"failure_code"`
	ErrorCode       loose `json:"error_code"`
	PaymentMethodID loose `json:"payment_method_id"`
}

type billingWire struct {
	Billing
	PeriodStart instant `json:"period_start"`
	PeriodEnd   instant `json:"period_end"`
	Anchor      instant `json:"anchor"`
}

// kindOfJSON reads the field type.
func kindOfJSON(text []byte) (Kind, error) {
	var w struct {
		Type loose `json:"type"`
	}
	if err := unmarshal(text, &w); err != nil {
		return "", err
	}
	if kind := Kind(w.Type.word()); slices.Contains(AllKinds(), kind) {
		return kind, nil
	}
	return "", fmt.Errorf("type: must name the kind of event: %s", list(AllKinds()))
}

// inputFromJSON decodes, validates and normalises.
func inputFromJSON(kind Kind, text []byte) (Input, error) {
	h := new(wireHead)
	in, err := parseInput(kind, text, h)
	if err != nil {
		return Input{}, err
	}
	_, e := in.event()
	e.envelope().OccurredAt = time.Time(h.OccurredAt)
	if err = in.normalise(); err == nil {
		err = checkType(in, Kind(h.Type.word()))
	}
	if err != nil {
		return Input{}, err
	}
	return in, nil
}

func parseInput(kind Kind, text []byte, h *wireHead) (in Input, err error) {
	var wire any
	switch kind {
	case KindPaymentFailed:
		return parseFailed(text, h)
	case KindPaymentSucceeded:
		return parseSucceeded(text, h)
	case KindInvoiceUpdated:
		return parseUpdated(text, h)
	case KindInvoiceVoided:
		in.Voided = new(InvoiceVoided)
		wire = &struct {
			*InvoiceVoided
			*wireHead
		}{in.Voided, h}
	case KindSubscriptionCancelled:
		in.Cancelled = new(SubscriptionCancelled)
		wire = &struct {
			*SubscriptionCancelled
			*wireHead
		}{in.Cancelled, h}
	case KindPaymentMethodUpdated:
		in.MethodUpdated = new(PaymentMethodUpdated)
		wire = &struct {
			*PaymentMethodUpdated
			*wireHead
		}{in.MethodUpdated, h}
	case KindPaymentReversed:
		in.Reversed = new(PaymentReversed)
		wire = &struct {
			*PaymentReversed
			*wireHead
		}{in.Reversed, h}
	case KindSubscriptionPaused:
		in.Paused = new(SubscriptionPaused)
		wire = &struct {
			*SubscriptionPaused
			*wireHead
		}{in.Paused, h}
	case KindSubscriptionResumed:
		in.Resumed = new(SubscriptionResumed)
		wire = &struct {
			*SubscriptionResumed
			*wireHead
		}{in.Resumed, h}
	case KindPaymentMethodRemoved:
		in.MethodRemoved = new(PaymentMethodRemoved)
		wire = &struct {
			*PaymentMethodRemoved
			*wireHead
		}{in.MethodRemoved, h}
	case KindContactUpdated:
		in.ContactUpdated = new(ContactUpdated)
		wire = &struct {
			*ContactUpdated
			*wireHead
		}{in.ContactUpdated, h}
	default:
		return in, unknownKind(kind)
	}
	return in, unmarshal(text, wire)
}

func parseFailed(text []byte, h *wireHead) (Input, error) {
	e := new(PaymentFailed)
	w := failedWire{PaymentFailed: e, wireHead: h}
	if err := unmarshal(text, &w); err != nil {
		return Input{}, err
	}
	e.InvoiceCreatedAt, e.Amount = time.Time(w.InvoiceCreatedAt), amountOf(w.Amount)
	if b := w.Billing; b != nil {
		e.Billing = &b.Billing
		e.Billing.PeriodStart, e.Billing.PeriodEnd = time.Time(b.PeriodStart), time.Time(b.PeriodEnd)
		e.Billing.Anchor = time.Time(b.Anchor)
	}
	e.Metadata = withoutNulls(w.Metadata, func(s scalar) string { return string(s) })
	e.Signals = withoutNulls(w.Signals, func(f float64) float64 { return f })
	flatDecline := len(w.DeclineCode)+len(w.DeclineCamel)+len(w.DeclineReason)+len(w.FailureCode)+len(w.ErrorCode) > 0
	return Input{Failed: e, passedOver: flatFields(e, flatDecline, len(w.PaymentMethodID) > 0)}, nil
}

// parseSucceeded refuses no value of the two later fields. A producer may have used their names for something else, and
// a payment that is parked closes no chain.
func parseSucceeded(text []byte, h *wireHead) (Input, error) {
	in := Input{Succeeded: new(PaymentSucceeded)}
	w := struct {
		*PaymentSucceeded
		*wireHead
		AmountRemaining loose `json:"amount_remaining"`
		PaymentType     loose `json:"payment_type"`
	}{PaymentSucceeded: in.Succeeded, wireHead: h}
	if err := unmarshal(text, &w); err != nil {
		return Input{}, err
	}
	if w.AmountRemaining != nil {
		if n, err := strconv.ParseInt(string(w.AmountRemaining), 10, 64); err == nil && n >= 0 && n <= maxAmount {
			in.Succeeded.AmountRemaining = n
		} else {
			in.passedOver = NearMissBadOptional
		}
	}
	if t := PaymentType(w.PaymentType.word()); slices.Contains(paymentTypes, t) {
		in.Succeeded.PaymentType = t
	} else if w.PaymentType != nil {
		in.passedOver = NearMissBadOptional
	}
	return in, nil
}

func parseUpdated(text []byte, h *wireHead) (Input, error) {
	w := struct {
		*InvoiceUpdated
		*wireHead
		Amount *int64 `json:"amount"`
	}{InvoiceUpdated: new(InvoiceUpdated), wireHead: h}
	err := unmarshal(text, &w)
	w.InvoiceUpdated.Amount = amountOf(w.Amount)
	return Input{InvoiceUpdated: w.InvoiceUpdated}, err
}

func amountOf(given *int64) int64 {
	if given == nil {
		return absentAmount
	}
	return max(*given, -1)
}

func withoutNulls[From, To any](from map[string]*From, convert func(From) To) map[string]To {
	var to map[string]To
	for key, value := range from {
		if value == nil {
			continue
		}
		if to == nil {
			to = make(map[string]To, len(from))
		}
		to[key] = convert(*value)
	}
	return to
}
