package stripe_test

import (
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/operate/gatewaycheck"
	"github.com/recoup/recoup/internal/provider/stripe/stripefake"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/processor/gateway/stripegateway"
)

const (
	funds   = "insufficient_funds"
	unknown = "unknown"
	refusal = "refused"
)

// world has the invoice in_x, whose renewal failed an hour ago.
type world struct {
	*stripefake.Stripe
	t       *testing.T
	url     string
	clock   *testkit.Clock
	attempt gateway.Charge
}

func newWorld(t *testing.T, script ...string) *world {
	clock := testkit.NewClock(time.Date(2027, 3, 1, 9, 0, 0, 0, time.UTC))
	w := &world{Stripe: stripefake.New(clock.Now), t: t, clock: clock}
	server := httptest.NewServer(w)
	t.Cleanup(server.Close)
	w.url = server.URL
	w.Add("x", script...)
	w.Collect("x", funds)
	clock.Advance(time.Hour)
	w.attempt = attempt("x")
	w.attempt.AttemptID, w.attempt.AttemptAt = "att_1", clock.Now()
	return w
}

func attempt(name string) gateway.Charge {
	return gateway.Charge{
		CustomerID: "cus_" + name, SubscriptionID: "sub_" + name, InvoiceID: "in_" + name,
		Amount: 1900, Currency: "USD", PaymentMethodID: "pm_" + name,
	}
}

func open(t *testing.T, key, url string) *stripegateway.Gateway {
	t.Helper()
	g, err := stripegateway.New(stripegateway.Config{APIKey: key, URL: url})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = g.Close() })
	return g
}

// Each call has a gateway of its own, as if the process had been restarted.

func (w *world) charge(want string) gateway.Result {
	w.t.Helper()
	r, err := open(w.t, stripefake.Key, w.url).Charge(w.t.Context(), w.attempt)
	w.check("charge", r, err, want)
	return r
}

func (w *world) lookup(want string) {
	w.t.Helper()
	r, err := open(w.t, stripefake.Key, w.url).Lookup(w.t.Context(), w.attempt)
	w.check("look-up", r, err, want)
}

// check takes a status or, for a decline, its code.
func (w *world) check(call string, r gateway.Result, err error, want string) {
	w.t.Helper()
	got := string(r.Status)
	if _, refused := errors.AsType[*gateway.RefusedError](err); refused {
		got = refusal
	} else if err != nil {
		got = unknown
	} else if r.Status == gateway.Declined {
		got = r.Decline.Code
	}
	if got != want {
		w.t.Fatalf("the %s gave %s (%+v, %v), want %s", call, got, r, err, want)
	}
	if err != nil && (strings.Contains(err.Error(), "sk_test") || strings.Contains(err.Error(), stripefake.ClientSecret)) {
		w.t.Fatalf("a secret is in the error %q", err)
	}
}

// ledger checks the calls to pay, and the charges after the renewal's own.
func (w *world) ledger(wantPays int, wantCharges ...string) {
	w.t.Helper()
	if pays, charges := w.Ledger("x"); pays != wantPays || !slices.Equal(charges[1:], wantCharges) {
		w.t.Fatalf("Stripe has %d calls to pay and the charges %v, want %d and %v", pays, charges[1:], wantPays, wantCharges)
	}
}

func (w *world) fault(faults ...stripefake.Fault) {
	w.Edit("x", func(a *stripefake.Account) { a.Faults = faults })
}

// beforePay runs fn between the gateway's last read and its call to pay.
func (w *world) beforePay(fn func()) {
	w.Before(func(method, _ string) int {
		if method == http.MethodPost {
			fn()
		}
		return 0
	})
}

func TestKeepsTheContract(t *testing.T) {
	for _, outcome := range []string{stripefake.Succeeds, funds, "highest_risk_level", stripefake.Debit} {
		fake := stripefake.New(time.Now)
		server := httptest.NewServer(fake)
		defer server.Close()
		for _, check := range gatewaycheck.Checks(open(t, stripefake.Key, server.URL), func(context.Context) (gateway.Charge, error) {
			name := rand.Text()
			fake.Add(name, outcome)
			fake.Collect(name, funds)
			return attempt(name), nil
		}) {
			if err := check.Run(t.Context()); err != nil {
				t.Errorf("%s: %s: %v", outcome, check.Name, err)
			}
		}
	}
}

