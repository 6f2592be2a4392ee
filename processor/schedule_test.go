package processor_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

const day = 24 * time.Hour

func TestTheRealScheduleInSimulatedTime(t *testing.T) {
	t.Parallel()
	for days, want := range map[int][]float64{
		13: {12, 36, 84, 156, 252},
		30: {12, 36, 84, 156, 252, 372, 540, 708},
	} {
		t.Run(fmt.Sprintf("%d days", days), func(t *testing.T) {
			t.Parallel()
			r := rig.New(t)
			if days != 13 {
				r.Config.Policy.Window = new(time.Duration(days) * day)
			}
			p := r.Run()
			r.Fail(r.Failure("1", "insufficient_funds"))

			for n, e := 1, r.Await("1", schemas.RecoveryStarted); !e.NextAttemptAt.IsZero(); n++ {
				// An attempt that came early would show this time.
				r.Clock.Set(e.NextAttemptAt.Add(-time.Second))
				time.Sleep(50 * time.Millisecond)
				r.Clock.Set(e.NextAttemptAt)
				e = r.AwaitNth("1", schemas.RecoveryAttemptFailed, n)
			}

			var got []float64
			for _, c := range r.Gateway.Charges("1") {
				got = append(got, c.AttemptAt.Sub(rig.Start).Hours())
			}
			if !slices.Equal(got, want) {
				t.Errorf("attempts at hours %v, want %v", got, want)
			}
			if e := r.Await("1", schemas.RecoveryStopped); e.Reason != schemas.ReasonExhausted {
				t.Errorf("stopped as %s", e.Reason)
			}
			r.WantStatuses("1", schemas.StatusOnHold)

			hops := map[string]int{}
			for _, bucket := range []string{"12h", "24h", "48h", "72h", "96h", "120h", "168h", "168h"}[:len(want)] {
				hops[bucket]++
			}
			for _, bucket := range []string{"12h", "24h", "48h", "72h", "96h", "120h", "168h", "4h", "1s"} {
				if n := len(r.Records(topics.DelayPrefix + bucket)); n != hops[bucket] {
					t.Errorf("the %s bucket carried %d wake-ups, want %d", bucket, n, hops[bucket])
				}
			}
			if n := p.Metric("recoup_swept_total"); n != 0 {
				t.Errorf("%v attempts came from the sweep, not the buckets", n)
			}
		})
	}
}

func TestASoftDeclineIsRecoveredAndNothingElseIsCharged(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Run()
	soft, hard, once := r.Failure("soft", "insufficient_funds,succeeded"), r.Failure("hard", "succeeded"), r.Failure("once", "succeeded")
	hard.Decline.Code, once.PaymentType = "stolen_card", schemas.PaymentOneTime
	r.Fail(soft, soft, hard, once, r.Failure("gone", "succeeded"))
	r.AwaitApplied()
	r.Cancel("gone")

	r.Clock.Advance(12 * time.Hour)
	r.Await("soft", schemas.RecoveryAttemptFailed)
	r.Clock.Advance(day)
	r.Await("soft", schemas.RecoveryRecovered)

	for name, want := range map[string][]string{
		"soft": {"started:payment_failed", "attempt_failed", "recovered:retry"},
		"hard": {"started:payment_failed", "action_required:hard_decline", "stopped:hard_decline"},
		"once": {"ignored:not_eligible"},
		"gone": {"started:payment_failed", "stopped:cancelled"},
	} {
		wantHistory(r, name, want...)
	}
	if calls := r.Gateway.Calls(); len(calls) != 2 || len(r.Gateway.Charges("soft")) != 2 {
		t.Errorf("the gateway got %+v, want two charges of in_soft", calls)
	}
	r.WantStatuses("soft", schemas.StatusOnHold, schemas.StatusActive)
	r.WantStatuses("hard", schemas.StatusOnHold)
	r.WantStatuses("once")
	r.WantStatuses("gone", schemas.StatusOnHold, schemas.StatusCancelled)
	if got, want := r.Statuses()["sub_soft"][1].NextBillingAt, rig.Start.AddDate(0, 1, 0); !got.Equal(want) {
		t.Errorf("the next billing date is %v, want %v", got, want)
	}
	if all, latest := len(r.Records(topics.Status)), len(r.Records(topics.StatusLatest)); all != latest {
		t.Errorf("%d statuses, and %d on the compacted topic", all, latest)
	}
}

func wantHistory(r *rig.Rig, name string, want ...string) {
	r.T.Helper()
	if got := r.History(name); !slices.Equal(got, want) {
		r.T.Errorf("the history of in_%s is %v, want %v", name, got, want)
	}
}

func wantCharges(r *rig.Rig, name string, want int) {
	r.T.Helper()
	if got := len(r.Gateway.Charges(name)); got != want {
		r.T.Errorf("in_%s was charged %d times, want %d", name, got, want)
	}
}
