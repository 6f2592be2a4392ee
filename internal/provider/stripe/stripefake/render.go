package stripefake

import "slices"

// object is JSON on its way out. The fake shares no type with the code that it tests.
type object map[string]any

const month = 31 * 24 * 60 * 60

func orNull[T comparable](value T) any {
	var zero T
	if value == zero {
		return nil
	}
	return value
}

func listOf(data ...object) object {
	return object{"object": "list", "data": append([]object{}, data...), "has_more": false}
}

func (a *Account) webhookInvoice(shape Shape) object {
	o := a.invoice(nil)
	if a.Automations {
		o["next_payment_attempt"] = nil
	}
	if shape == Before2025 {
		delete(o, "parent")
		o["subscription"], o["payment_intent"], o["charge"] = orNull(a.subscriptionID()), "pi_"+a.name, a.latestCharge()
		o["lines"] = listOf(object{"type": "invoiceitem", "period": a.period(2)}, object{"type": "subscription", "period": a.period(1)})
	}
	return o
}

func (a *Account) subscriptionID() string {
	if a.OneOff {
		return ""
	}
	return "sub_" + a.name
}

func (a *Account) period(months int64) object {
	return object{"start": a.created, "end": a.created + months*month}
}

func (a *Account) invoice(expand []string) object {
	o := object{
		"id": "in_" + a.name, "object": "invoice", "status": a.Status, "created": a.created, "customer": "cus_" + a.name,
		"customer_name": "Test Payer", "customer_email": a.name + "@example.com", "hosted_invoice_url": "https://pay.example/" + a.name,
		"amount_due": 1900, "amount_remaining": a.Owed, "currency": a.Currency, "billing_reason": a.Reason,
		"collection_method": "charge_automatically", "attempt_count": a.attempts, "next_payment_attempt": nil, "parent": nil,
		"default_payment_method": nil, "period_start": a.created - month, "period_end": a.created, "metadata": object{},
		"lines": listOf(
			object{"parent": object{"type": "invoice_item_details"}, "period": a.period(2)},
			object{"parent": object{"type": "subscription_item_details"}, "period": a.period(1)},
		),
	}
	if !a.OneOff {
		o["parent"] = object{"type": "subscription_details", "subscription_details": object{"subscription": a.subscriptionID()}}
	}
	if a.RetriesOn && a.Status == "open" {
		o["next_payment_attempt"] = a.created + month/10
	}
	if a.Sent {
		o["collection_method"] = "send_invoice"
	}
	if slices.Contains(expand, "customer") {
		o["customer"] = a.customer(nil)
	}
	if slices.Contains(expand, "payments.data.payment.payment_intent") {
		o["payments"] = listOf(object{
			"id": "inpay_" + a.name, "is_default": true, "status": a.Status,
			"payment": object{"type": "payment_intent", "payment_intent": a.paymentIntent()},
		})
	}
	return o
}

func (a *Account) latestCharge() any {
	if len(a.charges) == 0 {
		return nil
	}
	return a.charges[len(a.charges)-1].id
}

func (a *Account) paymentIntent() object {
	o := object{"id": "pi_" + a.name, "status": a.intent, "client_secret": ClientSecret, "latest_charge": a.latestCharge(), "last_payment_error": nil}
	if a.lastError != "" {
		o["last_payment_error"] = a.cardError(a.charges[len(a.charges)-1])
	}
	return o
}

func (a *Account) cardError(c *charge) object {
	o := object{
		"type": "card_error", "code": "card_declined", "decline_code": c.code, "charge": c.id, "message": "Your card was declined.",
		"network_advice_code": orNull(a.NetworkAdvice), "payment_method": a.paymentMethod(c.method, true),
	}
	if c.code == "highest_risk_level" {
		o["decline_code"] = "generic_decline" // only the charge tells of a block
	}
	return o
}

func (a *Account) card(id string) object {
	return object{"brand": a.Network, "country": "US", "funding": "credit", "fingerprint": "fp_" + id, "last4": "4242"}
}

func (a *Account) paymentMethod(id string, expanded bool) any {
	if id == "" || !expanded {
		return orNull(id)
	}
	return object{"id": id, "object": "payment_method", "type": "card", "customer": "cus_" + a.name, "card": a.card(id)}
}

func (a *Account) charge(c *charge) object {
	o := object{
		"id": c.id, "object": "charge", "status": c.status, "created": c.created, "payment_intent": "pi_" + a.name,
		"payment_method": c.method, "payment_method_details": object{"type": "card", "card": a.card(c.method)},
		"failure_code": nil, "outcome": object{"type": "authorized", "reason": nil},
	}
	switch {
	case c.debit:
		o["payment_method_details"] = object{"type": "us_bank_account", "us_bank_account": object{"fingerprint": "fp_" + c.method}}
		o["failure_code"] = orNull(c.code)
	case c.status == "failed":
		o["failure_code"] = "card_declined"
		o["outcome"] = object{"type": "issuer_declined", "reason": c.code, "network_advice_code": orNull(a.NetworkAdvice)}
	}
	return o
}

func (a *Account) subscription(expand []string) object {
	o := object{
		"id": "sub_" + a.name, "object": "subscription", "status": a.SubscriptionStatus, "customer": "cus_" + a.name,
		"billing_cycle_anchor": a.created, "pause_collection": nil, "default_source": nil, "metadata": object{"recoup_segment": "pro"},
		"default_payment_method": a.paymentMethod(a.SubscriptionDefault, slices.Contains(expand, "default_payment_method")),
		"items":                  listOf(object{"price": object{"recurring": object{"interval": "month", "interval_count": 1}}}),
	}
	if a.Paused {
		o["pause_collection"] = object{"behavior": "keep_as_draft"}
	}
	return o
}

func (a *Account) customer(expand []string) object {
	if a.Deleted {
		return object{"id": "cus_" + a.name, "object": "customer", "deleted": true}
	}
	method := a.paymentMethod(a.CustomerDefault, slices.Contains(expand, "invoice_settings.default_payment_method"))
	return object{
		"id": "cus_" + a.name, "object": "customer", "default_source": nil, "preferred_locales": []string{"de"},
		"invoice_settings": object{"default_payment_method": method},
	}
}
