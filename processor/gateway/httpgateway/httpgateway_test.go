package httpgateway

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/recoup/recoup/processor/gateway"
)

var charge = gateway.Charge{
	AttemptID: "att_1", Attempt: 1, AttemptAt: time.Date(2027, 3, 1, 21, 0, 0, 0, time.UTC), CustomerID: "cus_1",
	SubscriptionID: "sub_1", InvoiceID: "in_1", Amount: 1900, Currency: "USD", PaymentMethodID: "pm_1",
	Metadata: map[string]string{"plan": "team"},
}

const succeeded = `{"status":"succeeded","charge_id":"ch_1"}`

func open(t *testing.T, cfg Config) *Gateway {
	t.Helper()
	g, err := New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { g.Close() })
	return g
}

func serve(t *testing.T, handler http.HandlerFunc) string {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func answer(code int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(code)
		_, _ = io.WriteString(w, body)
	}
}

func show(r gateway.Result, err error) string {
	if refusal := new(gateway.RefusedError); errors.As(err, &refusal) {
		return "refused"
	}
	if err != nil {
		return "unknown"
	}
	text, _ := json.Marshal(r)
	return string(text)
}

func expect(t *testing.T, what, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %s, want %s", what, got, want)
	}
}

func TestRequests(t *testing.T) {
	const (
		secret = "whsec_c2lnbmluZyBrZXkgZm9yIHRlc3Rz"
		trace  = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"
	)
	seen := make(chan string, 1)
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		verifier, _ := standardwebhooks.NewWebhook(secret)
		if err := verifier.Verify(body, r.Header); err != nil {
			t.Error(err)
		}
		h := r.Header.Get
		expect(t, "Authorization", h("Authorization"), "Bearer tok")
		seen <- fmt.Sprintf("%s %s key=%s id=%s trace=%s %s", r.Method, r.RequestURI, h("Idempotency-Key"), h("Webhook-Id"), h("Traceparent"), body)
		answer(http.StatusOK, succeeded)(w, r)
	})
	g := open(t, Config{URL: url + "/pay/?v=2", Token: "tok\n", SigningSecret: secret})
	c := charge
	c.Traceparent, c.SendBy = trace, time.Now().Add(time.Hour)

	expect(t, "charge", show(g.Charge(t.Context(), c)), succeeded)
	expect(t, "request", <-seen, "POST /pay/charges?v=2 key=att_1 id=att_1 trace="+trace+
		` {"attempt_id":"att_1","attempt":1,"attempt_at":"2027-03-01T21:00:00Z","customer_id":"cus_1","subscription_id":"sub_1",`+
		`"invoice_id":"in_1","amount":1900,"currency":"USD","payment_method_id":"pm_1","metadata":{"plan":"team"}}`)

	c.AttemptID, c.Traceparent = "att/1", "not\na trace"
	expect(t, "look-up", show(g.Lookup(t.Context(), c)), succeeded)
	expect(t, "request", <-seen, "GET /pay/charges/att%2F1?v=2 key= id=lookup_att/1 trace= ")
}

const declined = `{"status":"declined","decline":{"code":"stolen_card"}}`

// An empty want means the body itself.
var answers = []struct {
	code       int
	body, want string
}{
	{200, succeeded, ""},
	{200, declined, ""},
	{402, declined, ""},
	{200, `{"status":"pending"}`, ""},
	{200, `{"status":"already_paid"}`, ""},
	{200, `{"status":"not_payable","detail":"written off"}`, ""},
	{200, "\ufeff" + `{"status":"succeeded","charge_id":42,"decline":false,"fee":1}`, `{"status":"succeeded","charge_id":"42"}`},
	{200, `{"status":"declined"}`, `{"status":"declined","decline":{}}`},
	{200, `{"status":"declined","decline":{"code":51,"vocabulary":"ISO8583"}}`, `{"status":"declined","decline":{"code":"51","vocabulary":"iso8583"}}`},
	{200, `{"status":"not_payable","detail":" a\n\u001bb"}`, `{"status":"not_payable","detail":"a  b"}`},
	{200, `{"status":"succeeded","charge_id":"` + strings.Repeat("é", 200) + `"}`, `{"status":"succeeded","charge_id":"` + strings.Repeat("é", 127) + `"}`},
	{200, `{"status":"declined","decline":"hunter2"}`, "unknown"},
	{200, `{"status":"not_found"}`, "unknown"},
	{200, `{"status":"hunter2"}`, "unknown"},
	{200, `<p>hunter2`, "unknown"},
	{200, ``, "unknown"},
	{200, succeeded + strings.Repeat(" ", maxReplyBytes), "unknown"},
	{201, succeeded, "unknown"},
	{402, succeeded, "unknown"},
	{402, `hunter2`, "unknown"},
	{400, declined, "unknown"},
	{409, ``, "unknown"},
	{500, `hunter2`, "unknown"},
	{503, declined, "unknown"},
	{401, `hunter2`, "refused"},
	{403, ``, "refused"},
	{429, succeeded, "refused"},
}

