package schemas

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"
)

const (
	envelopeJSON = `"event_id":"evt_1","occurred_at":"2027-03-01T09:00:00Z","customer_id":"cus_1"`
	failedJSON   = envelopeJSON + `,"subscription_id":"sub_1","invoice_id":"in_1","payment_type":"renewal","amount":1900,"currency":"USD"`
)

// failedWith returns a valid payment.failed with some fields added or replaced.
func failedWith(fields string) []byte {
	var object map[string]json.RawMessage
	if err := json.Unmarshal([]byte("{"+failedJSON+","+fields+"}"), &object); err != nil {
		panic(err)
	}
	return must(json.Marshal(object))
}

func repeatFields(count int, format string) string {
	fields := make([]string, count)
	for i := range fields {
		fields[i] = fmt.Sprintf(format, i)
	}
	return "{" + strings.Join(fields, ",") + "}"
}

func TestNormalisation(t *testing.T) {
	text := "\ufeff\n" + `{"event_id":"evt_1","occurred_at":"2027-03-01t10:00:00.123999+01:00","customer_id":"Cus_1",
		"subscription_id":null,"invoice_id":"in_1","invoice_created_at":null,"payment_type":"ONE_TIME","amount":0,
		"currency":"usd","unknown":{"a":[1,{"b":"{{"}]},"collection":"Automatic","contact":{"name":null},
		"decline":{"code":2001,"vocabulary":"Braintree","network_code":51,"advice_code":null},
		"payment_method":{"id":"pm_1","type":"CARD","network":"Visa","funding":"Debit","country":"us"},
		"billing":{"interval":"Month","period_start":"2027-03-01 04:00:00-05:00","anchor":""},
		"metadata":{"seats":3,"big":12345678901234567890,"trial":false,"gone":null,"note":"a\nb"},
		"signals":{"tenure":14,"gone":null}}`
	at := time.Date(2027, 3, 1, 9, 0, 0, 123e6, time.UTC)
	same(t, must(DecodeInput(KindPaymentFailed, []byte(text))).Failed, &PaymentFailed{
		Envelope:  Envelope{"evt_1", at, "Cus_1"},
		InvoiceID: "in_1", InvoiceCreatedAt: at, PaymentType: PaymentOneTime, Currency: "USD", Collection: CollectionAutomatic,
		Decline:       &Decline{Code: "2001", Vocabulary: VocabularyBraintree, NetworkCode: "51"},
		PaymentMethod: &PaymentMethod{ID: "pm_1", Type: MethodCard, Network: "visa", Funding: "debit", Country: "US"},
		Billing:       &Billing{Interval: IntervalMonth, PeriodStart: at.Truncate(time.Second)},
		Metadata:      map[string]string{"seats": "3", "big": "12345678901234567890", "trial": "false", "note": "a\nb"},
		Signals:       map[string]float64{"tenure": 14},
	})
}

