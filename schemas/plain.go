package schemas

import (
	"bytes"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// plainFailure reads the JSON that nearly every producer writes, in a fraction of parseFailed's time. It returns nil
// for anything else: an escape, a field that is unknown or repeated, a value of another type. That goes the long way.
func plainFailure(text []byte) *PaymentFailed {
	if len(text) > 16<<10 || bytes.IndexByte(text, '\\') >= 0 || !utf8.Valid(text) {
		return nil
	}
	p, e := plain{rest: string(text)}, &PaymentFailed{Amount: absentAmount}
	p.object(func(name string) { p.failureField(e, name) })
	if p.space(); p.failed || p.rest != "" {
		return nil
	}
	return e
}

func (p *plain) failureField(e *PaymentFailed, name string) {
	switch name {
	case "occurred_at":
		e.OccurredAt = p.time()
	case "invoice_created_at":
		e.InvoiceCreatedAt = p.time()
	case "amount":
		e.Amount = p.count()
	case "decline":
		d := new(Decline)
		e.Decline = d
		p.texts([]string{"code", "vocabulary", "network_code", "advice_code"}, &d.Code, (*string)(&d.Vocabulary), &d.NetworkCode, &d.AdviceCode)
	case "payment_method":
		m := new(PaymentMethod)
		e.PaymentMethod = m
		p.texts([]string{"id", "type", "network", "funding", "country", "fingerprint"},
			&m.ID, (*string)(&m.Type), &m.Network, &m.Funding, &m.Country, &m.Fingerprint)
	case "contact":
		c := new(Contact)
		e.Contact = c
		p.texts([]string{"name", "email", "locale", "update_url"}, &c.Name, &c.Email, &c.Locale, &c.UpdateURL)
	case "billing":
		e.Billing = new(Billing)
		p.object(func(name string) { p.billingField(e.Billing, name) })
	case "metadata":
		p.object(func(name string) {
			if e.Metadata == nil {
				e.Metadata = map[string]string{}
			}
			e.Metadata[name] = p.text()
		})
	default:
		p.textOf(name, []string{
			"event_id", "customer_id", "subscription_id", "invoice_id", "payment_type", "currency",
			"slot", "collection", "collected_by", "timezone", "segment", "attempt_id",
		}, &e.EventID, &e.CustomerID, &e.SubscriptionID, &e.InvoiceID, (*string)(&e.PaymentType), &e.Currency,
			(*string)(&e.Slot), (*string)(&e.Collection), &e.CollectedBy, &e.Timezone, &e.Segment, &e.AttemptID)
	}
}

func (p *plain) billingField(b *Billing, name string) {
	switch name {
	case "interval_count":
		b.IntervalCount = int(min(p.count(), maxIntervalCount+1))
	case "period_start":
		b.PeriodStart = p.time()
	case "period_end":
		b.PeriodEnd = p.time()
	case "anchor":
		b.Anchor = p.time()
	default:
		p.textOf(name, []string{"interval", "timezone"}, (*string)(&b.Interval), &b.Timezone)
	}
}

// plain is a cursor on JSON that has no escapes.
type plain struct {
	rest   string
	failed bool
}

func (p *plain) require(ok bool) {
	if !ok {
		p.rest, p.failed = "", true
	}
}

func (p *plain) space() {
	for p.rest != "" && (p.rest[0] == ' ' || p.rest[0] == '\n' || p.rest[0] == '\t' || p.rest[0] == '\r') {
		p.rest = p.rest[1:]
	}
}

func (p *plain) take(token string) (found bool) {
	p.space()
	p.rest, found = strings.CutPrefix(p.rest, token)
	return found
}

// object calls field with the cursor on each value that is not null.
func (p *plain) object(field func(name string)) {
	if p.require(p.take("{")); p.take("}") {
		return
	}
	seen := make([]string, 0, 24)
	for more := true; more && !p.failed; more = p.take(",") {
		name := p.text()
		p.require(p.take(":") && !slices.Contains(seen, name) && len(seen) < cap(seen))
		if seen = append(seen, name); !p.take("null") {
			field(name)
		} else {
			p.require(name == strings.ToLower(name) && len(name) == utf8.RuneCountInString(name)) // or it may stand for another
		}
	}
	p.require(p.take("}"))
}

// texts reads an object of strings into the places that go with their names.
func (p *plain) texts(names []string, places ...*string) {
	p.object(func(name string) { p.textOf(name, names, places...) })
}

func (p *plain) textOf(name string, names []string, places ...*string) {
	i := slices.Index(names, name)
	if p.require(i >= 0); i >= 0 {
		*places[i] = p.text()
	}
}

func (p *plain) text() string {
	p.require(p.take(`"`))
	for i := 0; i < len(p.rest) && p.rest[i] >= ' '; i++ {
		if p.rest[i] == '"' {
			text := p.rest[:i]
			p.rest = p.rest[i+1:]
			return text
		}
	}
	p.require(false)
	return ""
}

func (p *plain) time() (t time.Time) {
	p.require(t.UnmarshalText([]byte(p.text())) == nil)
	return t
}

// count is a whole number that is not negative.
func (p *plain) count() int64 {
	p.space()
	digits := p.rest[:len(p.rest)-len(strings.TrimLeft(p.rest, "0123456789"))]
	p.rest = p.rest[len(digits):]
	n, err := strconv.ParseInt(digits, 10, 64)
	p.require(err == nil && (digits[0] != '0' || len(digits) == 1))
	return n
}
