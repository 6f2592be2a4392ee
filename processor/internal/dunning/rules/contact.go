package rules

import (
	"cmp"
	"time"

	"github.com/recoup/recoup/internal/base/money"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/schemas"
)

func (c Case) withContact(f Fact) Case {
	if !f.At.Before(c.ContactAt) {
		c.Contact, c.ContactAt = f.Contact, f.At
	}
	return c
}

// address gives a notice the latest contact that is known, and its amount in that contact's locale.
func (r Rules) address(n *schemas.Notice, cases Cases, c Case, now time.Time) {
	contact := cmp.Or(c.Contact, n.Contact)
	customer := cases.Open(chain.Key{Customer: n.CustomerID, Kind: chain.KindCustomer})
	if customer.Contact != nil && !customer.ContactAt.Before(c.ContactAt) {
		// An update is about the customer, so it may well lack the link to this invoice.
		old := cmp.Or(contact, &schemas.Contact{})
		contact = new(*customer.Contact)
		contact.UpdateURL, contact.Locale = cmp.Or(contact.UpdateURL, old.UpdateURL), cmp.Or(contact.Locale, old.Locale)
		*customer = customer.keptFrom(now)
	}
	locale := r.Locale
	if contact != nil {
		n.Contact, locale = new(*contact), cmp.Or(contact.Locale, locale)
		n.Contact.Locale = locale
	}
	n.AmountText = money.Local(n.Amount, n.Currency, locale)
}

func mailable(n *schemas.Notice) bool { return n.Contact != nil && n.Contact.Email != "" }
