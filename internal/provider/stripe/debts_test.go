package stripe_test

import (
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/lab/testkit/ingestsite"
	"github.com/recoup/recoup/internal/provider/stripe/stripefake"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/schemas"
)

func TestALoweredAmountIsPaidOnlyIfStripeAgrees(t *testing.T) {
	for owed, want := range map[int64]gateway.Status{400: gateway.Succeeded, 1900: gateway.NotPayable} {
		s, b := newSite(t), ingestsite.NewBooks()
		s.stripe.Add("x", stripefake.Succeeds)
		s.stripe.Collect("x", funds)
		s.Clock.Advance(time.Hour)
		s.stripe.Edit("x", func(a *stripefake.Account) { a.Owed = 400 })
		s.stripe.PayElsewhere("x", funds)
		s.stripe.Edit("x", func(a *stripefake.Account) { a.Owed = owed })
		b.Apply(s.Clock.Now(), s.Deliver(s.hooks(stripefake.Since2025)...))
		s.Clock.Advance(12 * time.Hour)
		b.Wake(s.Clock.Now())

		charge := b.Requests[0].Charge
		got, err := open(t, stripefake.Key, s.url).Charge(t.Context(), charge)
		if pays, _ := s.stripe.Ledger("x"); err != nil || charge.Amount != 400 || got.Status != want || (pays == 1) != (want == gateway.Succeeded) {
			t.Errorf("with %d owed, an attempt for %d gave %+v, %v, after %d calls to pay", owed, charge.Amount, got, err, pays)
		}
	}
}

// An attempt can first need the customer and then go through, and Stripe's events come in any order.
func TestALateFailureOfAPaidAttemptIsNoReturn(t *testing.T) {
	s, b := newSite(t), ingestsite.NewBooks()
	s.stripe.Add("x", stripefake.Succeeds)
	s.stripe.Collect("x", funds)
	b.Apply(s.Clock.Now(), s.Deliver(s.hooks(stripefake.Since2025)...))
	s.Clock.Advance(12 * time.Hour)
	b.Wake(s.Clock.Now())
	if _, err := open(t, stripefake.Key, s.url).Charge(t.Context(), b.Requests[0].Charge); err != nil {
		t.Fatal(err)
	}
	paid := s.hooks(stripefake.Since2025)[1]
	b.Apply(s.Clock.Now(), s.Deliver(paid))
	for _, kind := range []string{"invoice.payment_action_required", "invoice.payment_failed"} {
		if events := s.Deliver(strings.Replace(paid, "invoice.paid", kind, 1)); len(events) > 0 {
			t.Errorf("%s gave %+v", kind, events[0].Failed)
		}
	}
	if b.Count(schemas.RecoveryRecovered) != 1 {
		t.Errorf("the history is %+v", b.History)
	}
}
