package service_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/internal/operate/api"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/schemas"
)

// doubt tells the decider that a payment of in_name named another customer.
func (s *site) doubt(name string) {
	d := &chain.Doubt{CustomerID: "cus_" + name, InvoiceID: "in_" + name, Kind: schemas.KindPaymentSucceeded, At: s.Clock.Now(), Other: "cus_kept"}
	s.Produce(wire.InboxRecord(s.Config.Kafka.Names(), d.CustomerID, chain.Input{Doubt: d}))
}

func (s *site) pause(name string) {
	s.Send(schemas.Input{Paused: &schemas.SubscriptionPaused{Envelope: s.Envelope(name), SubscriptionID: "sub_" + name}})
}

func (s *site) payPart(name string, remaining int64) {
	s.Send(schemas.Input{Succeeded: &schemas.PaymentSucceeded{
		Envelope: s.Envelope(name), SubscriptionID: "sub_" + name, InvoiceID: "in_" + name, AmountRemaining: remaining,
	}})
}

func (s *site) reverse(name string, cause schemas.Cause, payment *schemas.RecoveryEvent) {
	s.Send(schemas.Input{Reversed: &schemas.PaymentReversed{
		Envelope: s.Envelope(name), SubscriptionID: "sub_" + name, InvoiceID: "in_" + name, Cause: cause, AttemptID: payment.AttemptID,
	}})
}

func (s *site) hardDecline(name string) *schemas.PaymentFailed {
	f := s.Failure(name, "succeeded")
	f.Decline.Code = "stolen_card"
	return f
}

func (s *site) wantCharges(name string, want ...int64) {
	s.T.Helper()
	var got []int64
	for _, call := range s.Gateway.Charges(name) {
		got = append(got, call.Amount)
	}
	if fmt.Sprint(got) != fmt.Sprint(want) {
		s.T.Errorf("in_%s was charged %v, want %v", name, got, want)
	}
}

func TestAnOperatorSeesHoldsAndLiftsThem(t *testing.T) {
	t.Parallel()
	s := newSite(rig.New(t))
	p := s.start("")
	s.Fail(s.Failure("a", "succeeded"), s.hardDecline("stopped"))
	s.AwaitCount(schemas.RecoveryStarted, 2)
	p.await("/v1/invoices/in_a", `"orders":["retry","stop"]`)
	p.want(409, "not held", "POST /v1/invoices/in_a/release", "")
	s.pause("a")
	s.doubt("a")
	s.doubt("stopped")
	s.AwaitCount(schemas.RecoveryHeld, 3)

	p.await("/metrics", "\n"+`recoup_held_chains{reason="other_customer"} 2`)
	p.want(200, `recoup_held_chains{reason="shared_invoice"} 0`, "GET /metrics", "")
	p.command(0, "status", "2 for other_customer, 1 for paused", "0 overdue, 0 within an hour, 0 more within a day")
	p.command(0, "holds --attention --limit 1", "other_customer", "cus_kept", "there are more")
	p.command(0, "invoice in_a", "held for paused", "held (other_customer)", "cus_kept")
	p.command(2, "holds --reason pause", "reason: use one of")
	p.command(1, "retry in_a", "is held", "other_customer")
	for _, body := range []string{`{"amount":0}`, `{"amount":-1}`, `{"amount":9.50}`, `{"amount":"950"}`, `{"amount":9007199254740992}`} {
		p.want(400, "minor units", "POST /v1/invoices/in_a/release", body)
	}
	p.want(400, "note", "POST /v1/invoices/in_a/retry", `{"amount":950}`)
	p.command(2, "release in_a --amount 950", "2 decimals of USD")
	p.command(2, "release in_a --amount=", "2 decimals of USD")
	p.command(2, "release in_a --reason=", "use one of")
	p.command(1, "release in_a --reason shared_invoice", "not held for")

	p.command(0, "release in_a --reason other_customer --amount 9.50 --idempotency-key k", "USD 9.50 is owed (950 in minor units), in place of USD 19.00")
	s.Await("a", schemas.RecoveryReleased)
	p.await("/v1/holds?reason=paused", `"amount":950`)
	// A repeated key lifts nothing, so the hold goes with the second order and its note.
	p.want(202, `"reasons":["paused"]`, "POST /v1/invoices/in_a/release", "", "Idempotency-Key: k")
	s.AwaitApplied()
	p.want(202, `"reasons":["paused"]`, "POST /v1/invoices/in_a/release", `{"note":"they asked to pay"}`)
	p.await("/v1/invoices/in_a", "they asked to pay")
	p.await("/v1/chains?order=due", `"invoice_id":"in_a"`)
	s.Clock.Advance(12 * time.Hour)
	s.Await("a", schemas.RecoveryRecovered)
	s.wantCharges("a", 950)

	p.command(0, "stop in_stopped", "Kafka has the stop")
	p.await("/v1/holds", `"holds":[]`)
	p.command(0, "status", "nothing", "USD 9.50 (1)")
}

