package gatewayserver

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/processor/gateway"
)

// echo fails its charges with err, and answers a look-up with the invoice that it was given.
type echo struct{ err error }

func (e echo) Charge(context.Context, gateway.Charge) (gateway.Result, error) {
	return gateway.Result{}, e.err
}

func (echo) Lookup(_ context.Context, c gateway.Charge) (gateway.Result, error) {
	return gateway.Result{Status: gateway.Succeeded, ChargeID: c.InvoiceID}, nil
}

const charge = `{"attempt_id":"att_1","invoice_id":"in_1"}`

func serve(h http.Handler, method, path, body string) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(method, path, strings.NewReader(body)), httptest.NewRecorder()
	r.Header.Set("Idempotency-Key", "att_1")
	h.ServeHTTP(w, r)
	return w
}

func TestLostReplyIsLookedUpWithTheWholeCharge(t *testing.T) {
	h := Handler(echo{errors.New("lost")})
	if w := serve(h, http.MethodPost, "/charges", charge); w.Code != http.StatusBadGateway {
		t.Errorf("an unknown outcome gave HTTP %d", w.Code)
	}
	if w := serve(h, http.MethodGet, "/charges/att_1", ""); !strings.Contains(w.Body.String(), `"in_1"`) {
		t.Errorf("the look-up gave %s", w.Body)
	}
}

func TestRefusalKeepsItsWait(t *testing.T) {
	w := serve(Handler(echo{&gateway.RefusedError{RetryAfter: 1500 * time.Millisecond}}), http.MethodPost, "/charges", charge)
	if w.Code != http.StatusTooManyRequests || w.Header().Get("Retry-After") != "2" {
		t.Errorf("got HTTP %d with %v", w.Code, w.Header())
	}
}

func TestBadRequests(t *testing.T) {
	for _, c := range []struct {
		path, body string
		want       int
	}{
		{"/charges", `{`, http.StatusBadRequest},
		{"/charges", `{"attempt_id":"att_2"}`, http.StatusBadRequest},
		{"/card-updates", `{}`, http.StatusNotFound},
	} {
		if w := serve(Handler(echo{}), http.MethodPost, c.path, c.body); w.Code != c.want {
			t.Errorf("%s %s gave HTTP %d, want %d", c.path, c.body, w.Code, c.want)
		}
	}
}
