package relay_test

import (
	"bytes"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/internal/notify/webhook"
	"github.com/recoup/recoup/processor"
	"github.com/recoup/recoup/processor/internal/stops"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

func TestTheScheduleRunsOutAndAReplayDelivers(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	var logged func() string
	r.Config.Log, logged = testkit.RecordingLogger(t)
	rc := listen(r, processor.Webhook{Name: "a", URL: "/?key=private", Headers: map[string]string{"X-Key": "private"}}, always(http.StatusNotFound))
	p := r.Run(processor.Relay)
	publish(r, 1, "x")
	for i, step := range []time.Duration{
		5 * time.Second, 5 * time.Minute, 30 * time.Minute, 2 * time.Hour, 5 * time.Hour, 10 * time.Hour, 14 * time.Hour, 20 * time.Hour, day,
	} {
		e := awaitLog(r, "a", i+1)[i]
		if wait := e.NextAttemptAt.Sub(e.At); e.Number != i+1 || e.Outcome != webhook.Retrying || e.Status != 404 || wait < step || wait > step+step/10 {
			t.Fatalf("attempt %d is %+v, and waits %v; want %v", i+1, e, wait, step)
		}
		r.Clock.Set(e.NextAttemptAt)
	}
	if last := awaitLog(r, "a", 10)[9]; last.Outcome != webhook.Exhausted || len(rc.requests()) != 10 {
		t.Fatalf("after %d requests the last attempt is %+v", len(rc.requests()), last)
	}

	rc.set(always(http.StatusOK))
	failed, err := cluster(r).Failed(t.Context(), "a", time.Now().Add(-time.Hour))
	r.Must(err)
	r.Must(cluster(r).Replay(t.Context(), "a", failed...))
	if e := awaitLog(r, "a", 11)[10]; e.Outcome != webhook.Delivered || !e.Replay || !slices.Equal(rc.accepted(), []string{"evt_x_1"}) {
		t.Errorf("the replay is %+v", e)
	}
	if failed, err := cluster(r).Failed(t.Context(), "a", time.Time{}); err != nil || len(failed) > 0 {
		t.Errorf("still failed: %v (%v)", failed, err)
	}
	p.Stop()
	if n := p.Metric("recoup_webhook_attempts_total"); n != 11 {
		t.Errorf("the metric counts %v attempts", n)
	}
	written := []byte(logged())
	for _, topic := range []string{webhook.LogTopic, webhook.HealthTopic, webhook.QueueTopic("a"), topics.Meta} {
		for _, record := range r.Records(topic) {
			written = append(written, record.Value...)
		}
	}
	if bytes.Contains(written, []byte("private")) || bytes.Contains(written, []byte(secret[6:])) {
		t.Error("a secret reached the log or a topic")
	}
}

func TestRetryAfterIsHeededAndHushesTheEndpoint(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	rc := listen(r, processor.Webhook{Name: "busy"}, func(_ hook, h http.Header) int {
		h.Set("Retry-After", "120")
		return http.StatusServiceUnavailable
	})
	slow := listen(r, processor.Webhook{Name: "slow", Rate: 0.01}, always(http.StatusOK))
	listen(r, processor.Webhook{Name: "other"}, always(http.StatusOK))
	r.Run(processor.Relay)
	publish(r, 1, "x")
	awaitLog(r, "busy", 1)
	rc.set(always(http.StatusOK))
	r.Clock.Advance(119 * time.Second)
	publish(r, 1, "y")
	awaitLog(r, "other", 2)
	r.Clock.Advance(14 * time.Second)
	for _, e := range awaitLog(r, "busy", 3) {
		if e.Outcome == webhook.Delivered && e.At.Before(rig.Start.Add(2*time.Minute)) {
			t.Errorf("%s was sent after %v", e.EventID, e.At.Sub(rig.Start))
		}
	}
	slow.awaitAccepted(1)
	if n := len(slow.requests()); n != 1 {
		t.Errorf("an endpoint that takes one request in 100 s got %d", n)
	}
}

func TestASlowSubscriptionKeepsItsOrderAndHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	const others, versions = 500, 5 // more than a partition's backlog
	r := rig.New(t)
	r.Config.Kafka.Partitions = 1
	gate := make(chan struct{})
	release := sync.OnceFunc(func() { close(gate) })
	var open sync.Map
	rc := listen(r, processor.Webhook{Name: "a", Timeout: 5 * time.Minute}, func(h hook, _ http.Header) int {
		if _, twice := open.LoadOrStore(h.Status.SubscriptionID, true); twice {
			t.Errorf("%s has two requests open", h.Status.SubscriptionID)
		}
		defer open.Delete(h.Status.SubscriptionID)
		if h.Status.SubscriptionID == "sub_slow" {
			<-gate
		}
		return http.StatusOK
	})
	defer release()
	r.Run(processor.Relay)
	publish(r, versions, append([]string{"slow"}, numbered(others)...)...)
	rc.awaitAccepted(others * versions)
	committed, err := r.Admin.FetchOffsets(t.Context(), r.Name(webhook.Group("a")))
	if c, _ := committed.Lookup(r.Name(topics.Status), 0); c.At > 0 {
		t.Errorf("the offset %d has passed an event that is not delivered (%v)", c.At, err)
	}
	release()
	rc.awaitAccepted((others + 1) * versions)
	r.AwaitConsumed(webhook.Group("a"), topics.Status)
	last := map[string]int64{}
	for _, h := range rc.requests() {
		if last[h.Status.SubscriptionID]++; h.Status.Version != last[h.Status.SubscriptionID] {
			t.Fatalf("%s came in place of version %d", h.id, last[h.Status.SubscriptionID])
		}
	}
}

