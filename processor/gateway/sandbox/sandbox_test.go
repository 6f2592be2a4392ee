package sandbox

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/processor/gateway"
)

func attempt(script string, n int) gateway.Charge {
	return gateway.Charge{AttemptID: fmt.Sprint("att_", n), Attempt: n, Metadata: map[string]string{"sandbox": script}}
}

func show(r gateway.Result, err error) string {
	switch {
	case err != nil:
		return "error"
	case r.Decline != nil:
		return fmt.Sprint(*r.Decline)
	}
	return string(r.Status)
}

func TestScripts(t *testing.T) {
	const funds, technical = "{insufficient_funds   }", "{processing_error   }"
	// For each attempt, the charge's answer and then the look-up's, if that differs.
	for script, want := range map[string][]string{
		"insufficient_funds,timeout,succeeded": {funds, "error > " + technical, "succeeded", "succeeded"},
		" Already_Paid ,, not_payable,":        {"already_paid", "not_payable", "not_payable"},
		"do_not_honor/05/03, /51, R01@NACHA":   {"{do_not_honor  05 03}", "{  51 }", "{R01 nacha  }"},
		"pending:insufficient_funds,pending":   {"pending > " + funds, "pending > succeeded"},
		"timeout:succeeded":                    {"error > succeeded"},
		"timeout:pending:insufficient_funds":   {"error > " + funds},
	} {
		g := New(1)
		for i := range want {
			c := attempt(script, i+1)
			got := show(g.Charge(t.Context(), c))
			found := show(g.Lookup(t.Context(), c))
			if found != got {
				got += " > " + found
			}
			if got != want[i] {
				t.Errorf("%q, attempt %d: got %s, want %s", script, i+1, got, want[i])
			}
			if again := show(g.Charge(t.Context(), c)); again != found {
				t.Errorf("%q, attempt %d: a resend gave %s after %s", script, i+1, again, found)
			}
		}
	}
}

func TestRestartSettlesOnlyPendingAttempts(t *testing.T) {
	for script, want := range map[string]string{
		"pending": "succeeded", "pending:R01": "{R01   }", "succeeded": "not_found", "timeout": "not_found", "": "not_found",
	} {
		if got := show(New(1).Lookup(t.Context(), attempt(script, 1))); got != want {
			t.Errorf("%q: got %s, want %s", script, got, want)
		}
	}
}

func TestOldAttemptsAreForgotten(t *testing.T) {
	g := New(1)
	for n := range 2*remembered + 1 {
		if _, err := g.Charge(t.Context(), attempt("succeeded", n)); err != nil {
			t.Fatal(err)
		}
	}
	for n, want := range map[int]string{0: "not_found", remembered + 1: "succeeded"} {
		if got := show(g.Lookup(t.Context(), attempt("succeeded", n))); got != want {
			t.Errorf("attempt %d: got %s, want %s", n, got, want)
		}
	}
}

func TestUpdater(t *testing.T) {
	for _, c := range []struct{ script, current, want string }{
		{"", "pm_1", ""},
		{"none", "pm_1", ""},
		{"updated", "pm_1", "pm_1_updated"},
		{"updated", "pm_1_updated", ""},
		{"pm_New", "pm_1", "pm_New"},
		{"error", "pm_1", "error"},
		{"4242424242424242", "pm_1", "error"},
	} {
		q := gateway.CardQuery{PaymentMethodID: c.current, Metadata: map[string]string{"sandbox_updater": c.script}}
		method, found, err := New(1).UpdateCard(t.Context(), q)
		got := method.ID
		if err != nil {
			got = "error"
		}
		if got != c.want || found != strings.HasPrefix(c.want, "pm_") {
			t.Errorf("%+v: got %q, found %v", c, got, found)
		}
	}
}

const chains = 4000

var march = time.Date(2027, 3, 1, 0, 0, 0, 0, time.UTC)

func unscripted(chain int, at time.Time) gateway.Charge {
	return gateway.Charge{
		AttemptID: fmt.Sprint(chain, at.Unix()), AttemptAt: at,
		CustomerID: fmt.Sprint("cus_", chain), InvoiceID: fmt.Sprint("in_", chain),
	}
}

func TestModelRecoversAboutHalf(t *testing.T) {
	g, recovered := New(7), 0
	for chain := range chains {
		failed := march.Add(time.Duration(chain) * 11 * time.Minute)
		for _, hours := range []int{12, 36, 84, 156, 252} {
			if show(g.Charge(t.Context(), unscripted(chain, failed.Add(time.Duration(hours)*time.Hour)))) == "succeeded" {
				recovered++
				break
			}
		}
	}
	if share := float64(recovered) / chains; share < 0.45 || share > 0.55 {
		t.Errorf("%.2f of the chains recovered", share)
	}
}

func TestModelFavoursPaydaysAndDaytime(t *testing.T) {
	successes := func(day, hour int) (n int) {
		for chain := range chains {
			if modelled(7, unscripted(chain, time.Date(2027, 3, day, hour, 0, 0, 0, time.UTC))).status == gateway.Succeeded {
				n++
			}
		}
		return n
	}
	payday, night, lean := successes(2, 10), successes(2, 3), successes(23, 10)
	if payday < 2*lean || 2*payday < 3*night {
		t.Errorf("successes: %d after payday, %d that night, %d late in the month", payday, night, lean)
	}
}

func TestModelDependsOnTheSeedAndNotOnHistory(t *testing.T) {
	used, other, differ := New(7), New(8), 0
	for chain := range 200 {
		c := unscripted(chain, march)
		got := show(used.Charge(t.Context(), c))
		if got != show(other.Charge(t.Context(), c)) {
			differ++
		}
		c.AttemptID, c.Attempt, c.AttemptAt = "att_other", 3, march.In(time.FixedZone("", -8*3600))
		if fresh := show(New(7).Charge(t.Context(), c)); fresh != got {
			t.Fatalf("chain %d: %s from a used sandbox, %s from a fresh one", chain, got, fresh)
		}
	}
	if differ == 0 {
		t.Error("the seed changes nothing")
	}
}

func BenchmarkCharge(b *testing.B) {
	charges := make([]gateway.Charge, 4*remembered)
	for i := range charges {
		charges[i] = unscripted(i, march)
	}
	g := New(1)
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		if _, err := g.Charge(b.Context(), charges[i%len(charges)]); err != nil {
			b.Fatal(err)
		}
	}
}
