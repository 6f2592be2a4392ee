package chain

import (
	"slices"
	"time"

	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

// State is what the machine reads. The machine never changes a Record that it is given.
//
// A State should also have the method Invoices(customerID string) []string, which returns the ids of all the
// customer's invoices. Without it, a method in a customer's slot misses the debts that are held or whose chains have ended.
type State interface {
	// Get returns a Record with only its Key set if there is none.
	Get(Key) Record
	// OpenInvoices returns the ids of the customer's invoices whose WakeAt is not zero.
	OpenInvoices(customerID string) []string
}

// Kind is what a Record is about.
type Kind byte

// The kinds of record. The values are stored.
const (
	KindInvoice      Kind = 'i'
	KindSubscription Kind = 's'
	KindCard         Kind = 'c'
	KindCustomer     Kind = 'u'
)

// Key names a Record. A customer's state is many small records, because a customer may have very many subscriptions.
type Key struct {
	Customer string
	Kind     Kind
	ID       string
}

// Record is one piece of state. Its contents are the machine's own business.
type Record struct {
	Key Key `json:"-"`
	// WakeAt is when the chain next needs a look; zero if it never does.
	WakeAt time.Time `json:"-"`
	// ExpiresAt is when the record may be deleted; zero is never.
	ExpiresAt time.Time `json:"-"`

	Invoice      *invoice      `json:"invoice,omitempty"`
	Subscription *subscription `json:"subscription,omitempty"`
	Card         *card         `json:"card,omitempty"`
	Customer     *slots        `json:"customer,omitempty"`
}

// The fields below are stored: list a new one in stored.go. Never change the meaning of one, nor its JSON name, by which
// the first format is read.

type invoice struct {
	// Failure opened the chain. It is nil for an invoice that has had none.
	Failure       *schemas.PaymentFailed `json:"failure,omitempty"`
	FirstCategory schemas.Category       `json:"first_category,omitempty"`
	CollectedBy   string                 `json:"collected_by,omitempty"`
	Traceparent   string                 `json:"trace,omitempty"`
	Seen          seen                   `json:"seen,omitzero"`
	Sequence      int                    `json:"seq,omitempty"`

	Open      bool           `json:"open,omitempty"`
	StoppedAs schemas.Reason `json:"stopped_as,omitempty"`
	// Cancelling is set while the chain's stop waits for a resumption that may be on its way.
	Cancelling bool `json:"cancelling,omitempty"`
	// NotPayable is set once the gateway has said so.
	NotPayable bool `json:"not_payable,omitempty"`
	// Halted is an operator's stop, which may come before the failure.
	Halted bool `json:"halted,omitempty"`
	// Holds is set while the invoice is a subscription's debt, which is not forgotten.
	Holds    bool `json:"holds,omitempty"`
	Voided   bool `json:"voided,omitempty"`
	Overpaid bool `json:"overpaid,omitempty"`
	// Paid and Capture are only read, from format 1 or 2. Payments has taken their place.
	Paid    *payment `json:"paid,omitempty"`
	Capture *capture `json:"capture,omitempty"`
	debt
	// Shadow is set on an invoice that was first met in shadow mode. It never has a Failure. VoidedAt is kept only for it.
	Shadow   *shadow   `json:"shadow,omitempty"`
	VoidedAt time.Time `json:"voided_at,omitzero"`

	// NewMethod replaces the failure's method.
	NewMethod *storedMethod `json:"new_method,omitempty"`
	Slot      schemas.Slot  `json:"slot,omitempty"`
	// Decline is the latest decline of an attempt on the current method, which replaces the failure's.
	Decline      *schemas.Decline `json:"decline,omitempty"`
	DeclinedAt   time.Time        `json:"declined_at,omitzero"`
	LastCategory schemas.Category `json:"category,omitempty"`
	// Blocked is set by a hard decline, until there is a new method.
	Blocked bool           `json:"blocked,omitempty"`
	Told    schemas.Action `json:"told,omitempty"`
	Updater updater        `json:"updater,omitzero"`

	// Used counts the scheduled attempts that were declined or skipped; Previous is the time of the last.
	Used     int           `json:"used,omitempty"`
	Previous time.Time     `json:"previous,omitzero"`
	Drift    time.Duration `json:"drift,omitempty"`
	Next     *timing       `json:"next,omitempty"`
	// Late is how far the schedule has been put back, beyond Drift, by attempts that were not made on time.
	Late time.Duration `json:"late,omitempty"`
	// Restart is when a returned payment began a new schedule.
	Restart time.Time `json:"restart,omitzero"`
	// Spared rules out the end action until an attempt has been declined: the last that was due was not refused.
	Spared bool `json:"spared,omitempty"`
	// Extra is the cause of an attempt outside the schedule, due at ExtraAt.
	Extra   schemas.Reason `json:"extra,omitempty"`
	ExtraAt time.Time      `json:"extra_at,omitzero"`
	// Note is what the operator said of the last manual retry.
	Note string `json:"note,omitempty"`

	// Ordinal numbers the attempts; Made leaves out those that never reached the gateway.
	Ordinal int `json:"ordinal,omitempty"`
	Made    int `json:"made,omitempty"`
	// OwnKeysFrom is the first ordinal whose key depends on the customer too; zero if none does.
	OwnKeysFrom int `json:"own_keys_from,omitempty"`
	// Debits counts the invoice's retries, by anyone, on each bank account.
	Debits map[string]int `json:"debits,omitempty"`
	Serial int            `json:"serial,omitempty"`
	// Attempt is the one unresolved attempt. While it is set, no other is made.
	Attempt *attempt `json:"attempt,omitempty"`
	// Declined is the last attempt that was declined.
	Declined *declinedAttempt `json:"declined,omitempty"`

	key    Key
	wakeAt time.Time
}

type capture struct {
	Ordinal  int    `json:"ordinal"`
	ChargeID string `json:"charge_id,omitempty"`
	// At is when recoup learned of it.
	At time.Time `json:"at"`
}

type timing struct {
	At          time.Time `json:"at"`
	Model       string    `json:"model,omitempty"`
	Probability float64   `json:"probability,omitempty"`
}

type updater struct {
	Done  bool      `json:"done,omitempty"`
	Tries int       `json:"tries,omitempty"`
	AskAt time.Time `json:"ask_at,omitzero"`
}

type attempt struct {
	Ordinal int            `json:"ordinal"`
	At      time.Time      `json:"at"`
	Trigger schemas.Reason `json:"trigger"`
	Amount  int64          `json:"amount,omitempty"`
	// Slot is the scheduled attempt that a decline spends; nil for an extra one.
	Slot *timing `json:"slot,omitempty"`
	// Method is the invoice's NewMethod at the time, so that a resend has the same body.
	Method           *storedMethod    `json:"method,omitempty"`
	PreviousAt       time.Time        `json:"previous_at,omitzero"`
	PreviousCategory schemas.Category `json:"previous_category,omitempty"`

	// SentAt is the time of the last request that could charge; AskedAt, of the last of any kind.
	SentAt  time.Time `json:"sent_at"`
	AskedAt time.Time `json:"asked_at"`
	// AskAt is when to make the next request.
	AskAt time.Time `json:"ask_at"`
	// Resent is set if the request of SentAt was a resend, whose lease is longer.
	Resent bool `json:"resent,omitempty"`
	// Waiting is set until the last request is answered.
	Waiting bool `json:"waiting,omitempty"`
	// Unseen is set while the gateway's last word is that it has not executed the attempt.
	Unseen  bool `json:"unseen,omitempty"`
	Pending bool `json:"pending,omitempty"`
	Tries   int  `json:"tries,omitempty"`
	Alerted bool `json:"alerted,omitempty"`
}

type declinedAttempt struct {
	Ordinal int             `json:"ordinal"`
	Method  *storedMethod   `json:"method,omitempty"`
	At      time.Time       `json:"at"`
	HeardAt time.Time       `json:"heard_at"`
	Decline schemas.Decline `json:"decline"`
	Amount  int64           `json:"amount,omitempty"`
}

type subscription struct {
	Status    schemas.Status `json:"status,omitempty"`
	Version   int64          `json:"version,omitempty"`
	Cancelled bool           `json:"cancelled,omitempty"`
	// Unpaid lists the invoices that hold the status, and OneOffs the debts that do not.
	Unpaid  []string `json:"unpaid,omitempty"`
	OneOffs []string `json:"one_offs,omitempty"`
	// Captured lists the last few invoices that recoup collected, which a late cancellation may have overtaken.
	Captured      []string  `json:"captured,omitempty"`
	LastInvoice   string    `json:"last_invoice,omitempty"`
	NextBillingAt time.Time `json:"next_billing_at,omitzero"`
	Slots         slots     `json:"slots,omitzero"`

	// Standing is the status that the debts alone would give, and EndedAt the time of the last end action.
	Standing    schemas.Status `json:"standing,omitempty"`
	EndedAt     time.Time      `json:"ended_at,omitzero"`
	CancelledAt time.Time      `json:"cancelled_at,omitzero"`
	PausedAt    time.Time      `json:"paused_at,omitzero"`
	// Resumed lists the resumptions since CancelledAt, in order. Cancelled is set while there is none.
	Resumed       []time.Time `json:"resumed,omitempty"`
	LastResumedAt time.Time   `json:"last_resumed_at,omitzero"`
	Changes       seen        `json:"changes,omitzero"`
	// RenewedAt is the time before which a failure no longer decides the status, unless it is of the invoice RenewedBy.
	RenewedAt time.Time `json:"renewed_at,omitzero"`
	RenewedBy string    `json:"renewed_by,omitempty"`
	// Shelved lists the last few invoices that the cancellation covers, and a resumption may not.
	Shelved []string `json:"shelved,omitempty"`
	Doubts  []hold   `json:"doubts,omitempty"`
	// Shadows lists the last few invoices that were first met in shadow mode. They have no bearing on the status.
	Shadows []string `json:"shadows,omitempty"`
}

// slots is the two places for a payment method that a subscription, or a customer, has.
type slots struct {
	Method *storedMethod `json:"method,omitempty"`
	Source *storedMethod `json:"source,omitempty"`
	Seen   seen          `json:"seen,omitzero"`
	// Doubts is only on a customer's record. They are about all the customer's debts.
	Doubts []hold `json:"doubts,omitempty"`
}

type storedMethod struct {
	schemas.PaymentMethod
	At time.Time `json:"at"`
}

type card struct {
	// Fingerprint is set on the record of an id, if the history is under the fingerprint.
	Fingerprint string      `json:"fingerprint,omitempty"`
	Uses        policy.Uses `json:"uses,omitzero"`
	// NotBefore is the end of the longest wait that a decline has asked for.
	NotBefore time.Time `json:"not_before,omitzero"`
	// MarkedAt is the time of a hard decline. New details lift the mark, unless it is for ever.
	MarkedAt    time.Time `json:"marked_at,omitzero"`
	Never       bool      `json:"never,omitempty"`
	RefreshedAt time.Time `json:"refreshed_at,omitzero"`
	// AddedAt and RemovedAt are on the record of an id. They are about that token, and not about the card.
	AddedAt   time.Time `json:"added_at,omitzero"`
	RemovedAt time.Time `json:"removed_at,omitzero"`
}

// A step works on copies. What is not cloned here is replaced, never changed in place.

func (inv invoice) clone() *invoice {
	if inv.Attempt != nil {
		inv.Attempt = new(*inv.Attempt)
	}
	inv.debt, inv.Shadow = inv.debt.clone(), inv.Shadow.clone()
	inv.upgrade()
	return &inv
}

func (sub subscription) clone() *subscription {
	sub.Unpaid, sub.OneOffs, sub.Captured = slices.Clone(sub.Unpaid), slices.Clone(sub.OneOffs), slices.Clone(sub.Captured)
	sub.Resumed, sub.Shelved, sub.Doubts = slices.Clone(sub.Resumed), slices.Clone(sub.Shelved), slices.Clone(sub.Doubts)
	sub.upgrade()
	return &sub
}

func (c card) clone() *card {
	c.Uses = policy.Uses{Retries: slices.Clone(c.Uses.Retries), Declines: slices.Clone(c.Uses.Declines)}
	return &c
}
