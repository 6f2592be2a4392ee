package schemas

// Kind names an input event.
type Kind string

// The input events that have a topic of their own, which by default has the same name.
const (
	KindPaymentFailed         Kind = "payment.failed"
	KindPaymentSucceeded      Kind = "payment.succeeded"
	KindInvoiceVoided         Kind = "invoice.voided"
	KindSubscriptionCancelled Kind = "subscription.cancelled"
	KindPaymentMethodUpdated  Kind = "payment_method.updated"
)

// The input events that only recovery.inputs takes.
const (
	KindInvoiceUpdated       Kind = "invoice.updated"
	KindPaymentReversed      Kind = "payment.reversed"
	KindSubscriptionPaused   Kind = "subscription.paused"
	KindSubscriptionResumed  Kind = "subscription.resumed"
	KindPaymentMethodRemoved Kind = "payment_method.removed"
	KindContactUpdated       Kind = "contact.updated"
)

// Cause says why a payment went back.
type Cause string

// The causes. Only a returned payment is owed again.
const (
	CauseReturned Cause = "returned"
	CauseDisputed Cause = "disputed"
	CauseRefunded Cause = "refunded"
)

// PaymentType says why a payment was due.
type PaymentType string

// The payment types.
const (
	PaymentRenewal    PaymentType = "renewal"
	PaymentFirst      PaymentType = "first"
	PaymentOneTime    PaymentType = "one_time"
	PaymentPlanChange PaymentType = "plan_change"
	PaymentOnDemand   PaymentType = "on_demand"
)

// Collection says how an invoice is collected.
type Collection string

// The ways to collect.
const (
	CollectionAutomatic   Collection = "automatic"
	CollectionSendInvoice Collection = "send_invoice"
)

// MethodType is the kind of a payment method.
type MethodType string

// The kinds of payment method.
const (
	MethodCard   MethodType = "card"
	MethodACH    MethodType = "ach"
	MethodACSS   MethodType = "acss"
	MethodAUBECS MethodType = "au_becs"
	MethodBacs   MethodType = "bacs"
	MethodNZBECS MethodType = "nz_becs"
	MethodSEPA   MethodType = "sepa"
	MethodOther  MethodType = "other"
)

// Vocabulary says whose list a decline code is from.
type Vocabulary string

// The vocabularies.
const (
	VocabularyStripe    Vocabulary = "stripe"
	VocabularyDodo      Vocabulary = "dodo"
	VocabularyPaddle    Vocabulary = "paddle"
	VocabularyAdyen     Vocabulary = "adyen"
	VocabularyBraintree Vocabulary = "braintree"
	VocabularyISO8583   Vocabulary = "iso8583"
	VocabularyNacha     Vocabulary = "nacha"
	VocabularySEPA      Vocabulary = "sepa"
	VocabularyBacs      Vocabulary = "bacs"
)

// Slot is a place where a payment method is kept.
type Slot string

// The slots, highest priority first.
const (
	SlotSubscriptionMethod Slot = "subscription_method"
	SlotSubscriptionSource Slot = "subscription_source"
	SlotCustomerMethod     Slot = "customer_method"
	SlotCustomerSource     Slot = "customer_source"
)

// Interval is the unit of a billing cycle.
type Interval string

// The units of a billing cycle.
const (
	IntervalDay   Interval = "day"
	IntervalWeek  Interval = "week"
	IntervalMonth Interval = "month"
	IntervalYear  Interval = "year"
)

// Status is the state of a subscription.
type Status string

// The statuses.
const (
	StatusOnHold    Status = "on_hold"
	StatusPastDue   Status = "past_due"
	StatusActive    Status = "active"
	StatusPaused    Status = "paused"
	StatusUnpaid    Status = "unpaid"
	StatusCancelled Status = "cancelled"
)

// EventType names an output event.
type EventType string

// The types on recovery.events. A status event's type is "subscription." and its status.
const (
	RecoveryStarted        EventType = "recovery.started"
	RecoveryAttemptFailed  EventType = "recovery.attempt_failed"
	RecoveryAttemptPending EventType = "recovery.attempt_pending"
	RecoveryAttemptSkipped EventType = "recovery.attempt_skipped"
	RecoveryActionRequired EventType = "recovery.action_required"
	RecoveryRecovered      EventType = "recovery.recovered"
	RecoveryStopped        EventType = "recovery.stopped"
	RecoveryOverpaid       EventType = "recovery.overpaid"
	RecoveryIgnored        EventType = "recovery.ignored"
	RecoveryAmountChanged  EventType = "recovery.amount_changed"
	RecoveryReversed       EventType = "recovery.reversed"
	RecoveryHeld           EventType = "recovery.held"
	RecoveryReleased       EventType = "recovery.released"
)

