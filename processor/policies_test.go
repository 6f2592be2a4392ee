package processor_test

import (
	"testing"
	"time"

	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/internal/learn/plan"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

func TestANewCardIsChargedWhenItComes(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Config.Policy.Preset = "stripe"
	r.Run()
	f := r.Failure("1", "succeeded")
	f.Decline.Code = "stolen_card"
	r.Fail(f)
	if e := r.Await("1", schemas.RecoveryActionRequired); e.Action != schemas.ActionUpdateMethod || e.Decline != nil || e.FirstCode != "" {
		t.Errorf("the customer is told %+v", e)
	}
	r.Clock.Advance(5 * day)
	r.Await("1", schemas.RecoveryAttemptSkipped)
	r.Produce(r.Record(schemas.Input{MethodUpdated: &schemas.PaymentMethodUpdated{
		Envelope: r.Envelope("1"), Slot: schemas.SlotCustomerMethod, PaymentMethod: schemas.PaymentMethod{ID: "pm_new"},
	}}))
	e := r.Await("1", schemas.RecoveryRecovered)
	if calls := r.Gateway.Calls(); e.Reason != schemas.ReasonMethodUpdated || len(calls) != 1 || calls[0].PaymentMethodID != "pm_new" {
		t.Errorf("recovered as %s after %+v", e.Reason, calls)
	}
	r.WantStatuses("1", schemas.StatusPastDue, schemas.StatusActive)
}

func TestTheCardUpdaterIsAskedBeforeAnyRetry(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Config.Policy.Preset = "smart"
	r.Run()
	f := r.Failure("1", "succeeded")
	f.Decline.Code, f.Metadata["sandbox_updater"] = "expired_card", "updated"
	r.Fail(f)
	r.Await("1", schemas.RecoveryRecovered)
	wantHistory(r, "1", "started:payment_failed", "recovered:method_updated")
	if c := r.Gateway.Charges("1")[0]; c.PaymentMethodID != "pm_1_updated" {
		t.Errorf("charged %s", c.PaymentMethodID)
	}
}

func TestAPendingDebitThatFailsDaysLaterGetsOneNextAttempt(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Run()
	debit := func(name string) *schemas.PaymentFailed {
		f := r.Failure(name, "pending:insufficient_funds,succeeded")
		f.Amount, f.Currency, f.PaymentMethod = 4900, "EUR", &schemas.PaymentMethod{ID: "pm_" + name, Type: schemas.MethodSEPA}
		return f
	}
	fails := func(name string) {
		f := debit(name)
		f.AttemptID = r.Await(name, schemas.RecoveryAttemptPending).AttemptID
		r.Fail(f)
	}
	r.Fail(debit("lookup"), debit("event"), debit("both"))
	r.Clock.Advance(12 * time.Hour)
	r.AwaitCount(schemas.RecoveryAttemptPending, 3)
	fails("event")
	r.Await("event", schemas.RecoveryAttemptFailed)
	r.Clock.Advance(3 * day)
	fails("both")
	r.AwaitCount(schemas.RecoveryAttemptFailed, 3)
	r.Clock.Advance(day)
	r.AwaitCount(schemas.RecoveryRecovered, 3)
	for _, name := range []string{"lookup", "event", "both"} {
		wantHistory(r, name, "started:payment_failed", "attempt_pending", "attempt_failed", "recovered:retry")
		wantCharges(r, name, 2)
	}
}

// TestTheServiceDoesWhatPlanSays also takes each preset's end action through Kafka.
func TestTheServiceDoesWhatPlanSays(t *testing.T) {
	t.Parallel()
	final := map[string]schemas.Status{
		"fixed": schemas.StatusOnHold, "stripe": schemas.StatusPastDue, "paddle": schemas.StatusCancelled, "smart": schemas.StatusPaused,
	}
	r := rig.New(t)
	for preset := range final {
		r.Config.Policy.Rules = append(r.Config.Policy.Rules, policy.Rule{
			Name: preset, Match: policy.Match{Segment: []string{preset}}, Settings: policy.Settings{Preset: preset},
		})
	}
	policies, err := policy.New(r.Config.Policy)
	r.Must(err)
	r.Run()
	for preset, status := range final {
		f := r.Failure(preset, "insufficient_funds")
		f.Segment = preset
		want, err := plan.Make(t.Context(), policies, f)
		r.Must(err)
		r.Fail(f)
		e := r.Await(preset, schemas.RecoveryStarted)
		for i, at := range want.Attempts {
			if !e.NextAttemptAt.Equal(at) {
				t.Fatalf("%s: the service times attempt %d at %v, and plan at %v", preset, i+1, e.NextAttemptAt, at)
			}
			r.Clock.Set(at)
			e = r.AwaitNth(preset, schemas.RecoveryAttemptFailed, i+1)
		}
		r.Clock.Set(f.OccurredAt.Add(30 * day))
		r.Await(preset, schemas.RecoveryStopped)
		wantCharges(r, preset, len(want.Attempts))
		statuses := r.Statuses()["sub_"+preset]
		if got := statuses[len(statuses)-1].Status; got != status || want.FinalStatus != status {
			t.Errorf("%s ends %s, and %s by plan; want %s", preset, got, want.FinalStatus, status)
		}
	}
}
