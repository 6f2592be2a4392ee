package processor_test

import (
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/rig"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// These tests make the broker misbehave, so they always run on the fake one.

// transactionOf returns the transactional id of a request that is part of a commit.
func transactionOf(req kmsg.Request) string {
	switch req := req.(type) {
	case *kmsg.ProduceRequest:
		if req.TransactionID != nil {
			return *req.TransactionID
		}
	case *kmsg.TxnOffsetCommitRequest:
		return req.TransactionalID
	case *kmsg.EndTxnRequest:
		return req.TransactionalID
	}
	return ""
}

// TestACommitThatGoesWrongChangesNothing breaks one stage's first commit in each step of a chain. A charger that
// loses its commit has captured and died before saying so, and must look the attempt up.
func TestACommitThatGoesWrongChangesNothing(t *testing.T) {
	t.Parallel()
	faults := map[string]kfake.Fault{
		"a record is refused":        {Keys: []kmsg.Key{kmsg.Produce}, Err: kerr.InvalidRecord},
		"the offsets are refused":    {Keys: []kmsg.Key{kmsg.TxnOffsetCommit}, Err: kerr.IllegalGeneration},
		"the commit fails":           {Keys: []kmsg.Key{kmsg.EndTxn}, Err: kerr.UnknownServerError},
		"the id has expired":         {Keys: []kmsg.Key{kmsg.Produce}, Err: kerr.InvalidProducerIDMapping},
		"the commit's reply is lost": {},
	}
	for name, fault := range faults {
		for _, stage := range []string{"intake", "decider", "buckets", "charger"} {
			t.Run(stage+"/"+name, func(t *testing.T) {
				t.Parallel()
				var broken, hits atomic.Int32
				strike := func(req kmsg.Request) bool {
					if !strings.Contains(transactionOf(req), "recoup."+stage) || !broken.CompareAndSwap(0, 1) {
						return false
					}
					hits.Add(1)
					return true
				}
				cluster := testkit.Fake(t)
				r := rig.On(t, cluster.ListenAddrs())
				if fault := fault; fault.Keys != nil {
					fault.Count, fault.When = -1, strike
					cluster.Fault(fault)
				} else {
					loseCommitReplies(r, cluster, strike)
				}
				r.Run()

				for _, step := range []func(){
					func() { r.Fail(r.Failure("1", "insufficient_funds,succeeded")); r.Await("1", schemas.RecoveryStarted) },
					func() { r.Clock.Advance(12 * time.Hour); r.Await("1", schemas.RecoveryAttemptFailed) },
					func() { r.Clock.Advance(day); r.Await("1", schemas.RecoveryRecovered) },
				} {
					broken.Store(0)
					step()
				}
				r.AwaitApplied()
				if hits.Load() == 0 {
					t.Fatal("the fault never struck")
				}
				wantCharges(r, "1", 2)
				wantHistory(r, "1", "started:payment_failed", "attempt_failed", "recovered:retry")
				r.WantStatuses("1", schemas.StatusOnHold, schemas.StatusActive)
				for topic, want := range map[string]int{topics.Requests: 2, topics.DelayPrefix + "12h": 1, topics.DelayPrefix + "24h": 1} {
					if got := len(r.Records(topic)); got != want {
						t.Errorf("%s has %d committed records, want %d", topic, got, want)
					}
				}
			})
		}
	}
}

// loseCommitReplies lets a commit take effect, through a second connection, and answers the first with an error.
func loseCommitReplies(r *rig.Rig, cluster *kfake.Cluster, strike func(kmsg.Request) bool) {
	cluster.ControlKey(int16(kmsg.EndTxn), func(req kmsg.Request) (kmsg.Response, error, bool) {
		cluster.KeepControl()
		if !strike(req) {
			return nil, nil, false
		}
		refusal := req.ResponseKind().(*kmsg.EndTxnResponse)
		refusal.ErrorCode = kerr.UnknownServerError.Code
		cluster.SleepControl(func() {
			twin := *req.(*kmsg.EndTxnRequest)
			if resp, err := twin.RequestWith(r.T.Context(), r.Client); err != nil || resp.ErrorCode != 0 {
				r.T.Errorf("the commit did not take effect: %+v, %v", resp, err)
			}
		})
		return refusal, nil, true
	})
}

func TestAKafkaOutageIsOneLineAndThenWorkGoesOn(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	cluster := testkit.Fake(t, kfake.DataDir(dir))
	addr, err := net.ResolveTCPAddr("tcp", cluster.ListenAddrs()[0])
	if err != nil {
		t.Fatal(err)
	}
	r := rig.On(t, cluster.ListenAddrs())
	var log testkit.Buffer
	r.Config.Log = slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelWarn}))
	p := r.Run()
	r.Fail(r.Failure("1", "succeeded"))
	r.AwaitApplied()

	cluster.Close()
	r.Clock.Advance(12 * time.Hour)
	testkit.Eventually(t, "the outage to be noticed", func() bool { return strings.Contains(fmt.Sprint(p.Ready()), "Kafka") })
	time.Sleep(time.Second)
	if text := log.String(); strings.Count(text, "\n") != 1 || !strings.Contains(text, "Kafka is unreachable") {
		t.Errorf("want one line that says so, got:\n%s", text)
	}

	back := testkit.Fake(t, kfake.DataDir(dir), kfake.Ports(addr.Port))
	defer back.Close()
	defer p.Stop()
	r.Await("1", schemas.RecoveryRecovered)
	testkit.Eventually(t, "readiness", func() bool { return p.Ready() == nil })
	wantCharges(r, "1", 1)
}
