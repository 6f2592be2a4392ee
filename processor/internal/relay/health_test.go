package relay_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/internal/notify/webhook"
	"github.com/recoup/recoup/processor"
	"github.com/recoup/recoup/processor/internal/relay"
)

func TestA410DisablesEveryProcessAndEnableResumesWithNothingLost(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	var logged func() string
	r.Config.Log, logged = testkit.RecordingLogger(t)
	rc := listen(r, processor.Webhook{Name: "a"}, always(http.StatusInternalServerError))
	other := listen(r, processor.Webhook{Name: "other"}, always(http.StatusOK))
	first, second := r.Run(processor.Relay), r.Run(processor.Relay)
	publish(r, 1, "retried")
	awaitLog(r, "a", 1)
	rc.set(always(http.StatusGone))
	publish(r, 3, "x")
	awaitState(r, "disabled")
	testkit.Eventually(t, "both processes to know", func() bool {
		return first.Metric("recoup_webhook_disabled")+second.Metric("recoup_webhook_disabled") == 2
	})
	if !strings.Contains(logged(), "level=ERROR msg=\"the webhook endpoint is disabled") {
		t.Error("the log has no error about it")
	}
	first.Stop()
	second.Stop()
	before := len(rc.requests())

	rc.set(always(http.StatusOK))
	r.Clock.Advance(400 * day)
	r.Run(processor.Relay)
	publish(r, 1, numbered(10)...)
	other.awaitAccepted(14)
	queue := webhook.QueueTopic("a")
	testkit.Eventually(t, "the retry to come due", func() bool { return len(r.Records(queue)) > 0 })
	trim := func() { r.Must(relay.Trim(t.Context(), r.Admin, r.Name(webhook.Group("a")), r.Name(queue))) }
	trim()
	if s := awaitState(r, "disabled"); len(rc.requests()) != before || s.Behind < 14 || len(r.Records(queue)) == 0 {
		t.Fatalf("while disabled, it got %d requests and is %d behind", len(rc.requests())-before, s.Behind)
	}

	r.Must(cluster(r).Enable(t.Context(), "a"))
	rc.awaitAccepted(14)
	var versions []int64
	for _, h := range rc.requests()[before:] {
		if h.Status.SubscriptionID == "sub_x" {
			versions = append(versions, h.Status.Version)
		}
	}
	if !slices.Equal(versions, []int64{1, 2, 3}) {
		t.Errorf("sub_x resumed with the versions %v", versions)
	}
	r.AwaitConsumed(webhook.Group("a"), queue)
	if trim(); len(r.Records(queue)) > 0 {
		t.Error("the finished retry is still in the queue")
	}
}

func TestFiveDaysOfOnlyFailureDisableAcrossARestart(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	rc := listen(r, processor.Webhook{Name: "a"}, func(h hook, _ http.Header) int {
		if h.Status.SubscriptionID == "sub_good" {
			return http.StatusOK
		}
		return http.StatusInternalServerError
	})
	p := r.Run(processor.Relay)
	publish(r, 1, "bad")
	retry := func(after time.Duration, entries int) {
		r.Clock.Advance(after)
		awaitLog(r, "a", entries)
	}
	retry(0, 1)
	retry(4*day, 2)
	publish(r, 1, "good")
	awaitState(r, "healthy")
	retry(2*day, 4) // six days after the first failure, but the count began again
	p.Stop()

	r.Run(processor.Relay)
	retry(5*day-3*time.Hour, 5)
	awaitState(r, "failing")
	retry(3*time.Hour, 6)
	if s := awaitState(r, "disabled"); !s.Disabled.Since.Equal(rig.Start.Add(11 * day)) {
		t.Errorf("disabled since %v", s.Disabled.Since)
	}

	r.Must(cluster(r).Enable(t.Context(), "a"))
	retry(day, 7)
	awaitState(r, "failing") // and not disabled again at once
	rc.set(always(http.StatusOK))
	retry(day, 8)
	awaitState(r, "healthy")
}
