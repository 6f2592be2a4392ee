package schemas

import "time"

// NoticeSchema is the name of the schema, and of the topic, of dunning notices.
const NoticeSchema = "dunning.notices"

// The types on dunning.notices.
const (
	NoticePaymentFailed EventType = "dunning.payment_failed"
	NoticeUpdateMethod  EventType = "dunning.update_method"
	NoticeAuthenticate  EventType = "dunning.authenticate"
	NoticeLastReminder  EventType = "dunning.last_reminder"
	NoticeRecovered     EventType = "dunning.recovered"
)

// NoticeTypes lists the types on dunning.notices.
func NoticeTypes() []EventType {
	return []EventType{NoticePaymentFailed, NoticeUpdateMethod, NoticeAuthenticate, NoticeLastReminder, NoticeRecovered}
}

// Notice is a record of dunning.notices. All of it may be shown to the customer, so it names no decline.
type Notice struct {
	Header
	// Sequence rises by one with each notice of the invoice.
	Sequence int `json:"sequence"`
	// ExpiresAt is when the notice is too old to pass on.
	ExpiresAt time.Time `json:"expires_at"`
	Amount    int64     `json:"amount"`
	Currency  string    `json:"currency"`
	// AmountText is the amount as the contact's locale writes it.
	AmountText string `json:"amount_text"`
	// Message says in English what happened, and what to do.
	Message       string    `json:"message"`
	Action        Action    `json:"action,omitempty"`
	NextAttemptAt time.Time `json:"next_attempt_at,omitzero"`
	Timezone      string    `json:"timezone,omitempty"`
	Contact       *Contact  `json:"contact,omitempty"`
}

// Encode returns the notice as a record of dunning.notices.
func (n *Notice) Encode(enc Encoding) ([]byte, error) { return encode(NoticeSchema, n, enc) }
