package relay_test

import (
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/processor"
	"github.com/recoup/recoup/processor/internal/stops"
	"github.com/recoup/recoup/schemas"
)

func TestANoticeWaitsOutAHoldAndNeverAsksForTooMuch(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Config.Delivery.Dunning.Enabled = true
	sms := listen(r, processor.Webhook{Name: "sms", Events: []string{"dunning.*"}}, always(http.StatusInternalServerError))
	listen(r, processor.Webhook{Name: "debts", Events: []string{"recovery.amount_changed", "recovery.reversed", "recovery.held", "recovery.released"}}, always(http.StatusOK))
	p := r.Run()
	r.Fail(r.Failure("paused", ""), r.Failure("lower", ""))
	awaitLog(r, "sms", 2)
	sms.set(always(http.StatusOK))
	// A restart is the one way to know that the relay has read the stops.
	after := func(records int, events ...schemas.Input) {
		r.Send(events...)
		testkit.Eventually(t, "the stops", func() bool { return len(r.Records(stops.Topic)) == records })
		p.Stop()
		r.Clock.Advance(20 * time.Minute)
		p = r.Run()
	}
	r.Clock.Advance(time.Second)
	after(2,
		schemas.Input{Paused: &schemas.SubscriptionPaused{Envelope: r.Envelope("paused"), SubscriptionID: "sub_paused"}},
		schemas.Input{InvoiceUpdated: &schemas.InvoiceUpdated{Envelope: r.Envelope("lower"), InvoiceID: "in_lower", Amount: 400}})
	awaitLog(r, "sms", 4)
	after(3, schemas.Input{Resumed: &schemas.SubscriptionResumed{Envelope: r.Envelope("paused"), SubscriptionID: "sub_paused"}})

	var got []string
	for _, e := range awaitLog(r, "sms", 5) {
		got = append(got, fmt.Sprint(e.InvoiceID, " ", e.Number, " ", e.Outcome))
	}
	want := []string{"in_lower 1 retrying", "in_lower 2 dropped", "in_paused 1 retrying", "in_paused 2 delivered", "in_paused 2 held"}
	if slices.Sort(got); !slices.Equal(got, want) || len(sms.requests()) != 3 {
		t.Errorf("got %q and %d requests, want %q", got, len(sms.requests()), want)
	}
	awaitLog(r, "debts", 3)
}
