package stripeapi

import (
	"cmp"

	"github.com/recoup/recoup/classifier"
	"github.com/recoup/recoup/schemas"
)

// The codes that recoup gives where Stripe has none.
const (
	NoMethod       = "no_payment_method"
	NeedsCustomer  = "authentication_required"
	genericDecline = "card_declined"
)

// Decline returns a decline that has only a worded code.
func Decline(code string) *schemas.Decline {
	return &schemas.Decline{Code: code, Vocabulary: schemas.VocabularyStripe}
}

// Decline says why a failed charge failed.
func (c *Charge) Decline() *schemas.Decline {
	p := Problem{
		Code: c.FailureCode, PaymentMethod: &c.Details, AdviceCode: c.Outcome.AdviceCode,
		NetworkAdviceCode: c.Outcome.NetworkAdviceCode, NetworkDeclineCode: c.Outcome.NetworkDeclineCode,
	}
	// A debit that comes back keeps the outcome with which it was accepted, so its reason is not the failure's.
	if c.Outcome.Type != "authorized" && c.Outcome.Type != "manual_review" {
		p.DeclineCode = c.Outcome.Reason
	}
	return p.Decline()
}

// Decline says why a payment failed.
func (p *Problem) Decline() *schemas.Decline {
	code := cmp.Or(p.DeclineCode, p.Code, genericDecline)
	switch {
	case code == "missing":
		code = NoMethod
	case code == "invoice_payment_intent_requires_action":
		code = NeedsCustomer
	case code == "generic_decline" && p.Code != genericDecline:
		code = cmp.Or(p.Code, code)
	}
	d := Decline(code)
	d.NetworkCode, d.AdviceCode = p.NetworkDeclineCode, p.AdviceCode
	// There is room for one advice. The classifier knows Mastercard's numbers, which other networks use differently.
	if p.AdviceCode != "do_not_try_again" && (p.PaymentMethod == nil || classifier.IsMastercard(new(p.PaymentMethod.Token()))) {
		d.AdviceCode = cmp.Or(p.NetworkAdviceCode, p.AdviceCode)
	}
	return d
}
