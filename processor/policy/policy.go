// Package policy decides whether and when a failed payment is tried again.
// It reads no clock: the same event and configuration always give the same answer.
package policy

import (
	"slices"
	"strings"
	"time"

	"github.com/recoup/recoup/processor/policy/model"
	"github.com/recoup/recoup/schemas"
)

// Policy is how one kind of failure is handled. It is read-only and safe for concurrent use.
type Policy struct {
	// Name is the rule's name, or the preset's if no rule matched.
	Name    string
	Enabled bool
	// Meanwhile is the subscription's status while its invoice is unpaid.
	Meanwhile schemas.Status
	// WaitForMethod keeps the chain open after a hard decline, until a new payment method comes.
	WaitForMethod bool
	// CardUpdater asks the gateway for newer details of an expired or replaced card.
	CardUpdater bool
	// EndStatus is the status after exhaustion. Empty leaves the status as it is.
	EndStatus schemas.Status
	// EndAtWindow applies EndStatus at the window's end rather than after the last attempt.
	EndAtWindow bool
	// CollectWithin is how long after its failure a debt may be collected once its chain has ended.
	CollectWithin time.Duration
	// Arm is the side of an experiment that the policy is on, if there is one: control or treatment.
	Arm string

	// delays is empty under smart timing.
	delays      []time.Duration
	maxAttempts int
	window      time.Duration
	// published is true while the schedule is the progressive preset's own, which narrows the choice of window.
	published bool
	skipIndia bool
	types     []schemas.PaymentType
	// model is nil if the priors choose the times, as they also do if it is thin.
	model       *model.Model
	modelIsThin bool
	explore     float64
	// cells are the preset's verdicts by reason. The user's overrides go on top.
	cells, overrides map[string]Override
	networks         *networkRules
	debits           map[schemas.MethodType]debitScheme
}

// Covers reports whether failures of a payment type get a chain.
func (p *Policy) Covers(t schemas.PaymentType) bool {
	return slices.Contains(p.types, t)
}

// Ineligible says in a lower-case clause why a failure is never retried, or returns "" if it may be.
// m and d are the chain's current method and that method's last decline. Either may be nil.
func (p *Policy) Ineligible(f *schemas.PaymentFailed, m *schemas.PaymentMethod, d *schemas.Decline) string {
	switch {
	case f.Collection == schemas.CollectionSendInvoice:
		return "the invoice is sent to the customer, not charged automatically"
	case f.Amount <= 0:
		return "there is nothing to collect"
	case d != nil && fold(d.Code) == "account_disconnected":
		return "the connected account is no longer linked"
	case p.skipIndia && methodType(m) == schemas.MethodCard && strings.EqualFold(m.Country, "IN"):
		return "the policy does not retry cards issued in India"
	}
	return p.debitIneligible(f, m, d)
}

// WindowEnd is the last moment at which an attempt on m may be due.
func (p *Policy) WindowEnd(f *schemas.PaymentFailed, m *schemas.PaymentMethod) time.Time {
	return p.End(Situation{Failure: f, Method: m})
}

// End is WindowEnd for a chain that may have started over.
func (p *Policy) End(s Situation) time.Time {
	return p.withinScheme(later(createdAt(s.Failure), s.Restart).Add(p.window), s.Failure, s.Method)
}

// CollectEnd is the last moment at which m may be charged once the chain has ended.
func (p *Policy) CollectEnd(f *schemas.PaymentFailed, m *schemas.PaymentMethod) time.Time {
	return p.withinScheme(f.OccurredAt.Add(p.CollectWithin), f, m)
}

func (p *Policy) withinScheme(end time.Time, f *schemas.PaymentFailed, m *schemas.PaymentMethod) time.Time {
	if scheme, ok := p.debits[methodType(m)]; ok && createdAt(f).Add(scheme.within).Before(end) {
		return createdAt(f).Add(scheme.within)
	}
	return end
}

func createdAt(f *schemas.PaymentFailed) time.Time {
	if f.InvoiceCreatedAt.IsZero() {
		return f.OccurredAt
	}
	return f.InvoiceCreatedAt
}

// methodType takes a method that gives no type for a card. It is empty if there is no method.
func methodType(m *schemas.PaymentMethod) schemas.MethodType {
	switch {
	case m == nil:
		return ""
	case m.Type == "":
		return schemas.MethodCard
	}
	return m.Type
}

func fold(s string) string {
	return strings.ToLower(strings.TrimSpace(s))
}
