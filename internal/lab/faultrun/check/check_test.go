package check

import (
	"testing"
	"time"
)

func TestCleanEvidencePassesAndPlantedFaultsDoNot(t *testing.T) {
	at := func(seconds int) time.Time { return time.Unix(int64(seconds), 0) }
	clean := Evidence{
		Delay:  3 * time.Second,
		Chains: []Chain{{Invoice: "in", Subscription: "sub", FailedAt: at(0), Attempts: 2, End: "recovered:retry"}},
		Ledger: []Execution{
			{Invoice: "in", AttemptID: "first", DecidedAt: at(3), ArrivedAt: at(3)},
			{Invoice: "in", AttemptID: "second", Captured: true, DecidedAt: at(6), ArrivedAt: at(7)},
		},
		Events: []Event{
			{ID: "a", Type: "recovery.started", Invoice: "in", Sequence: 1, Reason: "payment_failed"},
			{ID: "b", Type: "recovery.attempt_failed", Invoice: "in", Sequence: 2, AttemptID: "first"},
			{ID: "c", Type: "recovery.recovered", Invoice: "in", Sequence: 3, Reason: "retry", AttemptID: "second"},
		},
		Statuses: []Status{{"sub", "on_hold", "active", 1}, {"sub", "active", "on_hold", 2}},
	}
	if faults := Run(clean).Faults; len(faults) > 0 {
		t.Fatal(faults)
	}
	if caught, err := Plant(clean); err != nil || len(caught) != 4 {
		t.Errorf("caught %v: %v", caught, err)
	}
	clean.Delay += time.Millisecond
	if faults := Run(clean).Faults; len(faults[Early]) != 2 {
		t.Errorf("early attempts gave %v", faults)
	}
}