// Verdict says whether a decline is worth another attempt.
type Verdict string

// The verdicts.
const (
	VerdictSoft Verdict = "soft"
	VerdictHard Verdict = "hard"
)

// Category groups declines by cause.
type Category string

// The categories.
const (
	CategoryFunds          Category = "funds"
	CategoryLimit          Category = "limit"
	CategoryTechnical      Category = "technical"
	CategoryGeneric        Category = "generic"
	CategoryExpired        Category = "expired"
	CategoryAuthentication Category = "authentication"
	CategoryFraud          Category = "fraud"
	CategoryClosed         Category = "closed"
	CategoryRevoked        Category = "revoked"
	CategoryInvalid        Category = "invalid"
)

// Action is what someone must do for a chain to succeed.
type Action string

// The actions. All but check_gateway, which is the operator's, are the customer's.
const (
	ActionAddFunds     Action = "add_funds"
	ActionUpdateMethod Action = "update_method"
	ActionAuthenticate Action = "authenticate"
	ActionContactBank  Action = "contact_bank"
	ActionCheckGateway Action = "check_gateway"
)

// Reason says why an event happened.
type Reason string

// The reasons.
const (
	ReasonPaymentFailed         Reason = "payment_failed"
	ReasonRetry                 Reason = "retry"
	ReasonMethodUpdated         Reason = "method_updated"
	ReasonManual                Reason = "manual"
	ReasonPaidElsewhere         Reason = "paid_elsewhere"
	ReasonHardDecline           Reason = "hard_decline"
	ReasonExhausted             Reason = "exhausted"
	ReasonNotEligible           Reason = "not_eligible"
	ReasonRetriesDisabled       Reason = "retries_disabled"
	ReasonCancelled             Reason = "cancelled"
	ReasonVoided                Reason = "voided"
	ReasonOperator              Reason = "operator"
	ReasonAlreadyPaid           Reason = "already_paid"
	ReasonTooOld                Reason = "too_old"
	ReasonPossiblyPaidTwice     Reason = "possibly_paid_twice"
	ReasonAwaitingMethod        Reason = "awaiting_method"
	ReasonNetworkLimit          Reason = "network_limit"
	ReasonNotSent               Reason = "not_sent"
	ReasonChainClosed           Reason = "chain_closed"
	ReasonUnknownAttempt        Reason = "unknown_attempt"
	ReasonOutcomeUnknown        Reason = "outcome_unknown"
	ReasonInvoiceUpdated        Reason = "invoice_updated"
	ReasonPartPayment           Reason = "part_payment"
	ReasonMoreThanOwed          Reason = "more_than_owed"
	ReasonNothingOwed           Reason = "nothing_owed"
	ReasonStillOwed             Reason = "still_owed"
	ReasonPaidAfterCancellation Reason = "paid_after_cancellation"
	ReasonUnknownCharge         Reason = "unknown_charge"
	ReasonReturned              Reason = "returned"
	ReasonDisputed              Reason = "disputed"
	ReasonRefunded              Reason = "refunded"
	ReasonResumed               Reason = "resumed"
	ReasonRenewed               Reason = "renewed"
	ReasonMethodRemoved         Reason = "method_removed"
	ReasonHeld                  Reason = "held"
)

// The reasons of recovery.held, and of the recovery.released that lifts it.
const (
	ReasonPaused           Reason = "paused"
	ReasonSharedInvoice    Reason = "shared_invoice"
	ReasonAmountInDoubt    Reason = "amount_in_doubt"
	ReasonReturnInDoubt    Reason = "return_in_doubt"
	ReasonDuplicateInvoice Reason = "duplicate_invoice"
	ReasonOtherCustomer    Reason = "other_customer"
	ReasonParkedEvent      Reason = "parked_event"
	ReasonMissingHistory   Reason = "missing_history"
	ReasonShadow           Reason = "shadow"
)
