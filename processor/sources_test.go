package processor_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/kafka/meta"
	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/internal/record/deadletter"
	"github.com/recoup/recoup/internal/record/wire"
	"github.com/recoup/recoup/processor"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// shop is a billing system with a topic and names of its own.
type shop struct {
	*rig.Rig
	topic string
}

func shopRule(name string, kind schemas.Kind, more ...string) processor.SourceRule {
	fields := map[string]string{
		"event_id": "value.id", "occurred_at": "value.ts", "customer_id": `"cus_" + value.who`, "subscription_id": `"sub_" + value.who`,
	}
	for pair := range slices.Chunk(more, 2) {
		fields[pair[0]] = pair[1]
	}
	return processor.SourceRule{When: fmt.Sprintf("value.name == %q", name), Kind: kind, Fields: fields}
}

var (
	declinedRule = shopRule("declined", schemas.KindPaymentFailed, "invoice_id", `"in_" + value.who`, "amount", `minor(value.total, "USD")`,
		"currency", `"USD"`, "payment_type", `"renewal"`, "decline.code", `"insufficient_funds"`, "metadata.sandbox", `"succeeded"`)
	paidRule = shopRule("paid", schemas.KindPaymentSucceeded, "invoice_id", `"in_" + value.who`)
	leftRule = shopRule("left", schemas.KindSubscriptionCancelled)
)

func newShop(t *testing.T) *shop {
	t.Helper()
	r := rig.New(t)
	s := &shop{r, r.Name("shop")}
	testkit.Must(r.Admin.CreateTopic(t.Context(), 3, 1, nil, s.topic))
	s.use(declinedRule, paidRule, leftRule)
	return s
}

func (s *shop) use(rules ...processor.SourceRule) {
	s.Config.Sources = []processor.Source{{Topic: s.topic, Map: rules}}
}

func (s *shop) record(name, who string) *kgo.Record {
	return &kgo.Record{Topic: s.topic, Key: []byte(name + who), Value: fmt.Appendf(nil,
		`{"name":%q,"id":"%[1]s-%[2]s","who":%[2]q,"ts":%d,"total":19.99}`, name, who, s.Clock.Now().Unix())}
}

func (s *shop) say(name string, who ...string) {
	for _, who := range who {
		s.Produce(s.record(name, who))
	}
}

func (s *shop) noise(n int) (records []*kgo.Record) {
	for i := range n {
		records = append(records, &kgo.Record{Topic: s.topic, Key: fmt.Append(nil, i), Value: fmt.Appendf(nil, `{"page":"/p/%d","who":"a"}`, i)})
	}
	return records
}

func (s *shop) wantNoCharge(who ...string) {
	s.T.Helper()
	for _, who := range who {
		if calls := s.Gateway.Charges(who); len(calls) > 0 {
			s.T.Errorf("%s was charged: %v", who, s.History(who))
		}
	}
}

func TestASourceIsReadThroughItsRules(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	p := s.Run()
	s.say("declined", "a", "b", "c")
	s.AwaitCount(schemas.RecoveryStarted, 3)
	s.say("left", "b")
	s.say("paid", "c")
	s.Produce(append(s.noise(10), &kgo.Record{Topic: s.topic, Key: []byte("cus_a")})...)
	s.Clock.Advance(13 * time.Hour)
	if e := s.Await("a", schemas.RecoveryRecovered); e.Amount != 1999 {
		t.Errorf("recovered %d", e.Amount)
	}
	s.Await("b", schemas.RecoveryStopped)
	s.Await("c", schemas.RecoveryRecovered)
	s.wantNoCharge("b", "c")
	testkit.Eventually(t, "the others to be counted", func() bool { return p.Metric("recoup_passed_over_total") == 11 })
	if letters := s.Records(topics.DeadLetters); len(letters) > 0 {
		t.Errorf("parked: %s", deadletter.Parse(letters[0]).Error)
	}
}

func TestAMappedCancellationThatIntakeHasNotReadForbidsTheCharge(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	intake := s.Run(processor.Intake)
	s.Run(processor.Decider, processor.Charger)
	s.say("declined", "a", "b")
	s.AwaitCount(schemas.RecoveryStarted, 2)
	intake.Stop()
	s.Produce(s.noise(30_000)...)
	s.say("left", "b")
	s.Clock.Advance(13 * time.Hour)
	s.Await("a", schemas.RecoveryRecovered)
	s.Run(processor.Intake)
	s.Await("b", schemas.RecoveryStopped)
	s.wantNoCharge("b")
}

func TestChargesGoOnWhileASourceIsBusyWithOtherThings(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	s.Run()
	s.say("declined", "a")
	s.Await("a", schemas.RecoveryStarted)
	done := make(chan struct{})
	defer func() { done <- struct{}{} }()
	go func() {
		for {
			select {
			case <-done:
				return
			case <-time.After(5 * time.Millisecond):
				s.Client.ProduceSync(t.Context(), s.noise(20)...)
			}
		}
	}()
	s.Clock.Advance(13 * time.Hour)
	s.Await("a", schemas.RecoveryRecovered)
}

