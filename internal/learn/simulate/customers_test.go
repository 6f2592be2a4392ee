package simulate_test

import (
	"context"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/learn/simulate"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

// captures is a world that takes each key's money once.
type captures map[string]int64

func (w captures) Charge(_ context.Context, c gateway.Charge) (gateway.Result, error) {
	w[c.AttemptID] = c.Amount
	return gateway.Result{Status: gateway.Succeeded}, nil
}

func (captures) Lookup(context.Context, gateway.Charge) (gateway.Result, error) {
	return gateway.Result{Status: gateway.NotFound}, nil
}

func TestEqualInvoiceIDsShareNoAttempt(t *testing.T) {
	world := captures{}
	s := &simulate.Simulation{World: world}
	for _, customer := range []string{"cus_a", "cus_b"} {
		s.Failures = append(s.Failures, &schemas.PaymentFailed{
			Envelope:  schemas.Envelope{EventID: "evt", OccurredAt: time.Date(2027, 3, 1, 9, 0, 0, 0, time.UTC), CustomerID: customer},
			InvoiceID: "1001", SubscriptionID: "sub", PaymentType: schemas.PaymentRenewal, Amount: 500, Currency: "USD",
		})
	}
	outcome, err := s.Run(t.Context(), testkit.Must(policy.New(policy.Config{Enabled: true})), nil)
	if err != nil || outcome.Recovered != 2 || len(world) != 2 {
		t.Errorf("%d were recovered by the captures %v: %v", outcome.Recovered, world, err)
	}
}