var badFailures = []struct{ fields, want string }{
	{`"event_id":null`, "event_id: is required"},
	{`"event_id":7`, "event_id: must be a string"},
	{`"customer_id":"  "`, "customer_id: must not be blank"},
	{`"customer_id":"a\u0000b"`, "customer_id: must be valid UTF-8"},
	{"\"invoice_id\":\"in_\xff\"", "invoice_id: must be valid UTF-8"},
	{`"invoice_id":"in_\ud800"`, "invoice_id: must be valid UTF-8"},
	{`"invoice_id":"` + strings.Repeat("i", 256) + `"`, "invoice_id: has 256 bytes"},
	{`"subscription_id":""`, "subscription_id: is required for a renewal"},
	{`"occurred_at":null`, "occurred_at: is required"},
	{`"occurred_at":1803891600`, "occurred_at: must be an RFC 3339"},
	{`"occurred_at":"2027-03-01T09:00:00"`, "occurred_at: must be an RFC 3339"},
	{`"occurred_at":"1969-12-31T23:59:59Z"`, "occurred_at: must be in the years"},
	{`"invoice_created_at":"2201-01-01T00:00:00Z"`, "invoice_created_at: must be in the years"},
	{`"payment_type":null`, "payment_type: is required"},
	{`"payment_type":"monthly"`, "payment_type: must be renewal, first"},
	{`"amount":null`, "amount: is required"},
	{`"amount":null,"attempt_id":"att_1"`, "amount: is required"},
	{`"amount":19.99`, "amount: must be a whole number"},
	{`"amount":19.00`, "amount: must be a whole number"},
	{`"amount":"1900"`, "amount: must be a whole number"},
	{`"amount":-1`, "amount: must be a whole number"},
	{`"amount":-2`, "amount: must be a whole number"},
	{`"amount":9007199254740992`, "amount: must be a whole number"},
	{`"amount":9223372036854775808`, "amount: must be a whole number"},
	{`"currency":null`, "currency: is required"},
	{`"currency":"€"`, "currency: must be three"},
	{`"currency":"840"`, "currency: must be three"},
	{`"decline":"stolen_card"`, "decline: must be an object"},
	{`"decline":{"code":["a"]}`, "decline.code: must be a string"},
	{`"decline":{"vocabulary":"acme"}`, "decline.vocabulary: must be stripe"},
	{`"payment_method":{"id":"4242424242424242"}`, "payment_method.id: looks like a card number"},
	{`"payment_method":{"id":"3782-822463 10005"}`, "payment_method.id: looks like a card number"},
	{`"payment_method":{"id":4242424242424242}`, "payment_method.id: must be a string"},
	{`"payment_method":{"fingerprint":"5555555555554444"}`, "payment_method.fingerprint: looks like"},
	{`"payment_method":{"type":"4242424242424242"}`, "payment_method.type: must be card"},
	{`"payment_method":{"country":"USA"}`, "payment_method.country: must be two"},
	{`"billing":{"anchor":"ada@example.com"}`, "billing.anchor: must be an RFC 3339"},
	{`"billing":{"interval_count":1.5}`, "billing.interval_count: must be a whole number"},
	{`"billing":{"interval_count":-1}`, "billing.interval_count: must be from"},
	{`"billing":{"timezone":"Local"}`, "billing.timezone: must be an IANA zone"},
	{`"timezone":"Mars/Olympus"`, "timezone: must be an IANA zone"},
	{`"timezone":"Europe//Paris"`, "timezone: must be an IANA zone"},
	{`"segment":"a\u001b[2J"`, "segment: must have no control characters"},
	{`"metadata":{"ada@example.com":{}}`, "metadata: must be an object whose values"},
	{`"metadata":` + repeatFields(257, `"k%d":""`), "metadata: has 257 keys"},
	{`"metadata":{"k":"` + strings.Repeat("<", 22_000) + `"}`, "metadata: has 132001 bytes"},
	{`"signals":{"ada@example.com":"high"}`, "signals: must be an object whose values"},
	{`"signals":{"a":1e999}`, "signals: must be an object whose values"},
	{`"signals":{"":1}`, "signals: each name"},
	{`"signals":` + repeatFields(65, `"k%d":1`), "signals: has 65 keys"},
	{`"contact":{"email":"ada@example.com\r\nBcc: x"}`, "contact.email: must have no control characters"},
}

func TestBadFailuresNameTheFieldAndQuoteNothing(t *testing.T) {
	for _, c := range badFailures {
		_, err := DecodeInput(KindPaymentFailed, failedWith(c.fields))
		if err == nil || !strings.HasPrefix(err.Error(), c.want) {
			t.Errorf("%.60s: got %v, want %s", c.fields, err, c.want)
		} else if strings.Contains(err.Error(), "4242") || strings.Contains(err.Error(), "ada@") {
			t.Errorf("the error quotes the record: %v", err)
		}
	}
}