func TestACancellationThatCannotBeMappedIsParkedAndHoldsItsChain(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	s.Run()
	s.say("declined", "a", "b")
	s.AwaitCount(schemas.RecoveryStarted, 2)
	s.Produce(&kgo.Record{Topic: s.topic, Key: []byte("cus_a"), Value: []byte(`{"name":"left","id":"1","who":"b","ts":"yesterday"}`)})
	s.Clock.Advance(13 * time.Hour)
	s.Await("a", schemas.RecoveryRecovered)
	if e := s.Await("b", schemas.RecoveryHeld); e.Reason != schemas.ReasonParkedEvent {
		t.Errorf("held for %s", e.Reason)
	}
	s.wantNoCharge("b")
	letters := s.Records(topics.DeadLetters)
	if len(letters) != 1 || !strings.Contains(deadletter.Parse(letters[0]).Error, "occurred_at") {
		t.Errorf("parked %v", letters)
	}
}

func TestASourceWithHistoryAnnouncesNothingThatIsOver(t *testing.T) {
	t.Parallel()
	for _, when := range []string{"at the first start", "when it is added"} {
		t.Run(when, func(t *testing.T) {
			t.Parallel()
			s := newShop(t)
			if sources := s.Config.Sources; when == "when it is added" {
				s.Config.Sources = nil
				p := s.Run()
				s.Fail(s.Failure("earlier", "succeeded"))
				s.Await("earlier", schemas.RecoveryStarted)
				p.Stop()
				s.Config.Sources = sources
			}
			s.Produce(writtenAt(time.Now().Add(-2*time.Hour), s.record("declined", "before")))
			s.Config.Kafka.StartAt = time.Now().Add(-time.Hour).Format(time.RFC3339)
			s.say("declined", "paid", "left", "owed")
			s.Produce(s.noise(20_000)...)
			s.say("paid", "paid")
			s.say("left", "left")
			s.Run()
			s.Await("owed", schemas.RecoveryStarted)
			s.AwaitCount(schemas.RecoveryIgnored, 2)
			s.AwaitConsumed(wire.IntakeGroup, "shop")
			s.AwaitApplied()
			for _, who := range []string{"paid", "left", "before"} {
				s.WantStatuses(who)
			}
		})
	}
}

func TestANewRuleFindsTheCancellationsThatWerePassedOver(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	s.use(declinedRule)
	old := s.Run()
	s.say("declined", "a", "b", "c")
	s.AwaitCount(schemas.RecoveryStarted, 3)
	s.say("left", "b")
	s.Produce(&kgo.Record{Topic: s.topic, Value: []byte(`{"name":"left","who":"c"}`)})
	s.AwaitConsumed(wire.IntakeGroup, "shop")

	s.use(declinedRule, leftRule)
	s.Run(processor.Decider, processor.Charger)
	testkit.Eventually(t, "the process with the old rules to say that it has stopped", func() bool { return old.Ready() != nil })
	s.Clock.Advance(13 * time.Hour)
	s.Run(processor.Intake)
	s.Await("a", schemas.RecoveryRecovered)
	s.Await("b", schemas.RecoveryStopped)
	s.Await("c", schemas.RecoveryHeld)
	s.wantNoCharge("b", "c")
	if letters := s.Records(topics.DeadLetters); len(letters) != 1 {
		t.Errorf("%d records are parked", len(letters))
	}
	if old.Ready() == nil {
		t.Error("the process with the old rules has started again")
	}
}

func TestChargingPausesWhenASourceLosesUnreadRecords(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	p := s.Run()
	s.say("declined", "a")
	s.Await("a", schemas.RecoveryStarted)
	p.Stop()
	s.say("left", "a")
	ends := testkit.Must(s.Admin.ListEndOffsets(t.Context(), s.topic))
	s.Must(testkit.Must(s.Admin.DeleteRecords(t.Context(), ends.Offsets())).Error())
	s.Clock.Advance(13 * time.Hour)
	p = s.Run()
	testkit.Eventually(t, "the pause", func() bool { return p.Metric("recoup_paused") == 1 })
	s.wantNoCharge("a")
}

func TestASourceMustExistAndBeTheUsers(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	s.Config.DataDir = t.TempDir()
	for topic, want := range map[string]string{s.topic + "x": "never created", s.Name(topics.Events): "sources[0].topic"} {
		s.Config.Sources[0].Topic = topic
		if err := processor.Run(t.Context(), s.Config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", topic, err)
		}
	}
}

func TestDroppingARuleForCancellationsPausesCharging(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	first := s.Run()
	s.say("declined", "a")
	s.Await("a", schemas.RecoveryStarted)
	s.Config.Sources = nil
	s.Run(processor.Buckets).Stop()
	if inForce, _, err := meta.Get[string](t.Context(), s.meta(), meta.SourcesKey); err != nil || inForce == "" {
		t.Errorf("a process that reads no input has taken the sources away: %v", err)
	}
	first.Stop()
	s.say("left", "a")
	s.Clock.Advance(13 * time.Hour)
	p := s.Run()
	testkit.Eventually(t, "the pause", func() bool { return p.Metric("recoup_paused") == 1 })
	s.wantNoCharge("a")
}

