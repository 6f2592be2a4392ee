package processor_test

import (
	"context"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/mailbox"
	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/internal/notify/webhook"
	"github.com/recoup/recoup/processor"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// outsiders adds a webhook endpoint and a mail server, and returns all that they have been sent.
func outsiders(r *rig.Rig) (heard func() []string) {
	var mu sync.Mutex
	var bodies []string
	endpoint := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, req *http.Request) {
		body, _ := io.ReadAll(req.Body)
		mu.Lock()
		defer mu.Unlock()
		bodies = append(bodies, string(body))
	}))
	r.T.Cleanup(endpoint.Close)
	server := mailbox.Start(r.T, "starttls")
	r.Config.Delivery = processor.Delivery{
		Webhooks: []processor.Webhook{{
			Name: "app", URL: endpoint.URL, Secret: "whsec_YSBzZWNyZXQgZm9yIHRoZSB0ZXN0IG9mIHNoYWRvdw==",
			Events: []string{"subscription.*", "recovery.*", "dunning.*"},
		}},
		Dunning: processor.Dunning{Enabled: true, Email: &processor.Email{From: "billing@example.com", SMTP: server.SMTP}},
	}
	return func() (all []string) {
		for _, m := range server.Mails() {
			all = append(all, "mail to "+m.Recipients[0])
		}
		mu.Lock()
		defer mu.Unlock()
		return append(all, bodies...)
	}
}

// launch runs a process that is expected to fail.
func launch(r *rig.Rig) (p *processor.Processor, wantFailure func(text string)) {
	cfg := r.Config
	cfg.DataDir = r.T.TempDir()
	p = testkit.Must(processor.New(cfg))
	ctx, cancel := context.WithTimeout(r.T.Context(), time.Minute)
	var err error
	var running sync.WaitGroup
	running.Go(func() { err = p.Run(ctx) })
	r.T.Cleanup(func() { cancel(); running.Wait() })
	return p, func(text string) {
		r.T.Helper()
		if running.Wait(); err == nil || !strings.Contains(err.Error(), text) {
			r.T.Errorf("the process ended with %v, want %q", err, text)
		}
	}
}

func wantRefusal(r *rig.Rig, text string) {
	r.T.Helper()
	_, wantFailure := launch(r)
	wantFailure(text)
}

func TestNobodyHearsOfShadowModeAndGoingLiveKeepsWhatItLearned(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	heard := outsiders(r)
	r.Config.Policy.Shadow, r.Config.Kafka.StartAt = true, "now"
	unstarted(r).Send(failedAgo(r, "paid", 2*day), paymentOf(r, "paid"), failedAgo(r, "old", time.Hour))
	shadow := r.Run()
	r.Send(failedAgo(r, "fresh", 0))
	r.Cancel("gone")
	r.Await("fresh", schemas.RecoveryStarted)
	r.Clock.Advance(12 * time.Hour)
	r.Await("old", schemas.RecoveryAttemptSkipped)
	r.Await("fresh", schemas.RecoveryAttemptSkipped)
	wantHistory(r, "paid", "started:payment_failed", "attempt_skipped:shadow", "attempt_skipped:shadow", "recovered:paid_elsewhere")
	shadow.Stop()

	// These events wait for a relay until the deployment is live.
	shadow = r.Run(processor.Intake, processor.Decider)
	r.Send(failedAgo(r, "unrelayed", 0))
	event := r.Await("unrelayed", schemas.RecoveryStarted)
	shadow.Stop()

	r.Clock.Advance(time.Hour)
	r.Config.Policy.Shadow = false
	r.Run().Stop()
	r.Clock.Advance(time.Hour)
	r.Run()
	relay := webhook.Cluster{Client: r.Client, Options: r.Config.Kafka.ClientOptions(), Names: r.Config.Kafka.Names()}
	for _, record := range r.Records(topics.Events) {
		if strings.Contains(string(record.Value), event.EventID) {
			r.Must(relay.Replay(t.Context(), "app", webhook.NewEvent(event.Header, record)))
		}
	}
	r.Order("old", chain.OrderRetry)
	r.Send(failedAgo(r, "old", 0), failedAgo(r, "late", 90*time.Minute), failedAgo(r, "gone", 0), failedAgo(r, "new", 30*time.Minute))
	testkit.Eventually(t, "the first mail", func() bool { return slices.Contains(heard(), "mail to new@example.org") })
	r.Clock.Advance(12 * time.Hour)
	r.Await("new", schemas.RecoveryRecovered)
	r.Await("late", schemas.RecoveryAttemptSkipped)
	r.AwaitConsumed(webhook.Group("app"), topics.Events, topics.Status, webhook.QueueTopic("app"))

	wantHistory(r, "gone", "ignored:cancelled")
	r.WantStatuses("new", schemas.StatusOnHold, schemas.StatusActive)
	if calls, statuses := r.Gateway.Calls(), r.Statuses(); len(calls) != 1 || len(statuses) != 1 || len(r.Records(topics.StatusLatest)) != 2 {
		t.Errorf("the calls are %v and the statuses %v, want only the new invoice's", calls, statuses)
	}
	for _, text := range heard() {
		if !strings.Contains(text, "new@example.org") && !strings.Contains(text, `"in_new"`) && !strings.Contains(text, `"in_gone"`) {
			t.Errorf("someone was sent %q", text)
		}
	}
	r.Config.Policy.Shadow = true
	wantRefusal(r, "kafka.topic_prefix")
}