func TestChargesNothingThatIsNotPayable(t *testing.T) {
	for detail, edit := range map[string]func(*stripefake.Account){
		"has been cancelled":        func(a *stripefake.Account) { a.SubscriptionStatus = "canceled" },
		"subscription has been":     func(a *stripefake.Account) { a.SubscriptionStatus = "incomplete_expired" },
		"is paused":                 func(a *stripefake.Account) { a.Paused = true },
		`"some_new_status"`:         func(a *stripefake.Account) { a.SubscriptionStatus = "some_new_status" },
		`"void"`:                    func(a *stripefake.Account) { a.Status = "void" },
		`"uncollectible"`:           func(a *stripefake.Account) { a.Status = "uncollectible" },
		"customer has been deleted": func(a *stripefake.Account) { a.Deleted = true },
		"own retries are on":        func(a *stripefake.Account) { a.RetriesOn = true },
		"sent to the customer":      func(a *stripefake.Account) { a.Sent = true },
		"does not belong":           func(a *stripefake.Account) { a.OneOff = true },
		"25.00":                     func(a *stripefake.Account) { a.Owed = 2500 },
		"4.00":                      func(a *stripefake.Account) { a.Owed = 400 },
		"EUR":                       func(a *stripefake.Account) { a.Currency = "eur" },
	} {
		w := newWorld(t, stripefake.Succeeds)
		w.Edit("x", edit)
		if r := w.charge("not_payable"); !strings.Contains(r.Detail, detail) {
			t.Errorf("the detail %q lacks %q", r.Detail, detail)
		}
		w.ledger(0)
	}
	w := newWorld(t, stripefake.Succeeds)
	w.attempt.CustomerID = "cus_y"
	w.charge("not_payable")
	w.ledger(0)
}

func TestLostAnswerIsReadAfterTheKeyIsPruned(t *testing.T) {
	for _, fault := range []stripefake.Fault{stripefake.ErrorAfter, stripefake.DropAfter} {
		for outcome, want := range map[string][2]string{
			stripefake.Succeeds: {"succeeded", "succeeded"}, "stolen_card": {"stolen_card", "failed"}, stripefake.Debit: {"pending", "pending"},
		} {
			w := newWorld(t, outcome)
			w.fault(fault)
			w.charge(unknown)
			w.clock.Advance(72 * time.Hour)
			w.Prune()
			w.lookup(want[0])
			w.charge(want[0])
			w.ledger(1, want[1]) // so net/http did not replay it on the connection that the reads had used
		}
	}
}

func TestCallThatWasNotExecutedIsSentAgain(t *testing.T) {
	for fault, want := range map[stripefake.Fault]string{
		stripefake.DropBefore: unknown, stripefake.ProxyPage: unknown, stripefake.KeyInUse: unknown,
		stripefake.LockTimeout: refusal, stripefake.RateLimit: refusal,
	} {
		w := newWorld(t, stripefake.Succeeds)
		w.fault(fault)
		w.charge(want)
		w.ledger(1)
		w.lookup("not_found")
		w.charge("succeeded")
		w.ledger(2, "succeeded")
	}
}

func TestStoredErrorKeepsItsKeyUntilStripeForgetsIt(t *testing.T) {
	w := newWorld(t, stripefake.Succeeds)
	w.fault(stripefake.ErrorBefore)
	for range 3 {
		w.charge(unknown)
		w.lookup("not_found")
	}
	w.ledger(3)
	w.Prune()
	w.charge("succeeded")
	w.ledger(4, "succeeded")
}

func TestSomeoneElsesPaymentIsNotClaimed(t *testing.T) {
	w := newWorld(t, funds)
	w.PayElsewhere("x", "stolen_card")
	w.lookup("not_found")
	w.PayElsewhere("x", stripefake.Succeeds)
	w.lookup("already_paid")
	w.charge("already_paid")
	w.ledger(0, "failed", "succeeded")

	w = newWorld(t, "expired_card")
	w.fault(stripefake.DropAfter)
	w.charge(unknown)
	for range 4 { // more than a page of charges, and of events
		w.PayElsewhere("x", funds)
	}
	w.PayElsewhere("x", stripefake.Succeeds)
	w.lookup("expired_card")
}

func TestInvoiceChangesAtTheLastMoment(t *testing.T) {
	for want, change := range map[string]func(*world){
		"already_paid": func(w *world) { w.PayElsewhere("x", stripefake.Succeeds) },
		"not_payable":  func(w *world) { w.Edit("x", func(a *stripefake.Account) { a.Status = "void" }) },
		unknown:        func(w *world) { w.PayElsewhere("x", stripefake.Debit) },
	} {
		w := newWorld(t, stripefake.Succeeds)
		w.beforePay(func() { change(w) })
		w.charge(want)
	}
}

