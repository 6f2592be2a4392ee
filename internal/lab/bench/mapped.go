package main

import (
	"context"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/topics"
)

// leastMappedShare is how much of the rate of recoup's own JSON a mapped source must reach.
const leastMappedShare = 0.7

// sourceRules make the same event of declined's record as job.failure's is, with an expression for every field.
const sourceRules = `sources:
  - topic: %s
    map:
      - when: value.name == "plan_ended" && value.live
        kind: subscription.cancelled
        fields: {event_id: value.id, occurred_at: value.ts, customer_id: value.account.id, subscription_id: value.plan.id}
      - when: value.name == "bill_paid" && value.live
        kind: payment.succeeded
        fields: {event_id: value.id, occurred_at: value.ts, customer_id: value.account.id, invoice_id: value.bill.id}
      - when: value.name == "charge_declined" && value.live
        kind: payment.failed
        fields:
          event_id: value.id
          occurred_at: value.ts
          customer_id: value.account.id
          subscription_id: value.plan.id
          invoice_id: '"in_" + value.bill.id'
          invoice_created_at: value.bill.created
          payment_type: '"renewal"'
          amount: minor(value.bill.total, value.bill.currency)
          currency: value.bill.currency
          decline.code: value.reason
          decline.vocabulary: '"stripe"'
          decline.network_code: value.response
          payment_method.id: value.card.token
          payment_method.type: '"card"'
          payment_method.network: value.card.brand
          payment_method.funding: value.card.funding
          payment_method.country: value.card.country
          payment_method.fingerprint: value.card.hash
          billing.interval: value.plan.unit
          billing.interval_count: value.plan.every
          billing.period_start: value.bill.created
          billing.anchor: value.plan.since
          collection: 'value.bill.auto ? "automatic" : "send_invoice"'
          timezone: value.account.zone
          segment: value.plan.tier
          metadata: value.tags
`

func mappedSource(ctx context.Context, b *broker) error {
	results, err := race(ctx, b, contender{"recoup", recoup}, contender{"mapped", mapped})
	if err != nil {
		return err
	}
	share := results["mapped"].perSecond.median() / results["recoup"].perSecond.median()
	fmt.Printf("mapped source  %v\n", results["mapped"])
	fmt.Printf("a mapped source runs at %.0f%% of the rate of recoup's own JSON\n", 100*share)
	if share < leastMappedShare {
		return fmt.Errorf("that is under %.0f%%", 100*leastMappedShare)
	}
	return nil
}

func mapped(ctx context.Context, j *job) (outcome, error) {
	topic := j.prefix + "shop.billing"
	layout := topics.Layout{Partitions: topics.DefaultPartitions}
	if _, err := topics.Create(ctx, kadm.NewClient(j.client), []topics.Spec{{Name: topic}}, layout); err != nil {
		return outcome{}, err
	}
	j.next = func(at time.Time) *kgo.Record { return j.declined(topic, at) }
	p, err := j.launch(ctx, oneSecondDelay+fmt.Sprintf(sourceRules, topic))
	if err != nil {
		return outcome{}, err
	}
	return recoveries(ctx, j, p)
}

// declined is failure in a shop's own names.
func (j *job) declined(topic string, at time.Time) *kgo.Record {
	j.sent++
	id := scramble(j.sent)
	return &kgo.Record{Topic: topic, Key: fmt.Appendf(nil, "sub_%s", id), Value: fmt.Appendf(nil,
		`{"name":"charge_declined","live":true,"id":"evt_%[1]s","ts":%[2]d,"account":{"id":"cus_%[3]s","zone":"America/New_York"},`+
			`"plan":{"id":"sub_%[1]s","tier":"pro","unit":"month","every":1,"since":"2026-01-01T09:00:00Z"},`+
			`"bill":{"id":"%[1]s","created":%[2]d,"total":19.00,"currency":"USD","auto":true},"reason":"insufficient_funds","response":"51",`+
			`"card":{"token":"pm_%[1]s","brand":"visa","funding":"debit","country":"US","hash":"fp_%[1]s"},"tags":{"sandbox":"succeeded"}}`,
		id, at.UnixMilli(), scramble(j.customer(j.sent)))}
}
