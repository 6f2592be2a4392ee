package sandbox_test

import (
	"errors"
	"testing"

	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/processor/gateway/sandbox"
)

func TestAKeyAnswersOnlyForTheChargeThatUsedIt(t *testing.T) {
	g := sandbox.New(1)
	first := gateway.Charge{
		AttemptID: "att_1", Attempt: 1, CustomerID: "cus_a", InvoiceID: "1001", Amount: 500, Metadata: map[string]string{"sandbox": "succeeded"},
	}
	if r, err := g.Charge(t.Context(), first); err != nil || r.Status != gateway.Succeeded {
		t.Fatal(r, err)
	}
	other, changed := first, first
	other.CustomerID, changed.Amount = "cus_b", 400
	for c, found := range map[*gateway.Charge]gateway.Status{&other: gateway.NotFound, &changed: gateway.Succeeded} {
		r, err := g.Charge(t.Context(), *c)
		if _, refused := errors.AsType[*gateway.RefusedError](err); !refused {
			t.Errorf("charging %d to %s under a used key gives %v, %v", c.Amount, c.CustomerID, r, err)
		}
		if r, err := g.Lookup(t.Context(), *c); err != nil || r.Status != found {
			t.Errorf("looking up %d of %s gives %v, %v; want %s", c.Amount, c.CustomerID, r, err, found)
		}
	}
	other.AttemptID = "att_2"
	if r, err := g.Charge(t.Context(), other); err != nil || r.Status != gateway.Succeeded {
		t.Errorf("the other customer's invoice, under a key of its own, gives %v, %v", r, err)
	}
}
