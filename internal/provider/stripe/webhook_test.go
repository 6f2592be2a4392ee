package stripe_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/ingestsite"
	"github.com/recoup/recoup/internal/provider/stripe"
	"github.com/recoup/recoup/internal/provider/stripe/stripefake"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/processor/gateway/stripegateway"
	"github.com/recoup/recoup/schemas"
)

func sign(body string, at time.Time, keys ...string) http.Header {
	value := fmt.Sprint("t=", at.Unix())
	for _, key := range keys {
		value += fmt.Sprintf(",v1=%x", ingestsite.MAC(key, fmt.Sprintf("%d.%s", at.Unix(), body)))
	}
	return http.Header{"Stripe-Signature": {value + ",v0=00"}}
}

// site is the ingest routes, with a fake Stripe behind them.
type site struct {
	*ingestsite.Site
	stripe *stripefake.Stripe
	url    string
}

func newSite(t *testing.T) *site {
	clock := testkit.NewClock(ingestsite.Start)
	fake := stripefake.New(clock.Now)
	server := httptest.NewServer(fake)
	t.Cleanup(server.Close)
	webhooks := testkit.Must((&stripe.Settings{Secret: ingestsite.Secret, APIKey: stripefake.Key, URL: server.URL}).Webhooks())
	provider := ingestsite.Provider{Name: "stripe", Webhooks: webhooks, Sign: sign}
	return &site{ingestsite.New(t, clock, provider, "sk_test", stripefake.ClientSecret), fake, server.URL}
}

func TestWebhooksKeepTheContract(t *testing.T) {
	newSite(t).KeepsTheContract(stripeHook("customer.subscription.deleted", `{"id":"sub_x","customer":"cus_x","status":"canceled"}`, "null"))
}

var shapes = []stripefake.Shape{stripefake.Before2025, stripefake.Since2025}

func stripeHook(kind, object, previous string) string {
	return fmt.Sprintf(`{"id":"evt_1","type":%q,"created":%d,"request":"req_old","data":{"object":%s,"previous_attributes":%s}}`,
		kind, ingestsite.Start.Unix(), object, previous)
}

// hooks returns the fake's webhooks, without those about charges.
func (s *site) hooks(shape stripefake.Shape) (bodies []string) {
	for _, body := range s.stripe.Webhooks(shape) {
		if !strings.Contains(string(body), `"type":"charge.`) {
			bodies = append(bodies, string(body))
		}
	}
	return bodies
}

func TestStripeFailureInBothShapes(t *testing.T) {
	s := newSite(t)
	s.stripe.Add("x")
	s.Clock.Advance(time.Hour)
	s.stripe.Edit("x", func(a *stripefake.Account) {
		a.SubscriptionDefault, a.Network, a.NetworkAdvice = "pm_sub", "mastercard", "25"
	})
	s.stripe.Collect("x", funds)
	// By the time the webhook comes, Stripe's latest decline is another.
	s.Clock.Advance(time.Minute)
	s.stripe.PayElsewhere("x", "stolen_card")
	for _, shape := range shapes {
		ingestsite.Want(t, s.Deliver(s.hooks(shape)[0]), `payment.failed {"event_id":"ch_000001","occurred_at":"2027-03-01T10:00:00Z",
			"customer_id":"cus_x","subscription_id":"sub_x","invoice_id":"in_x","invoice_created_at":"2027-03-01T09:00:00Z",
			"payment_type":"renewal","amount":1900,"currency":"USD","decline":{"code":"insufficient_funds","vocabulary":"stripe","advice_code":"25"},
			"payment_method":{"id":"pm_sub","type":"card","network":"mastercard","funding":"credit","country":"US","fingerprint":"fp_pm_sub"},
			"slot":"subscription_method","billing":{"interval":"month","interval_count":1,"period_start":"2027-03-01T09:00:00Z",
			"period_end":"2027-04-01T09:00:00Z","anchor":"2027-03-01T09:00:00Z"},"collection":"automatic","segment":"pro",
			"metadata":{"recoup_segment":"pro"},"contact":{"name":"Test Payer","email":"x@example.com","locale":"de","update_url":"https://pay.example/x"}}`)
	}
}