func TestGoodFailuresThatLookBad(t *testing.T) {
	for _, fields := range []string{
		`"payment_method":{"id":"4242424242424241"}`, // fails the Luhn check
		`"payment_method":{"id":"8415995487234109"}`, // passes it, but no card starts so
		`"timezone":"Etc/GMT+5"`,
		`"timezone":"America/Argentina/Buenos_Aires"`,
		`"timezone":"UTC"`,
		`"metadata":` + repeatFields(50, `"%040d":"`+strings.Repeat("🙂", 500)+`"`),
		`"note":"\"` + strings.Repeat("{", 200) + `"`,
		`"lines":[` + strings.Repeat(`{"a":[1]},`, 90_000) + `{}]`,
	} {
		if _, err := DecodeInput(KindPaymentFailed, failedWith(fields)); err != nil {
			t.Errorf("%.60s: %v", fields, err)
		}
	}
}

func TestOtherKinds(t *testing.T) {
	const method = `,"payment_method":{"id":"pm_2"}`
	for _, c := range []struct {
		kind         Kind
		fields, want string
	}{
		{KindPaymentSucceeded, `,"invoice_id":"in_1"`, ""},
		{KindPaymentSucceeded, ``, "invoice_id: is required"},
		{KindPaymentSucceeded, `,"invoice_id":"in_1","may_be_echo":"yes"`, "may_be_echo: must be true or false"},
		{KindInvoiceVoided, `,"invoice_id":"in_1"`, ""},
		{KindInvoiceVoided, `,"invoice_id":"in_1","occurred_at":"today"`, "occurred_at: must be an RFC 3339"},
		{KindSubscriptionCancelled, ``, "subscription_id: is required"},
		{KindPaymentMethodUpdated, method + `,"slot":"customer_method"`, ""},
		{KindPaymentMethodUpdated, method + `,"slot":"subscription_source"`, "subscription_id: is required"},
		{KindPaymentMethodUpdated, method, "slot: is required"},
		{KindPaymentMethodUpdated, `,"slot":"customer_method"`, "payment_method.id: is required"},
	} {
		_, err := DecodeInput(c.kind, []byte("{"+envelopeJSON+c.fields+"}"))
		if c.want != "" {
			refused(t, err, c.want)
		} else if err != nil {
			t.Errorf("%s %s: %v", c.kind, c.fields, err)
		}
	}
}

func TestLargestEventFitsTheInternalTopics(t *testing.T) {
	// JSON spends six bytes on each "<".
	long := func(n int) string { return strings.Repeat("<", n) }
	s := long(maxTextBytes)
	e := filled[PaymentFailed]()
	e.EventID, e.CustomerID, e.SubscriptionID, e.InvoiceID, e.AttemptID, e.CollectedBy, e.Segment = s, s, s, s, s, s, s
	e.Decline = &Decline{Code: s, NetworkCode: s, AdviceCode: s}
	e.PaymentMethod = &PaymentMethod{ID: s, Network: s, Funding: s, Fingerprint: s}
	e.Contact = &Contact{s, s, s, long(maxURLBytes)}
	e.Metadata, e.Signals = map[string]string{}, map[string]float64{}
	for i := range maxMetadataKeys {
		e.Metadata[fmt.Sprintf("%03d", i)] = strings.Repeat("v", maxMetadataBytes/maxMetadataKeys-3)
	}
	for i := range maxSignals {
		e.Signals[fmt.Sprintf("%02d", i)+long(maxSignalBytes-2)] = -1.2345678901234567e-300
	}
	for _, enc := range encodings {
		value := must(EncodeInput(Input{Failed: e}, enc))
		same(t, must(DecodeInput(KindPaymentFailed, value)).Failed, e)
		if len(value) > 200<<10 {
			t.Errorf("the largest event takes %d bytes as %s", len(value), enc)
		}
	}
}

func BenchmarkDecodeInput(b *testing.B) {
	full := fullInputs()[0]
	for name, value := range map[string][]byte{"avro": must(EncodeInput(full, Avro)), "json": must(EncodeInput(full, JSON))} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				must(DecodeInput(KindPaymentFailed, value))
			}
		})
	}
}

func BenchmarkEncodeRecovery(b *testing.B) {
	event := fullOutputs()[1].Recovery
	for _, enc := range encodings {
		b.Run(string(enc), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				must(event.Encode(enc))
			}
		})
	}
}