func TestANewEndpointStartsFromNowAndLostOffsetsRepeat(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Run(processor.Intake).Stop()
	publish(r, 1, "before")
	rc := listen(r, processor.Webhook{Name: "a"}, always(http.StatusOK))
	r.Run(processor.Intake).Stop() // no relay has run yet
	r.Produce(&kgo.Record{Topic: r.Name(topics.Status), Key: []byte("sub_after"), Value: []byte("not an event")})
	publish(r, 1, "after")
	p := r.Run(processor.Relay)
	awaitLog(r, "a", 1)
	p.Stop()
	if got := rc.accepted(); !slices.Equal(got, []string{"evt_after_1"}) || len(r.Records(topics.DeadLetters)) != 1 {
		t.Fatalf("got %v and %d dead letters", got, len(r.Records(topics.DeadLetters)))
	}

	testkit.Eventually(t, "the group to be deleted", func() bool {
		deleted, err := r.Admin.DeleteGroup(t.Context(), r.Name(webhook.Group("a")))
		return err == nil && deleted.Err == nil
	})
	publish(r, 1, "meanwhile")
	r.Run(processor.Relay)
	awaitLog(r, "a", 3)
	if got := rc.accepted(); !slices.Equal(got, []string{"evt_after_1", "evt_meanwhile_1"}) {
		t.Errorf("got %v", got)
	}
}

func TestAStopCallsOffANoticeThatWaitsForItsRetry(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Config.Delivery.Dunning.Enabled = true
	sms := listen(r, processor.Webhook{Name: "sms", Events: []string{"dunning.*"}}, always(http.StatusInternalServerError))
	p := r.Run()
	ended := r.Failure("cancelled", "") // so that the cancellation causes no event about the invoice
	ended.Decline.Code = "stolen_card"
	r.Fail(r.Failure("paid", ""), ended, r.Failure("open", ""))
	awaitLog(r, "sms", 3)
	sms.set(always(http.StatusOK))
	r.Pay("paid")
	r.Cancel("cancelled")
	testkit.Eventually(t, "both stops", func() bool { return len(r.Records(stops.Topic)) == 2 })
	p.Stop()
	r.Clock.Advance(time.Minute)
	r.Run()

	var got []string
	for _, e := range awaitLog(r, "sms", 7) {
		if e.Outcome != webhook.Retrying {
			got = append(got, fmt.Sprint(e.InvoiceID, " ", e.Type, " ", e.Outcome))
		}
	}
	want := []string{
		"in_cancelled dunning.update_method dropped", "in_open dunning.payment_failed delivered",
		"in_paid dunning.payment_failed dropped", "in_paid dunning.recovered delivered",
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestANoticeGoesOnlyWhereItIsAskedForAndLeavesNoContactBehind(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	sms := listen(r, processor.Webhook{Name: "sms", Events: []string{"dunning.*"}}, always(http.StatusInternalServerError))
	all := listen(r, processor.Webhook{Name: "all"}, always(http.StatusOK))
	r.Run(processor.Relay)
	for i, life := range []time.Duration{day, time.Second} {
		n := &schemas.Notice{
			Header:    schemas.Header{EventID: fmt.Sprint("evt_", i), Type: schemas.NoticePaymentFailed, OccurredAt: rig.Start, InvoiceID: "in_1"},
			ExpiresAt: rig.Start.Add(life), Contact: &schemas.Contact{Email: "payer@example.org"},
		}
		value, err := n.Encode(schemas.Avro)
		r.Must(err)
		r.Produce(&kgo.Record{Topic: r.Name(schemas.NoticeSchema), Key: []byte(n.Key()), Value: value})
	}
	failed := awaitLog(r, "sms", 2)
	sms.set(always(http.StatusOK))
	r.Clock.Advance(time.Minute)
	fresh := slices.IndexFunc(failed, func(a webhook.Attempt) bool { return a.EventID == "evt_0" })
	r.Must(cluster(r).Replay(t.Context(), "all", failed[fresh].Event))

	var outcomes []string
	for _, e := range append(awaitLog(r, "sms", 4), awaitLog(r, "all", 1)...) {
		outcomes = append(outcomes, fmt.Sprint(e.Endpoint, " ", e.EventID, " ", e.Outcome))
	}
	slices.Sort(outcomes)
	if got, want := strings.Join(outcomes, ", "), "all evt_0 dropped, sms evt_0 delivered, sms evt_0 retrying, sms evt_1 dropped, sms evt_1 retrying"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if got := sms.requests(); len(got) != 3 || got[2].Notice.Contact.Email != "payer@example.org" || len(all.requests()) > 0 {
		t.Errorf("sms got %v, and all got %v", got, all.requests())
	}
	for _, record := range append(r.Records(webhook.QueueTopic("sms")), r.Records(webhook.LogTopic)...) {
		if bytes.Contains(record.Value, []byte("payer@")) {
			t.Errorf("%s holds the contact", record.Topic)
		}
	}
}