func TestStripeFailureWithNoCharge(t *testing.T) {
	for code, method := range map[string]string{"authentication_required": "pm_x", "no_payment_method": ""} {
		s := newSite(t)
		s.stripe.Add("x")
		s.stripe.Edit("x", func(a *stripefake.Account) { a.CustomerDefault = method })
		s.stripe.Collect("x", stripefake.Needs3DS)
		events := s.Deliver(s.hooks(stripefake.Since2025)...)
		for _, in := range events {
			if f := in.Failed; f.Decline.Code != code || f.EventID != events[0].Failed.EventID {
				t.Errorf("got %s with %+v, want one event with %s", f.EventID, f.Decline, code)
			}
		}
		s.InAnyOrder(ingestsite.Outcome{Status: schemas.StatusOnHold}, s.hooks(stripefake.Since2025)...)
	}
}

func TestStripeRedeliversIfALookUpFails(t *testing.T) {
	s := newSite(t)
	s.stripe.Add("x")
	s.stripe.Collect("x", "stolen_card")
	s.stripe.Cancel("x")
	hooks := s.hooks(stripefake.Since2025)
	for _, failing := range []string{"/v1/invoices/in_x", "/v1/subscriptions/sub_x", "/v1/charges"} {
		s.stripe.Before(func(_, path string) int {
			if path == failing {
				return http.StatusTooManyRequests
			}
			return 0
		})
		if w := s.Hook(hooks[0]); w.Code != http.StatusServiceUnavailable || len(s.Sink.Events) > 0 {
			t.Errorf("with %s failing: got %d", failing, w.Code)
		}
	}
	s.stripe.Before(func(string, string) int { return http.StatusInternalServerError })
	if events := s.Deliver(hooks[1]); len(events) != 1 || events[0].Cancelled == nil {
		t.Errorf("a cancellation must not wait for the API; got %+v", events)
	}
}

func TestStripeInAnyOrder(t *testing.T) {
	observed := ingestsite.Outcome{Status: schemas.StatusOnHold, Open: 1}
	for name, c := range map[string]struct {
		before func(*stripefake.Account)
		then   func(*site)
		want   ingestsite.Outcome
	}{
		"still owed": {want: ingestsite.Outcome{Status: schemas.StatusOnHold, Open: 1, Charges: 1}},
		"paid":       {then: func(s *site) { s.stripe.PayElsewhere("x", stripefake.Succeeds) }, want: ingestsite.Outcome{Status: schemas.StatusActive}},
		"cancelled":  {then: func(s *site) { s.stripe.Cancel("x") }, want: ingestsite.Outcome{Status: schemas.StatusCancelled}},
		"stolen":     {then: func(s *site) { s.stripe.PayElsewhere("x", "stolen_card") }, want: ingestsite.Outcome{Status: schemas.StatusOnHold}},
		"no renewal": {before: func(a *stripefake.Account) { a.Reason = "subscription_create" }, want: ingestsite.Outcome{Status: schemas.StatusActive}},
		"Stripe retries": {
			before: func(a *stripefake.Account) { a.RetriesOn = true },
			then: func(s *site) {
				s.stripe.Edit("x", func(a *stripefake.Account) { a.RetriesOn = false })
				s.stripe.Collect("x", funds)
			},
			want: observed,
		},
		"Stripe retries by an automation": {before: func(a *stripefake.Account) { a.RetriesOn, a.Automations = true, true }, want: observed},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			s.stripe.Add("x")
			if c.before != nil {
				s.stripe.Edit("x", c.before)
			}
			s.stripe.Collect("x", funds)
			s.Clock.Advance(time.Minute)
			if c.want != observed {
				s.stripe.PayElsewhere("x", funds)
			}
			s.Clock.Advance(time.Minute)
			if c.then != nil {
				c.then(s)
			}
			if c.want == observed {
				c.want.ExtraTries = len(s.hooks(shapes[0])) - 1
			}
			for _, shape := range shapes {
				s.InAnyOrder(c.want, s.hooks(shape)...)
			}
		})
	}
}

