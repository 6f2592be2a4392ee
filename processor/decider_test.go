package processor_test

import (
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

func TestACustomersNewMethodFindsADebtWhoseChainHasEnded(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Config.Policy.CollectWithin = new(30 * day)
	r.Run()
	f := r.Failure("1", "succeeded")
	f.Decline, f.Slot = &schemas.Decline{Code: "stolen_card"}, schemas.SlotCustomerMethod
	r.Fail(f)
	r.Await("1", schemas.RecoveryStopped)
	r.Clock.Advance(time.Hour)
	r.Produce(r.Record(schemas.Input{MethodUpdated: &schemas.PaymentMethodUpdated{
		Envelope: r.Envelope("1"), Slot: schemas.SlotCustomerMethod, PaymentMethod: schemas.PaymentMethod{ID: "pm_new"},
	}}))
	r.Await("1", schemas.RecoveryRecovered)
}

func TestAReturnWithoutAFailureIsWarnedOfAndAPauseIsNoAlarm(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	var logged func() string
	r.Config.Log, logged = testkit.RecordingLogger(t)
	p := r.Run()
	r.Fail(r.Failure("1", "succeeded"))
	r.Produce(misnamed(r, schemas.KindSubscriptionPaused, "1", "1"))
	r.Await("1", schemas.RecoveryHeld)
	returned := schemas.Input{Reversed: &schemas.PaymentReversed{Envelope: r.Envelope("1"), InvoiceID: "in_2", Cause: schemas.CauseReturned}}
	r.Produce(&kgo.Record{Topic: r.Name(topics.Inputs), Value: testkit.Must(schemas.EncodeAnyInput(returned, schemas.JSON))})
	testkit.Eventually(t, "the warning", func() bool { return strings.Contains(logged(), "send a payment.failed") })
	if n := p.Metric("recoup_near_misses_total"); n != 1 || strings.Contains(logged(), "needs an operator") {
		t.Errorf("%v near misses are counted, and an operator must not be called", n)
	}
}