func TestShadowModeIsRefusedWhereRecoupHasRunForReal(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Run(processor.Intake).Stop()
	r.Config.Policy.Shadow = true
	wantRefusal(r, "kafka.topic_prefix")
	r.Config.Policy.Shadow, r.Config.Policy.LiveFrom = false, "2027-04-01T00:00:00Z"
	wantRefusal(r, "has run for real")

	// An earlier release left no record of its mode.
	earlier := unstarted(rig.New(t))
	earlier.Order("1", chain.OrderStop)
	earlier.Config.Policy.Shadow = true
	wantRefusal(earlier, "kafka.topic_prefix")
}

func TestAShadowProcessTakesNoFailureOnceAnotherHasGoneLive(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Config.Policy.Shadow, r.Config.Gateway = true, nil
	stale, wantFailure := launch(r)
	testkit.Eventually(t, "shadow mode", func() bool { return stale.Ready() == nil })
	r.Config.Policy.Shadow, r.Config.Gateway = false, r.Gateway
	r.Run(processor.Charger)
	r.Fail(r.Failure("1", "succeeded"))
	wantFailure("is live from")
	r.Run()
	r.Await("1", schemas.RecoveryStarted)
	r.Clock.Advance(12 * time.Hour)
	r.Await("1", schemas.RecoveryRecovered)
}

func TestLiveFromEndsShadowModeAtItsTime(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	liveFrom := func(d time.Duration) {
		r.Config.Policy.Shadow, r.Config.Policy.LiveFrom = false, rig.Start.Add(d).Format(time.RFC3339)
	}
	r.Config.Policy.Shadow = true
	r.Run(processor.Intake).Stop()
	liveFrom(-time.Hour)
	wantRefusal(r, "has passed")

	liveFrom(time.Hour)
	overruled, wantFailure := launch(r)
	testkit.Eventually(t, "the first plan", func() bool { return overruled.Ready() == nil })
	liveFrom(3 * time.Hour)
	r.Run(processor.Charger)
	r.Clock.Advance(2 * time.Hour)
	r.Fail(r.Failure("before", "succeeded"))
	wantFailure("another process has changed")

	r.Run()
	if !r.Await("before", schemas.RecoveryStarted).Shadow() {
		t.Error("a failure from before the time is not left to the old system")
	}
	r.Clock.Advance(time.Hour)
	aged := r.Failure("aged", "succeeded")
	aged.InvoiceCreatedAt = rig.Start.Add(-day)
	r.Fail(r.Failure("after", "succeeded"), aged)
	r.Await("after", schemas.RecoveryStarted)
	r.Clock.Advance(12 * time.Hour)
	r.Await("after", schemas.RecoveryRecovered)
	r.Await("aged", schemas.RecoveryHeld)
	wantCharges(r, "before", 0)
	liveFrom(day)
	wantRefusal(r, "can no longer be changed")
}

func TestAnUndatedInvoiceIsHeldIfRetentionDeletedFailuresThatShadowModeNeverSaw(t *testing.T) {
	t.Parallel()
	r := unstarted(rig.New(t))
	r.Fail(r.Failure("1", "succeeded"))
	expire(r, "payment.failed")
	r.Config.Policy.Shadow = true
	r.Run(processor.Intake).Stop()
	r.Config.Policy.Shadow = false
	r.Run()
	r.Clock.Advance(time.Hour)
	dated := r.Failure("2", "succeeded")
	dated.InvoiceCreatedAt = dated.OccurredAt.Add(-time.Minute)
	r.Fail(r.Failure("1", "succeeded"), dated)
	r.Await("1", schemas.RecoveryHeld)
	r.Await("2", schemas.RecoveryStarted)
	r.Clock.Advance(12 * time.Hour)
	r.Await("2", schemas.RecoveryRecovered)
	wantHistory(r, "1", "started:payment_failed", "held:missing_history")
}

