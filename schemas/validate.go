package schemas

import (
	"fmt"
	"time"
)

const (
	amountRule = "must be a whole number of minor units from 0 to 2^53-1, with no quotes or decimal point: 1999 for USD 19.99"
	// absentAmount stands for a missing amount between parsing and validation. Any negative one is parsed as -1.
	absentAmount = -2
)

var (
	paymentTypes = []PaymentType{PaymentRenewal, PaymentFirst, PaymentOneTime, PaymentPlanChange, PaymentOnDemand}
	causes       = []Cause{CauseReturned, CauseDisputed, CauseRefunded}
	collections  = []Collection{CollectionAutomatic, CollectionSendInvoice}
	intervals    = []Interval{IntervalDay, IntervalWeek, IntervalMonth, IntervalYear}
	slots        = []Slot{SlotSubscriptionMethod, SlotSubscriptionSource, SlotCustomerMethod, SlotCustomerSource}
	methodTypes  = []MethodType{
		MethodCard, MethodACH, MethodACSS, MethodAUBECS, MethodBacs, MethodNZBECS, MethodSEPA, MethodOther,
	}
	vocabularies = []Vocabulary{
		VocabularyStripe, VocabularyDodo, VocabularyPaddle, VocabularyAdyen, VocabularyBraintree,
		VocabularyISO8583, VocabularyNacha, VocabularySEPA, VocabularyBacs,
	}
)

// normalise edits the event in place, and returns its first fault.
func (in Input) normalise() error {
	var c checker
	switch {
	case in.Failed != nil:
		c.failed(in.Failed)
	case in.Succeeded != nil:
		e := in.Succeeded
		c.invoiceEvent(&e.Envelope, e.SubscriptionID, e.InvoiceID)
		c.optionalID("attempt_id", e.AttemptID)
		c.optionalID("charge_id", e.ChargeID)
	case in.Voided != nil:
		c.invoiceEvent(&in.Voided.Envelope, in.Voided.SubscriptionID, in.Voided.InvoiceID)
	case in.Cancelled != nil:
		c.subscriptionEvent(&in.Cancelled.Envelope, in.Cancelled.SubscriptionID)
	case in.MethodUpdated != nil:
		c.methodUpdated(in.MethodUpdated)
	case in.InvoiceUpdated != nil:
		e := in.InvoiceUpdated
		c.invoiceEvent(&e.Envelope, e.SubscriptionID, e.InvoiceID)
		c.amount(e.Amount)
	case in.Reversed != nil:
		c.reversed(in.Reversed)
	case in.Paused != nil:
		c.subscriptionEvent(&in.Paused.Envelope, in.Paused.SubscriptionID)
	case in.Resumed != nil:
		c.subscriptionEvent(&in.Resumed.Envelope, in.Resumed.SubscriptionID)
	case in.MethodRemoved != nil:
		c.envelope(&in.MethodRemoved.Envelope)
		c.id("payment_method.id", in.MethodRemoved.PaymentMethod.ID)
		c.method(&in.MethodRemoved.PaymentMethod)
	case in.ContactUpdated != nil:
		c.envelope(&in.ContactUpdated.Envelope)
		c.contact(&in.ContactUpdated.Contact)
		c.require(in.ContactUpdated.Contact != Contact{}, "contact", "is required, with a name, email, locale or update_url")
	}
	return c.err
}

// Normalise gives a method from outside an input event, such as a card updater's, the treatment that DecodeInput
// would: it fixes letter case, and refuses a card number or a field out of bounds.
func (m *PaymentMethod) Normalise() error {
	var c checker
	c.method(m)
	return c.err
}

func (c *checker) envelope(e *Envelope) {
	c.id("event_id", e.EventID)
	c.require(!e.OccurredAt.IsZero(), "occurred_at", "is required, as an RFC 3339 time")
	c.time("occurred_at", &e.OccurredAt)
	c.id("customer_id", e.CustomerID)
}

func (c *checker) invoiceEvent(e *Envelope, subscriptionID, invoiceID string) {
	c.envelope(e)
	c.optionalID("subscription_id", subscriptionID)
	c.id("invoice_id", invoiceID)
}

func (c *checker) subscriptionEvent(e *Envelope, subscriptionID string) {
	c.envelope(e)
	c.id("subscription_id", subscriptionID)
}

func (c *checker) amount(amount int64) {
	c.require(amount != absentAmount, "amount", "is required, in minor units: 1999 for USD 19.99")
	c.require(amount >= 0 && amount <= maxAmount, "amount", amountRule)
}

func (c *checker) reversed(e *PaymentReversed) {
	c.invoiceEvent(&e.Envelope, e.SubscriptionID, e.InvoiceID)
	requiredChoice(c, "cause", &e.Cause, causes)
	c.optionalID("attempt_id", e.AttemptID)
	c.optionalID("charge_id", e.ChargeID)
	part(&e.Decline, c.decline)
}