func TestTheTotalsFollowPartPaymentsAndReversals(t *testing.T) {
	t.Parallel()
	s := newSite(rig.New(t))
	p := s.start("")
	wantTotals := func(want string) {
		t.Helper()
		usd := get[api.Overview](p, "overview").Currencies[0]
		if got := fmt.Sprint(usd.AtRisk.Amount, usd.Recovered.Amount, usd.Stopped.Amount, usd.PartPaid.Amount); got != want {
			t.Errorf("at risk, recovered, stopped and paid in part are %s, want %s", got, want)
		}
	}
	s.Fail(s.Failure("a", "succeeded,succeeded"))
	s.Await("a", schemas.RecoveryStarted)
	s.Clock.Advance(time.Hour)
	s.payPart("a", 1500)
	p.await("/v1/invoices/in_a", `"part_paid":400`)
	wantTotals("1500 0 0 400")
	p.command(0, "invoice in_a", "in_a, USD 15.00", "USD 19.00", "amount_changed (part_payment, to USD 15.00)")

	p.command(0, "retry in_a")
	first := s.Await("a", schemas.RecoveryRecovered)
	p.await("/v1/invoices/in_a", `"state":"recovered"`)
	wantTotals("0 1900 0 0")

	s.Clock.Advance(time.Hour)
	s.reverse("a", schemas.CauseReturned, first)
	p.await("/v1/chains?state=open&order=due", `"reversed":"returned"`)
	wantTotals("1500 0 0 400")

	p.command(0, "retry in_a")
	second := s.AwaitNth("a", schemas.RecoveryRecovered, 2)
	s.Clock.Advance(time.Hour)
	s.reverse("a", schemas.CauseDisputed, second)
	p.await("/v1/chains?state=stopped", `"reason":"disputed"`)
	wantTotals("0 0 1500 400")
	p.command(1, "retry in_a", "stopped (disputed)")
}

func TestAStoppedChainTakesOrdersWithinCollectWithin(t *testing.T) {
	t.Parallel()
	s := newSite(rig.New(t))
	without := s.start("", "api")
	s.policy = ", collect_within: 30d, max_attempts: 1, rules: [{name: brief, match: {segment: [brief]}, collect_within: 1h}]"
	p := s.start("")
	brief := s.hardDecline("brief")
	brief.Segment = "brief"
	s.Fail(s.Failure("a", "insufficient_funds,succeeded"), s.hardDecline("b"), s.hardDecline("voided"), brief)
	s.AwaitCount(schemas.RecoveryStarted, 4)
	s.Clock.Advance(12 * time.Hour)
	s.AwaitCount(schemas.RecoveryStopped, 4)
	s.Send(
		schemas.Input{Voided: &schemas.InvoiceVoided{Envelope: s.Envelope("voided"), InvoiceID: "in_voided"}},
		schemas.Input{Succeeded: &schemas.PaymentSucceeded{
			Envelope: s.Envelope("b"), SubscriptionID: "sub_b", InvoiceID: "in_next", PaymentType: schemas.PaymentRenewal,
		}},
	)
	p.await("/v1/invoices/in_voided", `"voided":true`)
	p.await("/v1/subscriptions/sub_b", `"status":"active"`)
	p.command(0, "subscription sub_b", "renewed", "stopped: hard_decline, unpaid")

	without.await("/v1/invoices/in_a", `"orders":[]`)
	without.want(409, "set policy.collect_within", "POST /v1/invoices/in_a/retry", "")
	p.want(409, "collect_within ran out at 2027-03-01T10:00:00Z", "POST /v1/invoices/in_brief/retry", "")
	p.want(409, "has been voided", "POST /v1/invoices/in_voided/retry", "")
	p.command(0, "invoice in_a", "until 2027-03-31T09:00:00Z")
	p.want(202, "", "POST /v1/invoices/in_a/retry", "")
	p.await("/v1/invoices/in_a", `"state":"recovered","reason":"manual"`)
	s.wantCharges("a", 1900, 1900)

	p.want(202, "", "POST /v1/invoices/in_b/stop", "")
	p.await("/v1/invoices/in_b", `"state":"stopped","reason":"operator"`)
	p.want(409, "stopped (operator)", "POST /v1/invoices/in_b/retry", "")
}

func TestAnOrderGoesToOneCustomerOnly(t *testing.T) {
	t.Parallel()
	s := newSite(rig.New(t))
	s.policy = ", per_customer_ids: [invoice_id, subscription_id]"
	p := s.start("")
	other := s.Failure("b", "")
	other.InvoiceID, other.SubscriptionID, other.Amount = "in_a", "sub_a", 90000
	s.Fail(s.Failure("a", ""), other)
	p.await("/v1/deliveries?invoice_id=in_a&customer_id=cus_a", "delivered")
	p.await("/v1/deliveries?invoice_id=in_a&customer_id=cus_b", "delivered")
	p.want(200, `"deliveries":[]`, "GET /v1/deliveries?invoice_id=in_a&customer_id=cus_c", "")
	for _, line := range []string{
		"GET /v1/invoices/in_a", "GET /v1/subscriptions/sub_a", "POST /v1/invoices/in_a/retry", "POST /v1/invoices/in_a/stop", "POST /v1/invoices/in_a/release",
	} {
		p.want(409, `"customer_ids":["cus_a","cus_b"]`, line, "")
		p.want(404, "", line+"?customer_id=cus_c", "")
	}
	p.command(0, "chains in_a", "cus_a", "cus_b")
	p.command(1, "stop in_a", `"cus_a", "cus_b"`, "--customer")
	p.command(2, "stop in_a --customer cus_a --customer-id cus_b", "customer-id")
	p.command(0, "stop in_a --customer cus_b", `"cus_b"`)
	p.await("/v1/invoices/in_a?customer_id=cus_b", `"state":"stopped"`)
	p.command(0, "subscription sub_a --customer-id cus_a", "USD 19.00", "open: next attempt")
}