func TestARuleThatFindsMoreFailuresShowsThatEarlierOnesWereMissed(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	narrow := declinedRule
	narrow.When += ` && value.who != "missed"`
	s.use(narrow, paidRule)
	s.Config.Policy.Shadow = true
	shadow := s.Run()
	s.Produce(s.record("declined", "missed"))
	s.AwaitConsumed("recoup.intake", "shop")
	shadow.Stop()

	s.Clock.Advance(time.Hour)
	s.use(declinedRule, paidRule)
	s.Config.Policy.Shadow = false
	s.Run()
	s.Produce(s.record("declined", "missed"))
	s.Await("missed", schemas.RecoveryHeld)
}

func TestStartAtCountsAgainForASourceThatIsAddedAfterGoingLive(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	s.Config.Sources, s.Config.Policy.Shadow, s.Config.Kafka.StartAt = nil, true, "now"
	s.Run(processor.Intake).Stop()
	s.Config.Policy.Shadow = false
	s.Run(processor.Intake).Stop()
	s.Clock.Advance(time.Hour)
	s.Produce(s.record("declined", "1"))
	s.use(declinedRule)
	s.Run()
	s.Produce(s.record("declined", "2"))
	s.AwaitConsumed("recoup.intake", "shop")
	s.AwaitApplied()
	s.Await("2", schemas.RecoveryStarted)
	wantHistory(s.Rig, "1")
}

// goLive ends a run in shadow mode, and starts a live one an hour later.
func goLive(r *rig.Rig, shadow *rig.Process) *rig.Process {
	r.AwaitApplied()
	shadow.Stop()
	r.Clock.Advance(time.Hour)
	r.Config.Policy.Shadow = false
	return r.Run()
}

func TestOtherChangesOfRulesShowThatFailuresWereMissed(t *testing.T) {
	t.Parallel()
	wrongID, greedy := declinedRule, shopRule("", schemas.KindSubscriptionResumed)
	wrongID.Fields = maps.Clone(wrongID.Fields)
	wrongID.Fields["invoice_id"], greedy.When = "value.id", `value.who == "a"`
	for name, before := range map[string][]processor.SourceRule{"a wrong id": {wrongID}, "an earlier rule": {greedy, declinedRule}} {
		t.Run(name+" is corrected after going live", func(t *testing.T) {
			t.Parallel()
			s := newShop(t)
			s.use(before...)
			s.Config.Policy.Shadow = true
			shadow := s.Run()
			s.say("declined", "a")
			s.AwaitConsumed("recoup.intake", "shop")
			goLive(s.Rig, shadow).Stop()
			s.Clock.Advance(time.Hour)
			s.use(declinedRule)
			s.Run()
			s.say("declined", "a")
			s.Await("a", schemas.RecoveryHeld)
		})
	}
}

func TestLostStateHoldsWhatMayBeTheOldSystems(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Config.Policy.Shadow = true
	shadow := r.Run()
	r.Fail(r.Failure("a", "succeeded"))
	goLive(r, shadow).Stop()
	deleteTopic(r, topics.State)
	r.Must(restore(r, true))
	r.Run()
	r.Fail(r.Failure("a", "succeeded"))
	r.Await("a", schemas.RecoveryHeld)
}

func TestAFailureThatWasParkedInShadowModeStaysTheOldSystems(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Config.Policy.Shadow = true
	shadow := r.Run()
	r.Produce(&kgo.Record{Topic: r.Name("payment.failed"), Value: []byte(`{"invoice_id":"in_a"}`)})
	goLive(r, shadow)
	r.Fail(r.Failure("a", "succeeded"), r.Failure("b", "succeeded"))
	r.AwaitCount(schemas.RecoveryStarted, 2)
	r.Clock.Advance(12 * time.Hour)
	r.Await("b", schemas.RecoveryRecovered)
	r.Await("a", schemas.RecoveryAttemptSkipped)
	wantCharges(r, "a", 0)
}

func TestGoingLiveNeedsRetriesToBeEnabled(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Config.Policy.Shadow, r.Config.Policy.Enabled = true, false
	r.Run(processor.Intake).Stop()
	r.Config.Policy.Shadow = false
	wantRefusal(r, "set policy.enabled: true to go live")
	r.Config.Policy.Shadow = true
	r.Run(processor.Intake)
}