// Its next_payment_attempt is null, and the earlier failures may be late or from before recoup was set up.
func TestStripesLastRetryAloneIsObserved(t *testing.T) {
	s := newSite(t)
	s.stripe.Add("x")
	s.stripe.Collect("x", funds)
	s.stripe.Collect("x", funds)
	s.InAnyOrder(ingestsite.Outcome{Status: schemas.StatusOnHold, Open: 1}, s.hooks(stripefake.Since2025)[1])
}

// The gateway's answer and Stripe's webhook tell of the same attempt. Either may come first, or alone.
func TestEchoesCountOnce(t *testing.T) {
	for _, c := range []struct {
		outcome, settles  string
		failed, recovered int
	}{
		{stripefake.Succeeds, "", 0, 1},
		{funds, "", 1, 0},
		{stripefake.Needs3DS, "", 1, 0},
		{stripefake.Debit, funds, 1, 0},
		{stripefake.Debit, stripefake.Succeeds, 0, 1},
	} {
		for _, shape := range shapes {
			for _, order := range []string{"answer webhook answer", "webhook answer webhook", "webhook"} {
				if order == "webhook" && c.settles == stripefake.Succeeds {
					continue // nothing in that webhook says whose debit it was, so the look-up must
				}
				b := playEcho(t, shape, c.outcome, c.settles, order)
				last := b.History[len(b.History)-1]
				if b.Count(schemas.RecoveryAttemptFailed) != c.failed || b.Count(schemas.RecoveryRecovered) != c.recovered ||
					b.Count(schemas.RecoveryOverpaid) > 0 || last.AttemptsMade != 1 || c.recovered == 1 && last.Reason != schemas.ReasonRetry {
					t.Errorf("%+v, %s, %s: the history is %+v", c, shape, order, b.History)
				}
			}
		}
	}
}

func playEcho(t *testing.T, shape stripefake.Shape, outcome, settles, order string) *ingestsite.Books {
	s, b := newSite(t), ingestsite.NewBooks()
	g := testkit.Must(stripegateway.New(stripegateway.Config{APIKey: stripefake.Key, URL: s.url}))
	defer g.Close()
	s.stripe.Add("x", outcome)
	s.stripe.Collect("x", funds)
	b.Apply(s.Clock.Now(), s.Deliver(s.hooks(shape)...))
	s.Clock.Advance(12 * time.Hour)
	b.Wake(s.Clock.Now())

	request := b.Requests[0]
	answer := func(r gateway.Result) { b.Answer(s.Clock.Now(), request.Answer(r)) }
	result := testkit.Must(g.Charge(t.Context(), request.Charge))
	if settles != "" {
		answer(result)
		s.Clock.Advance(5 * 24 * time.Hour)
		s.stripe.Settle("x", settles)
		result = testkit.Must(g.Lookup(t.Context(), request.Charge))
	}
	for step := range strings.FieldsSeq(order) {
		if step == "answer" {
			answer(result)
		} else {
			b.Apply(s.Clock.Now(), s.Deliver(s.hooks(shape)[1:]...))
		}
	}
	return b
}

