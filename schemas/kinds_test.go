package schemas

import (
	"errors"
	"strings"
	"testing"
	"time"
)

// everyInput has one full event of each of AllKinds.
func everyInput() []Input {
	return append(fullInputs(),
		Input{InvoiceUpdated: filled[InvoiceUpdated]()}, Input{Reversed: filled[PaymentReversed]()},
		Input{Paused: filled[SubscriptionPaused]()}, Input{Resumed: filled[SubscriptionResumed]()},
		Input{MethodRemoved: filled[PaymentMethodRemoved]()}, Input{ContactUpdated: filled[ContactUpdated]()})
}

func TestEveryKindSaysWhatItIs(t *testing.T) {
	same(t, len(everyInput()), len(AllKinds()))
	for i, in := range everyInput() {
		same(t, in.Kind(), AllKinds()[i])
		for _, enc := range encodings {
			same(t, must(DecodeAnyInput(must(EncodeAnyInput(in, enc)))), in)
			same(t, must(DecodeInput(in.Kind(), must(EncodeInput(in, enc)))), in)
		}
	}
}

func TestAForeignSchemaGivesItsKindByNameOrType(t *testing.T) {
	for _, in := range everyInput() {
		schema, body := must(Schema(string(in.Kind()))), must(EncodeInput(in, Avro))[AvroHeaderSize:]
		with := func(field, namespace string) *Writer {
			return must(NewWriter(strings.NewReplacer(`"namespace": "recoup"`, namespace).Replace(
				strings.Replace(schema, `"fields": [`, `"fields": [`+field+`,`, 1))))
		}
		const moved, renamed = `"namespace": "com.acme"`, `"name": "Event"` // the later name wins
		same(t, must(with(`{"name":"extra","type":"int"}`, moved).DecodeAnyInput(append(avroBody(7), body...))), in)

		typed := with(`{"name":"type","type":["null","string"]}`, renamed)
		same(t, must(typed.DecodeAnyInput(append(avroBody(1, string(in.Kind())), body...))), in)
		_, err := typed.DecodeAnyInput(append(avroBody(0), body...))
		refused(t, err, "type: must be")
	}
}

func TestInvalidEventsOfAnyKind(t *testing.T) {
	for fields, want := range map[string]string{
		`"invoice_id":"i"`:                                                "type: must name",
		`"type":"payment.succeded","invoice_id":"i"`:                      "type: must name",
		`"type":7,"invoice_id":"i"`:                                       "type: must name",
		`"type":"invoice.updated","invoice_id":"i"`:                       "amount: is required",
		`"type":"invoice.updated","invoice_id":"i","amount":null`:         "amount: is required",
		`"type":"invoice.updated","invoice_id":"i","amount":-2`:           "amount: must be a whole number",
		`"type":"invoice.updated","invoice_id":"i","amount":40.5`:         "amount: must be a whole number",
		`"type":"payment.reversed","invoice_id":"i"`:                      "cause:",
		`"type":"payment.reversed","invoice_id":"i","cause":"chargeback"`: "cause:",
		`"type":"subscription.paused"`:                                    "subscription_id:",
		`"type":"subscription.resumed"`:                                   "subscription_id:",
		`"type":"payment_method.removed","payment_method":{}`:             "payment_method.id:",
		`"type":"contact.updated","contact":{}`:                           "contact: is required",
	} {
		_, err := DecodeAnyInput([]byte("{" + envelopeJSON + "," + fields + "}"))
		refused(t, err, want)
	}
	_, err := DecodeAnyInput(encodeOutput(fullOutputs()[0], Avro))
	refused(t, err, "is an output")
}

var eventTime = time.Date(2027, 3, 1, 9, 0, 0, 0, time.UTC)

// foreign decodes an event whose writer's schema has one field beyond the ids.
func foreign(kind Kind, field string, value ...any) (Input, error) {
	w := must(NewWriter(`{"type":"record","name":"R","fields":[{"name":"event_id","type":"string"},
		{"name":"occurred_at","type":"long"},{"name":"customer_id","type":"string"},{"name":"invoice_id","type":"string"},` + field + `]}`))
	return w.DecodeInput(kind, append(avroBody("evt_1", int(eventTime.UnixMilli()), "cus_1", "in_1"), avroBody(value...)...))
}

