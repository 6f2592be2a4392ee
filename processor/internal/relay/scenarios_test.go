package relay_test

import (
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/internal/notify/webhook"
	"github.com/recoup/recoup/processor"
	"github.com/recoup/recoup/schemas"
)

func TestAReceiverThatKeepsTheHighestVersionEndsOnActive(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	rc := listen(r, processor.Webhook{Name: "access", Events: []string{"subscription.*"}}, always(http.StatusInternalServerError))
	r.Run()
	const trace = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"
	failure := r.Record(schemas.Input{Failed: r.Failure("1", "insufficient_funds")})
	failure.Headers = append(failure.Headers, header("traceparent", trace))
	r.Produce(failure)
	first := awaitLog(r, "access", 1)[0]
	rc.set(always(http.StatusOK))
	r.Clock.Advance(time.Second)
	r.Pay("1")
	rc.awaitAccepted(1)
	r.Clock.Set(first.NextAttemptAt)
	rc.awaitAccepted(2)

	hooks := rc.requests()
	var arrived []schemas.Status
	var kept schemas.StatusEvent
	for _, h := range hooks {
		if arrived = append(arrived, h.Status.Status); h.status == http.StatusOK && h.Status.Version > kept.Version {
			kept = *h.Status
		}
	}
	if want := []schemas.Status{"on_hold", "active", "on_hold"}; !slices.Equal(arrived, want) {
		t.Fatalf("the statuses arrived as %v, want %v", arrived, want)
	}
	if kept.Status != schemas.StatusActive {
		t.Errorf("the receiver ends on %s", kept.Status)
	}
	if hooks[2].id != hooks[0].id {
		t.Errorf("the retry of %s has the id %s", hooks[0].id, hooks[2].id)
	}
	for _, h := range []hook{hooks[0], hooks[2]} {
		if got := h.request.Header.Get("Traceparent"); got != trace {
			t.Errorf("traceparent is %q", got)
		}
	}
}

func TestAHungAndAFailingEndpointSlowNoOtherAndARestartLosesNothing(t *testing.T) {
	t.Parallel()
	const events = 60
	r := rig.New(t)
	hung := listen(r, processor.Webhook{Name: "hung", Timeout: 5 * time.Minute, Concurrency: 3}, hang)
	failing := listen(r, processor.Webhook{Name: "failing"}, always(http.StatusInternalServerError))
	healthy := listen(r, processor.Webhook{Name: "healthy"}, always(http.StatusOK))
	p := r.Run()
	publish(r, 2, numbered(events/2)...)

	// No hung request ends within the test's patience, so none of this can have waited for one.
	healthy.awaitAccepted(events)
	awaitLog(r, "failing", events)
	r.Fail(r.Failure("paying", "succeeded"))
	r.Await("paying", schemas.RecoveryStarted)
	r.Clock.Advance(12 * time.Hour)
	r.Await("paying", schemas.RecoveryRecovered)
	const all = events + 4 // started, recovered and two statuses
	healthy.awaitAccepted(all)
	if n := len(hung.requests()); n != 3 {
		t.Errorf("the hung endpoint has %d requests open, want its concurrency of 3", n)
	}
	if err := p.Ready(); err != nil {
		t.Errorf("readiness depends on the endpoints: %v", err)
	}

	p.Stop()
	hung.set(always(http.StatusOK))
	failing.set(always(http.StatusOK))
	r.Clock.Advance(time.Hour)
	r.Run(processor.Relay)
	hung.awaitAccepted(all)
	failing.awaitAccepted(all)
	testkit.Eventually(t, "every endpoint to be healthy and up to date", func() bool {
		statuses, err := cluster(r).Statuses(t.Context(), r.Config.Delivery.Webhooks)
		r.Must(err)
		return !slices.ContainsFunc(statuses, func(s webhook.Status) bool { return s.State != "healthy" || s.Behind > 0 })
	})
	if n := len(healthy.requests()); n != all {
		t.Errorf("the healthy endpoint got %d requests for %d events across a clean restart", n, all)
	}
}
