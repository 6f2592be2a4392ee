package stripeapi

import (
	"cmp"
	"strings"

	"github.com/recoup/recoup/schemas"
)

// Method is a payment method, an older kind of source, or a charge's details of either.
type Method struct {
	Identity
	// Object is "card" or "bank_account" for the sources that have their details at the top.
	Object   string        `json:"object"`
	Type     string        `json:"type"`
	Customer Ref[Identity] `json:"customer"`
	instrument
	Card   instrument `json:"card"`
	ACH    instrument `json:"us_bank_account"`
	ACSS   instrument `json:"acss_debit"`
	AUBECS instrument `json:"au_becs_debit"`
	Bacs   instrument `json:"bacs_debit"`
	SEPA   instrument `json:"sepa_debit"`
}

type instrument struct {
	Brand       string `json:"brand"`
	Funding     string `json:"funding"`
	Country     string `json:"country"`
	Fingerprint string `json:"fingerprint"`
}

var methodTypes = map[string]schemas.MethodType{
	"card": schemas.MethodCard, "us_bank_account": schemas.MethodACH, "ach_debit": schemas.MethodACH,
	"bank_account": schemas.MethodACH, "acss_debit": schemas.MethodACSS, "au_becs_debit": schemas.MethodAUBECS,
	"bacs_debit": schemas.MethodBacs, "nz_bank_account": schemas.MethodNZBECS, "sepa_debit": schemas.MethodSEPA,
}

// Token returns what recoup keeps of the method.
func (m *Method) Token() schemas.PaymentMethod {
	d := cmp.Or(m.Card, m.ACH, m.ACSS, m.AUBECS, m.Bacs, m.SEPA, m.instrument)
	return schemas.PaymentMethod{
		ID: m.ID, Type: cmp.Or(methodTypes[cmp.Or(m.Type, m.Object)], schemas.MethodOther),
		Network: strings.ToLower(d.Brand), Funding: d.Funding, Country: d.Country, Fingerprint: d.Fingerprint,
	}
}

// Token returns the method that was charged.
func (c *Charge) Token() schemas.PaymentMethod {
	m := c.Details.Token()
	m.ID = c.MethodID
	return m
}
