package simulate

import (
	"context"
	"errors"
	"fmt"
	"net/http/httptest"
	"reflect"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/recoup/recoup/internal/lab/testkit/gatewayserver"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/processor/gateway/sandbox"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

func failures(n, customers int, script string) (all []*schemas.PaymentFailed) {
	for i := range n {
		id := fmt.Sprint(i)
		all = append(all, &schemas.PaymentFailed{
			Envelope:       schemas.Envelope{EventID: id, CustomerID: fmt.Sprint("cus_", i%customers), OccurredAt: time.Date(2027, 3, 1, i, 0, 0, 0, time.UTC)},
			SubscriptionID: "sub_" + id, InvoiceID: "in_" + id, PaymentType: schemas.PaymentRenewal, Amount: 100, Currency: "USD",
			Decline: &schemas.Decline{Code: "insufficient_funds"}, Metadata: map[string]string{"sandbox": script},
			PaymentMethod: &schemas.PaymentMethod{ID: "pm_1", Type: schemas.MethodCard, Network: "visa"},
		})
	}
	return all
}

func run(t *testing.T, s Simulation, preset string) (*Outcome, []schemas.RecoveryEvent, error) {
	t.Helper()
	policies, err := policy.New(policy.Config{Enabled: true, Settings: policy.Settings{Preset: preset}})
	if err != nil {
		t.Fatal(err)
	}
	var events []schemas.RecoveryEvent
	outcome, err := s.Run(t.Context(), policies, func(e *schemas.RecoveryEvent) error {
		events = append(events, *e)
		return nil
	})
	return outcome, events, err
}

// faulty puts a fault before or after the calls that fault picks.
type faulty struct {
	gateway.Gateway
	calls atomic.Int64
	fault func(ctx context.Context, call int64, do func() (gateway.Result, error)) (gateway.Result, error)
}

func (f *faulty) Charge(ctx context.Context, c gateway.Charge) (gateway.Result, error) {
	return f.fault(ctx, f.calls.Add(1), func() (gateway.Result, error) { return f.Gateway.Charge(ctx, c) })
}

func (f *faulty) Lookup(ctx context.Context, c gateway.Charge) (gateway.Result, error) {
	return f.fault(ctx, f.calls.Add(1), func() (gateway.Result, error) { return f.Gateway.Lookup(ctx, c) })
}

func TestTheEventsDoNotDependOnConcurrencyFaultsOrEarlierRuns(t *testing.T) {
	in := failures(60, 40, "")
	outcome, want, err := run(t, Simulation{Failures: in, World: sandbox.New(1)}, "smart")
	if err != nil || outcome.Chains != 60 || outcome.Recovered < 10 || outcome.Open > 0 {
		t.Fatalf("%d chains, %d recovered, %d open: %v", outcome.Chains, outcome.Recovered, outcome.Open, err)
	}
	server := httptest.NewServer(gatewayserver.Handler(&faulty{
		Gateway: sandbox.New(1),
		fault: func(_ context.Context, call int64, do func() (gateway.Result, error)) (gateway.Result, error) {
			switch call % 30 {
			case 0:
				return gateway.Result{}, &gateway.RefusedError{}
			case 10:
				_, _ = do()
				fallthrough
			case 20:
				return gateway.Result{}, errors.New("lost")
			}
			return do()
		},
	}))
	defer server.Close()
	world, err := Dial(server.URL, "", 8)
	if err != nil {
		t.Fatal(err)
	}
	defer world.Close()
	s := Simulation{Failures: in, World: world, Concurrency: 8}
	if _, _, err := run(t, s, "fixed"); err != nil {
		t.Fatal(err)
	}
	if _, got, err := run(t, s, "smart"); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %d events and %v, want the same %d as before", len(got), err, len(want))
	}
}

func TestACustomersInvoicesShareTheCardsCap(t *testing.T) {
	outcome, _, err := run(t, Simulation{Failures: failures(20, 2, "insufficient_funds"), World: sandbox.New(1), Concurrency: 4}, "fixed")
	if err != nil || outcome.Attempts != 2*20 {
		t.Errorf("%d attempts on two Visa cards: %v", outcome.Attempts, err)
	}
}

func TestABrokenWorldEndsTheRun(t *testing.T) {
	for want, answer := range map[string]func(context.Context) (gateway.Result, error){
		"HTTP 500": func(context.Context) (gateway.Result, error) { return gateway.Result{}, errors.New("HTTP 500") },
		"refused": func(context.Context) (gateway.Result, error) {
			return gateway.Result{}, &gateway.RefusedError{RetryAfter: time.Hour}
		},
		"deadline": func(ctx context.Context) (gateway.Result, error) {
			<-ctx.Done()
			return gateway.Result{}, ctx.Err()
		},
		"": func(context.Context) (gateway.Result, error) { return gateway.Result{Status: gateway.Pending}, nil },
	} {
		synctest.Test(t, func(t *testing.T) {
			world := &faulty{fault: func(ctx context.Context, _ int64, _ func() (gateway.Result, error)) (gateway.Result, error) {
				return answer(ctx)
			}}
			outcome, _, err := run(t, Simulation{Failures: failures(5, 5, ""), World: world, Concurrency: 2}, "fixed")
			if want == "" && (err != nil || outcome.Open != 5) || want != "" && (err == nil || !strings.Contains(err.Error(), want)) {
				t.Errorf("%q: %d open, %v", want, outcome.Open, err)
			}
		})
	}
}

func TestPendingAttemptsSettle(t *testing.T) {
	outcome, _, err := run(t, Simulation{Failures: failures(1, 1, "pending:insufficient_funds,timeout,pending"), World: sandbox.New(1)}, "fixed")
	if err != nil || outcome.Recovered != 1 || outcome.Attempts != 3 {
		t.Errorf("%d recovered in %d attempts: %v", outcome.Recovered, outcome.Attempts, err)
	}
}

// Dial makes no call, so nothing here reaches a socket.
func TestAWorldMustBeLocalAndNotTheGateway(t *testing.T) {
	for world, allowed := range map[string]bool{
		"http://127.0.0.1:9001": true, "http://localhost:9001/x": true, "http://[::1]:9001": true,
		"http://127.0.0.1:9000/x": false, "127.0.0.1:9001": false, "ftp://127.0.0.1": false,
		"http://world.invalid": false, "http://localhost.invalid": false, "http://127.0.0.1@world.invalid": false,
	} {
		if _, err := Dial(world, "http://localhost:9000", 1); (err == nil) != allowed {
			t.Errorf("%s: %v", world, err)
		}
	}
}
