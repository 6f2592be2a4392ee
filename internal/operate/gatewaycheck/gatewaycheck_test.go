package gatewaycheck

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/recoup/recoup/internal/lab/testkit/gatewayserver"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/processor/gateway/httpgateway"
	"github.com/recoup/recoup/processor/gateway/sandbox"
)

const (
	token  = "letmein"
	secret = "whsec_c2lnbmluZyBrZXkgZm9yIHRlc3Rz"
)

func invoices(script string) NewInvoice {
	return func(context.Context) (gateway.Charge, error) {
		return gateway.Charge{
			CustomerID: "cus_1", InvoiceID: "in_" + rand.Text(), Amount: 1900, Currency: "USD", PaymentMethodID: "pm_1",
			Metadata: map[string]string{"sandbox": script, "sandbox_updater": "updated"},
		}, nil
	}
}

func pass(t *testing.T, checks []Check) (inconclusive bool) {
	t.Helper()
	for _, check := range checks {
		if err := check.Run(t.Context()); errors.Is(err, ErrInconclusive) {
			inconclusive = true
		} else if err != nil {
			t.Errorf("%s: %v", check.Name, err)
		}
	}
	return inconclusive
}

func fail(t *testing.T, checks []Check, name string) {
	t.Helper()
	i := slices.IndexFunc(checks, func(c Check) bool { return strings.Contains(c.Name, name) })
	if err := checks[i].Run(t.Context()); err == nil {
		t.Errorf("%q passed", checks[i].Name)
	}
}

func httpChecks(t *testing.T, handler http.Handler, script string) []Check {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	checks, err := HTTPChecks(httpgateway.Config{URL: server.URL, Token: token, SigningSecret: secret}, invoices(script))
	if err != nil {
		t.Fatal(err)
	}
	return checks
}

// guarded answers with code unless the token and the signature are right.
func guarded(next http.Handler, code int) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		verifier, err := standardwebhooks.NewWebhook(secret)
		if err != nil || verifier.Verify(body, r.Header) != nil || r.Header.Get("Authorization") != "Bearer "+token {
			w.WriteHeader(code)
			return
		}
		r.Body = io.NopCloser(strings.NewReader(string(body)))
		next.ServeHTTP(w, r)
	})
}

func TestSandboxKeepsTheContract(t *testing.T) {
	for _, script := range []string{"succeeded", "insufficient_funds/51/02", ""} {
		pass(t, Checks(sandbox.New(1), invoices(script)))
	}
}

func TestHTTPGatewayKeepsTheContract(t *testing.T) {
	for _, script := range []string{"succeeded", "insufficient_funds/51/02", "pending"} {
		inconclusive := pass(t, httpChecks(t, guarded(gatewayserver.Handler(sandbox.New(1)), http.StatusUnauthorized), script))
		if inconclusive != (script != "succeeded") {
			t.Errorf("%s: inconclusive is %v", script, inconclusive)
		}
	}
}

type call func(context.Context, gateway.Charge) (gateway.Result, error)

type funcs struct{ charge, lookup call }

func (f funcs) Charge(ctx context.Context, c gateway.Charge) (gateway.Result, error) {
	return f.charge(ctx, c)
}

func (f funcs) Lookup(ctx context.Context, c gateway.Charge) (gateway.Result, error) {
	return f.lookup(ctx, c)
}

func always(r gateway.Result, err error) call {
	return func(context.Context, gateway.Charge) (gateway.Result, error) { return r, err }
}

func editing(next call, edit func(*gateway.Charge)) call {
	return func(ctx context.Context, c gateway.Charge) (gateway.Result, error) {
		edit(&c)
		return next(ctx, c)
	}
}

// racy looks for the key and stores it in two steps, so simultaneous calls each capture.
func racy(s *sandbox.Gateway) call {
	var arrivals atomic.Int32
	second := make(chan struct{})
	return func(ctx context.Context, c gateway.Charge) (gateway.Result, error) {
		if r, err := s.Lookup(ctx, c); r.Status != gateway.NotFound {
			return r, err
		}
		switch arrivals.Add(1) {
		case 1:
			<-second
			return s.Charge(ctx, c)
		case 2:
			close(second)
		}
		return gateway.Result{Status: gateway.Succeeded, ChargeID: "ch_second"}, nil
	}
}

func TestBrokenGatewaysFail(t *testing.T) {
	s := sandbox.New(1)
	newKey := func(c *gateway.Charge) { c.AttemptID = rand.Text() }
	oneKey := func(c *gateway.Charge) { c.AttemptID = c.CustomerID }
	noLease := func(c *gateway.Charge) { c.SendBy = time.Time{} }
	for _, c := range []struct {
		fault, check string
		gateway      funcs
	}{
		{"has no charge id", "gets an answer", funcs{always(gateway.Result{Status: gateway.Succeeded}, nil), s.Lookup}},
		{"has no decline code", "gets an answer", funcs{always(gateway.Result{Status: gateway.Declined}, nil), s.Lookup}},
		{"charges on a look-up", "unseen", funcs{s.Charge, s.Charge}},
		{"has no look-up", "unseen", funcs{s.Charge, always(gateway.Result{}, errors.New("not implemented"))}},
		{"forgets attempts", "a look-up gives", funcs{s.Charge, always(gateway.Result{Status: gateway.NotFound}, nil)}},
		{"ignores the key", "repeated", funcs{editing(s.Charge, newKey), s.Lookup}},
		{"races on the key", "concurrent", funcs{racy(s), s.Lookup}},
		{"keys by customer", "told apart", funcs{editing(s.Charge, oneKey), editing(s.Lookup, oneKey)}},
		{"ignores the lease", "lease", funcs{editing(s.Charge, noLease), s.Lookup}},
	} {
		t.Run(c.fault, func(t *testing.T) { fail(t, Checks(c.gateway, invoices("succeeded")), c.check) })
	}
}

func TestBrokenServicesFail(t *testing.T) {
	good := gatewayserver.Handler(sandbox.New(1))
	override := func(pattern, body string) http.Handler {
		mux := http.NewServeMux()
		mux.Handle("/", good)
		mux.HandleFunc(pattern, func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, body) })
		return mux
	}
	for check, handler := range map[string]http.Handler{
		"no token":          good,
		"no signature":      good,
		"a wrong signature": good,
		"a wrong token":     guarded(good, http.StatusNotFound),
		"unseen":            override("GET /charges/", `{"status":"not_found"}`),
		"card updater":      override("POST /card-updates", `{"status":"updated"}`),
	} {
		fail(t, httpChecks(t, handler, "succeeded"), check)
	}
}