func (c *checker) failed(e *PaymentFailed) {
	c.invoiceEvent(&e.Envelope, e.SubscriptionID, e.InvoiceID)
	c.time("invoice_created_at", &e.InvoiceCreatedAt)
	if e.InvoiceCreatedAt.IsZero() {
		e.InvoiceCreatedAt = e.OccurredAt
	}
	requiredChoice(c, "payment_type", &e.PaymentType, paymentTypes)
	c.require(e.PaymentType != PaymentRenewal || e.SubscriptionID != "" || e.Metadata[UnknownSubscriptionKey] == "true",
		"subscription_id", "is required for a renewal")
	c.amount(e.Amount)
	c.letters("currency", &e.Currency, 3, "must be three ISO 4217 letters, such as USD")
	c.require(e.Currency != "", "currency", "is required, as three ISO 4217 letters such as USD")
	choice(c, "slot", &e.Slot, slots)
	choice(c, "collection", &e.Collection, collections)
	c.label("collected_by", &e.CollectedBy)
	c.zone("timezone", &e.Timezone)
	c.label("segment", &e.Segment)
	c.metadata(e.Metadata)
	c.signals(e.Signals)
	c.optionalID("attempt_id", e.AttemptID)
	part(&e.Decline, c.decline)
	part(&e.PaymentMethod, c.method)
	part(&e.Billing, c.billing)
	part(&e.Contact, c.contact)
}

// part checks an optional object, and makes one with nothing in it absent.
func part[T comparable](p **T, check func(*T)) {
	if *p == nil {
		return
	}
	check(*p)
	var empty T
	if **p == empty {
		*p = nil
	}
}

func (c *checker) methodUpdated(e *PaymentMethodUpdated) {
	c.envelope(&e.Envelope)
	c.optionalID("subscription_id", e.SubscriptionID)
	c.id("payment_method.id", e.PaymentMethod.ID)
	c.method(&e.PaymentMethod)
	requiredChoice(c, "slot", &e.Slot, slots)
	if e.Slot == SlotSubscriptionMethod || e.Slot == SlotSubscriptionSource {
		c.require(e.SubscriptionID != "", "subscription_id", "is required for a subscription's slot")
	}
}

func (c *checker) decline(d *Decline) {
	c.label("decline.code", &d.Code)
	choice(c, "decline.vocabulary", &d.Vocabulary, vocabularies)
	c.label("decline.network_code", &d.NetworkCode)
	c.label("decline.advice_code", &d.AdviceCode)
}

func (c *checker) method(m *PaymentMethod) {
	c.token("payment_method.id", m.ID)
	choice(c, "payment_method.type", &m.Type, methodTypes)
	c.lowerLabel("payment_method.network", &m.Network)
	c.lowerLabel("payment_method.funding", &m.Funding)
	c.letters("payment_method.country", &m.Country, 2, "must be two ISO 3166 letters, such as US")
	c.token("payment_method.fingerprint", m.Fingerprint)
}

func (c *checker) billing(b *Billing) {
	choice(c, "billing.interval", &b.Interval, intervals)
	if b.IntervalCount < 0 || b.IntervalCount > maxIntervalCount {
		c.fail("billing.interval_count", fmt.Sprintf("must be from 1 to %d", maxIntervalCount))
	}
	c.time("billing.period_start", &b.PeriodStart)
	c.time("billing.period_end", &b.PeriodEnd)
	c.time("billing.anchor", &b.Anchor)
	c.zone("billing.timezone", &b.Timezone)
}

func (c *checker) contact(p *Contact) {
	c.text("contact.name", &p.Name, maxTextBytes)
	c.text("contact.email", &p.Email, maxTextBytes)
	c.text("contact.locale", &p.Locale, maxTextBytes)
	c.text("contact.update_url", &p.UpdateURL, maxURLBytes)
}

func (c *checker) metadata(m map[string]string) {
	if len(m) > maxMetadataKeys {
		c.fail("metadata", fmt.Sprintf("has %d keys and the limit is %d; send only what the gateway needs", len(m), maxMetadataKeys))
		return
	}
	size := 0
	for key, value := range m {
		size += jsonSize(key) + jsonSize(value)
	}
	if size > maxMetadataBytes {
		c.fail("metadata", fmt.Sprintf("has %d bytes as JSON and the limit is %d; send only what the gateway needs", size, maxMetadataBytes))
	}
}

func (c *checker) signals(m map[string]float64) {
	if len(m) > maxSignals {
		c.fail("signals", fmt.Sprintf("has %d keys and the limit is %d; send fewer", len(m), maxSignals))
		return
	}
	for name := range m {
		if name == "" || len(name) > maxSignalBytes || !printable(name) {
			c.fail("signals", fmt.Sprintf("each name must be 1 to %d bytes of UTF-8 with no control characters", maxSignalBytes))
		}
	}
}

func (c *checker) time(field string, t *time.Time) {
	if t.IsZero() {
		*t = time.Time{}
		return
	}
	*t = t.UTC().Truncate(time.Millisecond)
	if year := t.Year(); year < minYear || year > maxYear {
		c.fail(field, fmt.Sprintf("must be in the years %d to %d; check its unit", minYear, maxYear))
	}
}