func TestWaitsForSomeoneElsesDebit(t *testing.T) {
	w := newWorld(t, stripefake.Succeeds)
	w.PayElsewhere("x", stripefake.Debit)
	w.charge(refusal)
	w.lookup(unknown)
	w.Settle("x", funds)
	w.lookup("not_found")
	w.charge("succeeded")
	w.ledger(1, "failed", "succeeded")
}

func TestDebitSettlesDaysLater(t *testing.T) {
	for _, outcome := range []string{stripefake.Succeeds, funds} {
		w := newWorld(t, stripefake.Debit)
		w.charge("pending")
		w.clock.Advance(6 * 24 * time.Hour)
		w.Prune()
		w.lookup("pending")
		w.Settle("x", outcome)
		w.lookup(outcome)
	}
}

func TestChargeWithNoEventYetIsUnknown(t *testing.T) {
	w := newWorld(t, stripefake.Succeeds)
	w.LagEvents(true)
	w.fault(stripefake.DropAfter)
	w.charge(unknown)
	w.lookup(unknown)
	w.charge(refusal)
	w.LagEvents(false)
	w.lookup("succeeded")

	w.clock.Advance(31 * 24 * time.Hour) // Stripe no longer has the event
	w.charge("already_paid")
	w.ledger(1, "succeeded")
}

func TestDeclines(t *testing.T) {
	newWorld(t, stripefake.Needs3DS).charge("authentication_required")
	newWorld(t, "highest_risk_level").charge("highest_risk_level")

	w := newWorld(t, stripefake.Succeeds)
	w.Edit("x", func(a *stripefake.Account) { a.Detached, a.CustomerDefault = "pm_x", "" })
	w.charge("no_payment_method")
	w.attempt.AttemptID, w.attempt.PaymentMethodID = "att_2", ""
	w.charge("no_payment_method")

	for network, want := range map[string]string{"mastercard": "03", "visa": ""} {
		for _, readFails := range []bool{false, true} {
			w := newWorld(t, funds)
			w.Edit("x", func(a *stripefake.Account) { a.Network, a.NetworkAdvice = network, "03" })
			w.Before(func(_, path string) int {
				if readFails && strings.HasPrefix(path, "/v1/charges/") {
					return http.StatusInternalServerError
				}
				return 0
			})
			if got := w.charge(funds).Decline.AdviceCode; got != want {
				t.Errorf("%s: the advice is %q, want %q", network, got, want)
			}
		}
	}
}

func TestFailedReadIsARefusal(t *testing.T) {
	for _, failing := range []string{"/v1/invoices/in_x", "/v1/charges", "/v1/events", "/v1/subscriptions/sub_x"} {
		w := newWorld(t, stripefake.Succeeds)
		w.PayElsewhere("x", funds)
		w.Before(func(_, path string) int {
			if path == failing {
				return http.StatusServiceUnavailable
			}
			return 0
		})
		w.charge(refusal)
		if !strings.Contains(failing, "sub_") {
			w.lookup(unknown)
		}
		w.ledger(0, "failed")
	}

	// The key of another account, or of the other mode, must neither end a chain nor allow a resend.
	w := newWorld(t, stripefake.Succeeds)
	r, err := open(t, "sk_test_wrong", w.url).Charge(t.Context(), w.attempt)
	w.check("charge", r, err, refusal)
	w.attempt.InvoiceID = "in_other"
	w.charge(refusal)
	w.lookup(unknown)
}

func TestLeaseEndsDuringTheReads(t *testing.T) {
	w := newWorld(t, stripefake.Succeeds)
	w.attempt.SendBy = time.Now().Add(50 * time.Millisecond)
	w.Before(func(_, path string) int {
		if strings.Contains(path, "subscriptions") {
			time.Sleep(time.Until(w.attempt.SendBy) + time.Millisecond)
		}
		return 0
	})
	w.charge(refusal)
	w.ledger(0)
}

func TestBadSettings(t *testing.T) {
	for want, cfg := range map[string]stripegateway.Config{
		"api_key:":   {APIKey: "pk_test_1", URL: "http://127.0.0.1:1"},
		"url: leave": {APIKey: "sk_test_1", URL: "127.0.0.1:1"},
		"only sent":  {APIKey: "rk_live_1", URL: "http://127.0.0.1:1"},
	} {
		if _, err := stripegateway.New(cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