func (s *shop) meta() meta.Topic {
	return meta.Topic{Options: s.Config.Kafka.ClientOptions(), Names: s.Config.Kafka.Names()}
}

func TestAProcessThatCannotLearnOfNewRulesPassesNothingOver(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	s.use(declinedRule)
	var refuse atomic.Bool
	plain := s.Config.Kafka.Options
	s.Config.Kafka.Options = append(slices.Clip(plain), kgo.Dialer(func(ctx context.Context, network, address string) (net.Conn, error) {
		if refuse.Load() {
			return nil, errors.New("too many connections")
		}
		return new(net.Dialer).DialContext(ctx, network, address)
	}))
	s.Run(processor.Intake)
	who := []string{"a", "b", "c", "d", "e", "f"}
	s.say("declined", who...)
	s.AwaitConsumed(wire.IntakeGroup, "shop")
	before, _, err := meta.Get[string](t.Context(), s.meta(), meta.SourcesReadKey)
	s.Must(err)

	refuse.Store(true)
	s.Config.Kafka.Options = plain
	s.use(declinedRule, leftRule)
	s.Run()
	testkit.Eventually(t, "the history to be read", func() bool {
		read, _, err := meta.Get[string](t.Context(), s.meta(), meta.SourcesReadKey)
		return err == nil && read != before
	})
	s.say("left", who...)
	time.Sleep(time.Second) // for the old process to pass them over, if it can
	refuse.Store(false)
	s.AwaitCount(schemas.RecoveryStopped, len(who))
}

func TestACancellationWithNoIDThatMapsCallsAnOperator(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	s.use(shopRule("left", schemas.KindSubscriptionCancelled, "customer_id", `"cus_" + value.customer_id`, "subscription_id", `"sub_" + value.subscription_id`))
	p := s.Run(processor.Intake)
	s.Produce(&kgo.Record{Topic: s.topic, Value: []byte(`{"name":"left","id":1,"ts":1798761600,"customer_id":7,"subscription_id":7}`)})
	testkit.Eventually(t, "the alarm", func() bool { return p.Metric("recoup_unplaced_dead_letters_total") == 1 })
}

func TestTheHistoryOfACompactedSourceIsHeld(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	s.topic += ".compacted"
	testkit.Must(s.Admin.CreateTopic(t.Context(), 1, 1, map[string]*string{"cleanup.policy": new("compact")}, s.topic))
	s.use(declinedRule, leftRule)
	s.say("declined", "before")
	s.Clock.Advance(time.Minute)
	p := s.Run()
	s.say("declined", "after")
	s.Clock.Advance(13 * time.Hour)
	s.Await("before", schemas.RecoveryHeld)
	s.Await("after", schemas.RecoveryRecovered)
	s.wantNoCharge("before")
	if problems := testkit.Must(p.CheckTopics(t.Context())); !strings.Contains(fmt.Sprint(problems), "is compacted") {
		t.Errorf("no warning in %v", problems)
	}
}

func TestANewRuleParksAnUnreadableRecordThatWasPassedOverAndOnlyOnce(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	byHeader := func(rule processor.SourceRule, name string) processor.SourceRule {
		rule.When = fmt.Sprintf("headers.type == %q", name)
		return rule
	}
	s.use(byHeader(declinedRule, "declined"), byHeader(paidRule, "paid"))
	p := s.Run(processor.Intake)
	for _, name := range []string{"paid", "left"} {
		s.Produce(&kgo.Record{Topic: s.topic, Value: []byte("not JSON"), Headers: []kgo.RecordHeader{{Key: "type", Value: []byte(name)}}})
	}
	s.AwaitConsumed(wire.IntakeGroup, "shop")
	p.Stop()
	s.use(byHeader(declinedRule, "declined"), byHeader(paidRule, "paid"), byHeader(leftRule, "left"))
	p = s.Run(processor.Intake)
	s.Produce(s.noise(1)...)
	s.AwaitConsumed(wire.IntakeGroup, "shop")
	if letters, alarms := len(s.Records(topics.DeadLetters)), p.Metric("recoup_unplaced_dead_letters_total"); letters != 2 || alarms != 1 {
		t.Errorf("%d dead letters and %v new alarms, want 2 and 1", letters, alarms)
	}
}

func TestChargingGoesOnAfterAnOverruledProcessHasFinishedItsReading(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	s.Run()
	s.say("declined", "a")
	s.Await("a", schemas.RecoveryStarted)
	s.Must(meta.Put(t.Context(), s.meta(), meta.SourcesReadKey, "other"))
	s.Clock.Advance(13 * time.Hour)
	s.Await("a", schemas.RecoveryRecovered)
}