func TestAnswers(t *testing.T) {
	for _, c := range answers {
		url := strings.Replace(serve(t, answer(c.code, c.body)), "//", "//user:hunter2@", 1)
		g := open(t, Config{URL: url + "?key=hunter2"})
		if c.want == "" {
			c.want = c.body
		}
		for _, call := range []func(context.Context, gateway.Charge) (gateway.Result, error){g.Charge, g.Lookup} {
			r, err := call(t.Context(), charge)
			expect(t, fmt.Sprintf("%d %.60s", c.code, c.body), show(r, err), c.want)
			if err != nil && strings.Contains(err.Error(), "hunter2") {
				t.Errorf("the error holds a secret: %v", err)
			}
		}
	}
}

func TestOnlyALookupIsNotFound(t *testing.T) {
	g := open(t, Config{URL: serve(t, http.NotFound)})
	expect(t, "charge", show(g.Charge(t.Context(), charge)), "unknown")
	expect(t, "look-up", show(g.Lookup(t.Context(), charge)), `{"status":"not_found"}`)
}

func TestDroppedConnectionIsNotReplayed(t *testing.T) {
	var posts atomic.Int32
	var warmed atomic.Value
	g := open(t, Config{URL: serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet {
			warmed.Store(r.RemoteAddr)
			http.NotFound(w, r)
			return
		}
		_, _ = io.ReadAll(r.Body)
		if posts.Add(1) > 1 {
			answer(http.StatusOK, succeeded)(w, r)
			return
		}
		if warmed.Load() != r.RemoteAddr {
			t.Error("the charge came on a fresh connection, where net/http never replays")
		}
		panic(http.ErrAbortHandler)
	})})
	expect(t, "look-up", show(g.Lookup(t.Context(), charge)), `{"status":"not_found"}`)
	expect(t, "charge", show(g.Charge(t.Context(), charge)), "unknown")
	expect(t, "requests", fmt.Sprint(posts.Load()), "1")
}

func TestRedirectIsNotFollowed(t *testing.T) {
	for _, code := range []int{http.StatusFound, http.StatusTemporaryRedirect} {
		g := open(t, Config{URL: serve(t, func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/moved" {
				t.Error("the redirect was followed")
				return
			}
			http.Redirect(w, r, "/moved", code)
		})})
		expect(t, "charge", show(g.Charge(t.Context(), charge)), "unknown")
		expect(t, "look-up", show(g.Lookup(t.Context(), charge)), "unknown")
	}
}

func TestBrokenRepliesAreUnknownAndUnquoted(t *testing.T) {
	for _, raw := range []string{"hunter2\r\n\r\n", "HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n" + succeeded} {
		g := open(t, Config{URL: serve(t, func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.ReadAll(r.Body)
			if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
				_, _ = io.WriteString(conn, raw)
				conn.Close()
			}
		})})
		if r, err := g.Charge(t.Context(), charge); show(r, err) != "unknown" || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q gave %v, %v", raw, r, err)
		}
	}
}

func TestContextEndsAHungCall(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	g := open(t, Config{URL: serve(t, func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.ReadAll(r.Body)
		cancel()
		<-r.Context().Done()
	})})
	if _, err := g.Charge(ctx, charge); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestLeaseEndsWhileConnecting(t *testing.T) {
	g := open(t, Config{URL: serve(t, func(_ http.ResponseWriter, r *http.Request) {
		if body, _ := io.ReadAll(r.Body); len(body) > 0 {
			t.Error("the charge was sent after its lease")
		}
	})})
	c := charge
	c.SendBy = time.Now().Add(100 * time.Millisecond)
	dial := g.transport.DialContext
	g.transport.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		time.Sleep(time.Until(c.SendBy) + time.Millisecond)
		return dial(ctx, network, address)
	}
	expect(t, "charge", show(g.Charge(t.Context(), c)), "refused")
}

