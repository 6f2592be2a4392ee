package schemas

// Input is one event of any input topic. Exactly one field is set.
type Input struct {
	Failed         *PaymentFailed         `json:"failed,omitempty"`
	Succeeded      *PaymentSucceeded      `json:"succeeded,omitempty"`
	Voided         *InvoiceVoided         `json:"voided,omitempty"`
	Cancelled      *SubscriptionCancelled `json:"cancelled,omitempty"`
	MethodUpdated  *PaymentMethodUpdated  `json:"method_updated,omitempty"`
	InvoiceUpdated *InvoiceUpdated        `json:"invoice_updated,omitempty"`
	Reversed       *PaymentReversed       `json:"reversed,omitempty"`
	Paused         *SubscriptionPaused    `json:"paused,omitempty"`
	Resumed        *SubscriptionResumed   `json:"resumed,omitempty"`
	MethodRemoved  *PaymentMethodRemoved  `json:"method_removed,omitempty"`
	ContactUpdated *ContactUpdated        `json:"contact_updated,omitempty"`

	// passedOver is what decoding left out, and the producer may have meant to say.
	passedOver NearMiss
}

// Kinds lists the input events that have a topic of their own.
func Kinds() []Kind {
	return []Kind{
		KindPaymentFailed, KindPaymentSucceeded, KindInvoiceVoided, KindSubscriptionCancelled, KindPaymentMethodUpdated,
	}
}

// AllKinds lists every input event. recovery.inputs takes them all.
func AllKinds() []Kind {
	return append(Kinds(),
		KindInvoiceUpdated, KindPaymentReversed, KindSubscriptionPaused, KindSubscriptionResumed, KindPaymentMethodRemoved, KindContactUpdated)
}

// Kind says which event is set; it is empty if none is.
func (in Input) Kind() Kind {
	kind, _ := in.event()
	return kind
}

// Envelope returns the common fields of whichever event is set.
func (in Input) Envelope() Envelope {
	if _, e := in.event(); e != nil {
		return *e.envelope()
	}
	return Envelope{}
}

// event is any of the input events, each of which embeds an Envelope.
type event interface{ envelope() *Envelope }

func (e *Envelope) envelope() *Envelope { return e }

func (in Input) event() (Kind, event) {
	switch {
	case in.Failed != nil:
		return KindPaymentFailed, in.Failed
	case in.Succeeded != nil:
		return KindPaymentSucceeded, in.Succeeded
	case in.Voided != nil:
		return KindInvoiceVoided, in.Voided
	case in.Cancelled != nil:
		return KindSubscriptionCancelled, in.Cancelled
	case in.MethodUpdated != nil:
		return KindPaymentMethodUpdated, in.MethodUpdated
	case in.InvoiceUpdated != nil:
		return KindInvoiceUpdated, in.InvoiceUpdated
	case in.Reversed != nil:
		return KindPaymentReversed, in.Reversed
	case in.Paused != nil:
		return KindSubscriptionPaused, in.Paused
	case in.Resumed != nil:
		return KindSubscriptionResumed, in.Resumed
	case in.MethodRemoved != nil:
		return KindPaymentMethodRemoved, in.MethodRemoved
	case in.ContactUpdated != nil:
		return KindContactUpdated, in.ContactUpdated
	}
	return "", nil
}