func TestStripeClosingEvents(t *testing.T) {
	const envelope = `"occurred_at":"2027-03-01T09:00:00Z","customer_id":"cus_x",`
	const invoice = `{"id":"in_x","customer":"cus_x","subscription":"sub_x","charge":"ch_1","paid_out_of_band":true}`
	s := newSite(t)
	s.stripe.Add("x")
	deleted := stripeHook("customer.deleted", `{"id":"cus_x"}`, "null")
	voided := `invoice.voided {"event_id":"evt_1",` + envelope + `"subscription_id":"sub_x","invoice_id":"in_x"}`
	ingestsite.Want(t, s.Deliver(
		stripeHook("invoice.voided", invoice, "null"), stripeHook("invoice.marked_uncollectible", invoice, "null"),
		stripeHook("invoice.paid", invoice, "null"), deleted,
		stripeHook("customer.subscription.updated", `{"id":"sub_x","customer":"cus_x","status":"incomplete_expired"}`, "{}"),
		stripeHook("customer.subscription.updated", `{"id":"sub_x","customer":"cus_x","status":"past_due"}`, `{"status":"active"}`),
		strings.Replace(deleted, "{", `{"account":"acct_connected",`, 1),
		stripeHook("customer.deleted", `{"id":"cus_unlisted"}`, "null"),
	), voided, voided,
		`payment.succeeded {"event_id":"evt_1",`+envelope+`"subscription_id":"sub_x","invoice_id":"in_x"}`,
		`subscription.cancelled {"event_id":"evt_1:sub_x",`+envelope+`"subscription_id":"sub_x"}`,
		`subscription.cancelled {"event_id":"evt_1",`+envelope+`"subscription_id":"sub_x"}`)

	s.stripe.Edit("x", func(a *stripefake.Account) { a.OneOff = true })
	ingestsite.Want(t, s.Deliver(deleted), `invoice.voided {"event_id":"evt_1:in_x",`+envelope+`"invoice_id":"in_x"}`)
}

func TestStripeMethods(t *testing.T) {
	const customer, subscription = `{"id":"cus_x"}`, `{"id":"sub_x","customer":"cus_x","status":"past_due"}`
	card := func(id string) string {
		return `{"id":"` + id + `","type":"card","customer":"cus_x","card":{"fingerprint":"fp_` + id + `"}}`
	}
	for _, c := range []struct{ kind, object, previous, onSubscription, want string }{
		{"customer.updated", customer, `{"invoice_settings":{"default_payment_method":null}}`, "", "customer_method pm_x;"},
		{"customer.updated", customer, `{"email":"old@example.com","invoice_settings":{"footer":null}}`, "", ""},
		{"customer.updated", customer, `{"default_source":"card_old"}`, "", ""},
		{"customer.subscription.updated", subscription, `{"default_payment_method":null}`, "pm_sub", "subscription_method pm_sub;"},
		{"customer.subscription.updated", subscription, `{"default_payment_method":"pm_old"}`, "", "subscription_method pm_x;"},
		{"payment_method.attached", card("pm_x"), "null", "", ""},
		{"payment_method.automatically_updated", card("pm_x"), "{}", "pm_x", "customer_method pm_x;subscription_method pm_x;"},
		{"payment_method.automatically_updated", card("pm_sub"), "{}", "pm_sub", "subscription_method pm_sub;"},
		{"payment_method.automatically_updated", card("pm_spare"), "{}", "pm_sub", ""},
		{"payment_method.updated", card("pm_x"), `{"card":{"exp_year":2026}}`, "", "customer_method pm_x;"},
		{"payment_method.updated", card("pm_x"), `{"metadata":{}}`, "", ""},
	} {
		s, got := newSite(t), ""
		s.stripe.Add("x")
		s.stripe.Edit("x", func(a *stripefake.Account) { a.SubscriptionDefault = c.onSubscription })
		for _, in := range s.Deliver(stripeHook(c.kind, c.object, c.previous)) {
			got += fmt.Sprintf("%s %s;", in.MethodUpdated.Slot, strings.TrimPrefix(in.MethodUpdated.PaymentMethod.Fingerprint, "fp_"))
		}
		if got != c.want {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}