func TestRetryAfter(t *testing.T) {
	for value, want := range map[string]time.Duration{
		"120": 2 * time.Minute, "0.5": time.Second / 2, "": 0, "-3": 0, "NaN": 0, "soon": 0, "99999999999999999999": maxRetryAfter,
		"Mon, 01 Mar 2027 09:05:00 GMT": 5 * time.Minute, "Mon, 01 Mar 2027 08:00:00 GMT": 0,
	} {
		g := open(t, Config{URL: serve(t, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Date", "Mon, 01 Mar 2027 09:00:00 GMT")
			w.Header().Set("Retry-After", value)
			w.WriteHeader(http.StatusTooManyRequests)
		})})
		_, err := g.Charge(t.Context(), charge)
		if refusal, ok := errors.AsType[*gateway.RefusedError](err); !ok || refusal.RetryAfter != want {
			t.Errorf("%q: got %v (%+v), want a wait of %s", value, err, refusal, want)
		}
	}
}

func TestCardUpdates(t *testing.T) {
	for _, c := range []struct {
		code       int
		body, want string
	}{
		{200, `{"status":"updated","payment_method":{"id":"pm_2","network":"VISA"}}`, "pm_2 visa"},
		{200, `{"status":"none"}`, "none"},
		{404, ``, "none"},
		{405, ``, "none"},
		{501, ``, "none"},
		{500, ``, "error"},
		{429, ``, "error"},
		{200, `{"status":"updated"}`, "error"},
		{200, `{"status":"updated","payment_method":{"id":"4242424242424242"}}`, "error"},
	} {
		g := open(t, Config{URL: serve(t, func(w http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			expect(t, "request", fmt.Sprintf("%s %s %s", r.Method, r.URL, body),
				`POST /card-updates {"customer_id":"cus_1","invoice_id":"in_1","payment_method_id":"pm_1"}`)
			answer(c.code, c.body)(w, r)
		})})
		method, found, err := g.UpdateCard(t.Context(), gateway.CardQuery{CustomerID: "cus_1", InvoiceID: "in_1", PaymentMethodID: "pm_1"})
		got := "none"
		if err != nil {
			got = "error"
		} else if found {
			got = method.ID + " " + method.Network
		}
		expect(t, fmt.Sprint(c.code, " ", c.body), got, c.want)
	}
}

func TestMutualTLSAndBasicAuthentication(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		user, password, _ := r.BasicAuth()
		expect(t, "caller", fmt.Sprint(r.Proto, " ", user, " ", password), "HTTP/2.0 ada p@ss")
		answer(http.StatusOK, succeeded)(w, r)
	}))
	server.EnableHTTP2, server.TLS = true, &tls.Config{ClientAuth: tls.RequireAnyClientCert}
	server.StartTLS()
	defer server.Close()
	roots := x509.NewCertPool()
	roots.AddCert(server.Certificate())

	url := strings.Replace(server.URL, "//", "//ada:p%40ss@", 1)
	for _, c := range []struct {
		what string
		tls  *tls.Config
		want string
	}{
		{"an untrusted server", nil, "unknown"},
		{"no client certificate", &tls.Config{RootCAs: roots}, "unknown"},
		{"both certificates", &tls.Config{RootCAs: roots, Certificates: server.TLS.Certificates}, succeeded},
	} {
		expect(t, c.what, show(open(t, Config{URL: url, TLS: c.tls}).Charge(t.Context(), charge)), c.want)
	}
}

func TestBadConfig(t *testing.T) {
	const url = "http://127.0.0.1"
	for _, cfg := range []Config{
		{},
		{URL: "localhost:9000"},
		{URL: "http://user:hunter2@127.0.0.1:port"},
		{URL: "http://user:hunter2@127.0.0.1", Token: "tok"},
		{URL: url, Token: "Bearer hunter2"},
		{URL: url, SigningSecret: "whsec_hunter2!"},
		{URL: url, TLS: &tls.Config{}},
	} {
		if _, err := New(cfg); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%+v gave %v", cfg, err)
		}
	}
}

func FuzzReply(f *testing.F) {
	for _, c := range answers {
		f.Add([]byte(c.body[:min(len(c.body), 1000)]))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		r, err := reply{http.StatusOK, body}.result("charge")
		if err != nil {
			return
		}
		if r.Status == gateway.NotFound || (r.Decline != nil) != (r.Status == gateway.Declined) {
			t.Fatalf("got %+v", r)
		}
		texts := []string{r.ChargeID, r.Detail}
		if d := r.Decline; d != nil {
			texts = append(texts, d.Code, string(d.Vocabulary), d.NetworkCode, d.AdviceCode)
		}
		for _, s := range texts {
			if len(s) > maxDetailBytes || !utf8.ValidString(s) || strings.ContainsFunc(s, unicode.IsControl) {
				t.Fatalf("%q is not fit to publish", s)
			}
		}
	})
}
