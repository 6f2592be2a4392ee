// Package chain is the state machine that recovers invoices. A debt is what an invoice owes, and a chain is a schedule
// of attempts to collect it.
//
// It does no I/O and reads no clock: state, an input and the time go in, and a list of effects comes out. Any input
// may be repeated or late without harm. The service, plan and simulate all run this code.
package chain

import (
	"time"

	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

// Lease is how long after a Request is made it may still be sent. A CallResend gets three gateway timeouts more, since it may
// wait for a call or two to end, and then has a look-up to make.
const Lease = 30 * time.Second

const (
	day = 24 * time.Hour
	// memory is how long a settled invoice is remembered, and so the age beyond which a failure is ignored.
	memory = 90 * day
	// recoveredMemory is longer, since a card payment can be disputed for 120 days.
	recoveredMemory = 130 * day
	// windowGrace lets an attempt that was due inside the window be sent a little late.
	windowGrace = time.Minute
)

// Machine makes every decision. It holds no state of its own.
type Machine struct {
	policies *policy.Set
	// patience is the time after which no copy of a request can still be on its way to the gateway.
	patience time.Duration
	// resendExtra is what a resend adds to its lease, and so to the patience.
	resendExtra time.Duration
	handover    Handover
}

// New returns a machine for gateway calls that take at most gatewayTimeout.
func New(policies *policy.Set, gatewayTimeout time.Duration) *Machine {
	return &Machine{
		policies: policies, patience: Lease + gatewayTimeout + 30*time.Second, resendExtra: 3 * gatewayTimeout,
		handover: Handover{Shadow: policies.Shadow()},
	}
}

// Input is one thing that happened. Exactly one of its pointers is set.
type Input struct {
	Event   *schemas.Input `json:"event,omitempty"`
	Wake    *Wake          `json:"wake,omitempty"`
	Result  *Result        `json:"result,omitempty"`
	Command *Command       `json:"command,omitempty"`
	Doubt   *Doubt         `json:"doubt,omitempty"`
	// Traceparent is the W3C trace context that came with Event.
	Traceparent string `json:"traceparent,omitempty"`
}

// Wake asks for another look at a chain. It decides nothing, so a stale or repeated one is harmless.
type Wake struct {
	CustomerID string    `json:"customer_id"`
	InvoiceID  string    `json:"invoice_id"`
	At         time.Time `json:"at"`
}

// Order is what an operator wants done with a chain.
type Order string

// The orders.
const (
	OrderRetry Order = "retry"
	OrderStop  Order = "stop"
	// OrderRelease lifts holds.
	OrderRelease Order = "release"
)

// Command is an operator's order for one invoice.
type Command struct {
	schemas.Envelope
	InvoiceID string `json:"invoice_id"`
	Order     Order  `json:"order"`
	// Note is the operator's own words, for the history.
	Note string `json:"note,omitempty"`
	// Release goes with OrderRelease. Without one, every hold is lifted.
	Release *Release `json:"release,omitempty"`
}

// Release is what an operator has checked.
type Release struct {
	// Holds are the reasons that the operator saw. Any other, which has come since, stays. None is all.
	Holds []schemas.Reason `json:"holds,omitempty"`
	// Amount is what is owed, in minor units. Zero leaves it as it is.
	Amount int64 `json:"amount,omitempty"`
}

// Doubt says that an event which did not reach a customer's state may concern one of their invoices or subscriptions.
// It holds the debts that it names until an operator has looked. A repeated one changes nothing.
type Doubt struct {
	// CustomerID is empty if a parked record names none. The doubt is then only kept, for the index of ids to find.
	CustomerID string `json:"customer_id"`
	// At most one of InvoiceID and SubscriptionID is set. With neither, it is about all the customer's debts.
	InvoiceID      string `json:"invoice_id,omitempty"`
	SubscriptionID string `json:"subscription_id,omitempty"`
	// Kind and At are the event's. A later event of a kind holds again what an operator has released, so At may be
	// zero for the kinds whose repeats tell nothing new: a failure and a void.
	Kind schemas.Kind `json:"kind"`
	At   time.Time    `json:"at,omitzero"`
	// Other is the customer that the event named. It is empty for an event of this customer's that was parked.
	Other string `json:"other,omitempty"`
	// Record says where a parked event was. Another record holds again what an operator has released.
	Record string `json:"record,omitempty"`
	// Missing says that there is no such event: retention deleted those from before At, and recoup never read them.
	Missing bool `json:"missing,omitempty"`
}

// Call is what a Request asks of the gateway.
type Call string

// The calls.
const (
	CallCharge Call = "charge"
	// CallResend is a look-up, and then a charge only if the gateway never saw the attempt.
	CallResend     Call = "resend"
	CallLookup     Call = "lookup"
	CallUpdateCard Call = "update_card"
)

// Request is work for the charger.
type Request struct {
	Call Call `json:"call"`
	// Serial rises with each request of the invoice. The Result repeats it.
	Serial int            `json:"serial"`
	Charge gateway.Charge `json:"charge"`
	// SendBy is the end of the lease. Past it, the attempt may only be looked up.
	SendBy      time.Time `json:"send_by"`
	Traceparent string    `json:"traceparent,omitempty"`
	// Basis is what a request that may charge rests on. Mark is the caller's note of the inputs that it had applied.
	Basis Basis  `json:"basis,omitzero"`
	Mark  string `json:"mark,omitempty"`
	// Late is how long after its due time an attempt was first requested.
	Late time.Duration `json:"-"`
}

// The outcomes that are not a gateway's answer.
const (
	// Unknown means that the call may or may not have been executed.
	Unknown gateway.Status = "unknown"
	// Refused means that this request's charge was not executed.
	Refused gateway.Status = "refused"
)

// Result is what became of a Request.
type Result struct {
	CustomerID string `json:"customer_id"`
	InvoiceID  string `json:"invoice_id"`
	AttemptID  string `json:"attempt_id,omitempty"`
	Serial     int    `json:"serial"`
	gateway.Result
	RetryAfter time.Duration `json:"retry_after,omitempty"`
	// Withheld goes with Refused, if it was not the gateway that refused: the request was out of date.
	Withheld bool `json:"withheld,omitempty"`
	// Method is the card updater's answer, with the status Succeeded.
	Method *schemas.PaymentMethod `json:"method,omitempty"`
}

// Answer returns the Result of r.
func (r Request) Answer(result gateway.Result) Result {
	c := r.Charge
	return Result{CustomerID: c.CustomerID, InvoiceID: c.InvoiceID, AttemptID: c.AttemptID, Serial: r.Serial, Result: result}
}

// Effects is all that one step does. The caller commits it whole or not at all, and sends no Request before that.
type Effects struct {
	Writes   []Record
	Events   []schemas.RecoveryEvent
	Statuses []schemas.StatusEvent
	// Wakes must come back as inputs at their times.
	Wakes []Wake
	// Ready lists the chains that have a gateway call to make, or something final to announce, now. Each must be passed to Release.
	Ready    []Wake
	Requests []Request
	// Basis is what the decision of a Release rests on.
	Basis Basis
	// UnknownCodes counts the new declines that the classifier did not know.
	UnknownCodes int
	// UnplacedReturns counts the returned payments of invoices that have had no failure, and so no amount to collect.
	UnplacedReturns int
	// Traceparent is the trace context for the events and statuses.
	Traceparent string
}

// Apply takes one input. It never calls for the gateway: it lists the chain in Effects.Ready instead.
func (m *Machine) Apply(state State, in Input, now time.Time) Effects {
	s := m.begin(state, now)
	s.effects.Traceparent = in.Traceparent
	switch {
	case in.Wake != nil:
		s.wake(*in.Wake)
	case in.Result != nil:
		s.result(in.Result)
	case in.Command != nil:
		s.command(in.Command)
	case in.Doubt != nil:
		s.doubted(in.Doubt)
	case in.Event != nil:
		s.event(in.Event)
	}
	s.narrateAll()
	return s.end()
}

func (s *step) event(e *schemas.Input) {
	switch {
	case e.Failed != nil:
		s.failed(e.Failed)
	case e.Succeeded != nil:
		s.succeeded(e.Succeeded)
	case e.Voided != nil:
		s.voided(e.Voided)
	case e.InvoiceUpdated != nil:
		s.invoiceUpdated(e.InvoiceUpdated)
	case e.Reversed != nil:
		s.reversed(e.Reversed)
	case e.Cancelled != nil:
		s.subscriptionCancelled(e.Cancelled)
	case e.Paused != nil:
		s.subscriptionPaused(e.Paused)
	case e.Resumed != nil:
		s.subscriptionResumed(e.Resumed)
	case e.MethodUpdated != nil:
		s.methodUpdated(e.MethodUpdated)
	case e.MethodRemoved != nil:
		s.methodRemoved(e.MethodRemoved)
	}
}

// Release decides a ready chain afresh, and makes its Request if it still has one. The caller must leave out the effects,
// and release the chain again later, if there is an input about Effects.Basis that it has not applied.
func (m *Machine) Release(state State, w Wake, now time.Time) Effects {
	s := m.begin(state, now)
	s.released = true
	s.wake(w)
	s.effects.Basis = s.basis(s.invoice(w.CustomerID, w.InvoiceID))
	for i := range s.effects.Requests {
		if r := &s.effects.Requests[i]; r.Call == CallCharge || r.Call == CallResend {
			r.Basis = s.effects.Basis
		}
	}
	return s.end()
}