func TestATypeThatContradictsTheTopicIsRefused(t *testing.T) {
	_, inJSON := DecodeInput(KindPaymentSucceeded, failedWith(`"type":"payment.failed"`))
	_, inAvro := foreign(KindPaymentSucceeded, `{"name":"type","type":"string"}`, "Payment.Failed")
	for _, err := range []error{inJSON, inAvro} {
		wrong, ok := errors.AsType[*WrongKindError](err)
		if !ok || wrong.Named != KindPaymentFailed || wrong.Read.Succeeded.InvoiceID != "in_1" {
			t.Errorf("got %v", err)
		}
	}
	for _, own := range []string{`"invoice.paid"`, `"payment.succeeded"`, `3`, `{"a":1}`, `null`} {
		same(t, must(DecodeInput(KindPaymentSucceeded, failedWith(`"type":`+own))).Kind(), KindPaymentSucceeded)
	}
}

func TestNearMisses(t *testing.T) {
	for fields, want := range map[string][]NearMiss{
		`"decline_code":"stolen_card"`:                          {NearMissFlatDecline},
		`"failure_code":43,"decline":{}`:                        {NearMissFlatDecline},
		`"decline_code":"x","decline":{"code":"stolen_card"}`:   nil,
		`"decline_code":null`:                                   nil,
		`"payment_method_id":"pm_1"`:                            {NearMissFlatMethod},
		`"currency":"XYZ"`:                                      {NearMissCurrency},
		`"currency":"xcg"`:                                      nil,
		`"occurred_at":"2027-03-01T23:00:00Z"`:                  nil,
		`"occurred_at":"2027-12-26T09:00:00Z"`:                  {NearMissFuture},
		`"occurred_at":"2027-12-26T09:00:00Z","currency":"XXX"`: {NearMissCurrency, NearMissFuture},
	} {
		same(t, must(DecodeInput(KindPaymentFailed, failedWith(fields))).NearMisses(eventTime), want)
	}
	const failure = `{"name":"payment_type","type":"string"},{"name":"amount","type":"int"},{"name":"currency","type":"string"},`
	flat := must(foreign(KindPaymentFailed, failure+`{"name":"decline_code","type":"string"}`, "first", 1, "USD", "stolen_card"))
	same(t, flat.NearMisses(eventTime), []NearMiss{NearMissFlatDecline})
}

func TestNoValueOfALaterFieldCostsAPayment(t *testing.T) {
	check := func(in Input, remaining int64, misses ...NearMiss) {
		t.Helper()
		same(t, in.Succeeded.AmountRemaining, remaining)
		same(t, in.NearMisses(eventTime), misses)
	}
	for _, bad := range []string{`"40"`, `40.5`, `-1`, `1e30`, `9007199254740992`, `true`, `[1]`, `{"value":1}`} {
		check(must(DecodeInput(KindPaymentSucceeded, failedWith(`"amount_remaining":`+bad))), 0, NearMissBadOptional)
		check(must(DecodeInput(KindPaymentSucceeded, failedWith(`"amount_remaining":40,"payment_type":`+bad))), 40, NearMissBadOptional)
	}
	check(must(DecodeInput(KindPaymentSucceeded, failedWith(`"amount_remaining":null,"payment_type":""`))), 0)

	const remaining = `{"name":"amount_remaining","type":"int"}`
	check(must(foreign(KindPaymentSucceeded, remaining, 40)), 40)
	check(must(foreign(KindPaymentSucceeded, `{"name":"amount_remaining","type":"double"}`, 40.5)), 0, NearMissBadOptional)
	check(must(foreign(KindPaymentSucceeded, `{"name":"amount_remaining","type":"string"}`, "none")), 0, NearMissBadOptional)
	check(must(foreign(KindPaymentSucceeded, remaining+`,{"name":"payment_type","type":"string"}`, 40, "card")), 40, NearMissBadOptional)
	check(must(foreign(KindPaymentSucceeded, remaining+`,{"name":"payment_type","type":{"type":"array","items":"int"}}`, 40, 0)), 40, NearMissBadOptional)
}

func TestAPlainPaymentKeepsTheFirstFingerprint(t *testing.T) {
	paid := filled[PaymentSucceeded]()
	paid.AmountRemaining, paid.PaymentType = 0, ""
	same(t, must(EncodeInput(Input{Succeeded: paid}, Avro))[:AvroHeaderSize], []byte("\xc3\x01\xb9\xf9\xa7\x98\x68\x1b\xe2\x0b"))
}
