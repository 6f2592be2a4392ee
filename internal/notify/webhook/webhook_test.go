package webhook

import (
	"bytes"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

const (
	secret    = "whsec_dGhlIG5ldyBzZWNyZXQgb2YgdGhlIHRlc3Rz"
	oldSecret = "whsec_dGhlIG9sZCBzZWNyZXQgb2YgdGhlIHRlc3Rz"
)

func send(t *testing.T, e Endpoint) Reply {
	e.Secret = secret
	s := NewSender(e)
	defer s.Close()
	return s.Send(t.Context(), "evt_1", []byte(`{"type":"t"}`), "")
}

func TestARequestIsSignedWithBothSecretsAndCarriesTheSettings(t *testing.T) {
	t.Parallel()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		for _, s := range []string{secret, oldSecret} {
			verifier, _ := standardwebhooks.NewWebhook(s)
			if err := verifier.Verify(body, r.Header); err != nil {
				t.Error(err)
			}
		}
		user, password, _ := r.BasicAuth()
		got := fmt.Sprintln(r.Method, r.RequestURI, user, password, r.Header.Get("X-Team"), r.Header.Get("Content-Type"))
		if want := "POST /hooks?key=k u p billing application/json\n"; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
		w.WriteHeader(http.StatusNoContent)
	}))
	defer server.Close()
	e := Endpoint{
		URL: strings.Replace(server.URL, "//", "//u:p@", 1) + "/hooks?key=k", PreviousSecret: oldSecret, Headers: map[string]string{"x-team": "billing\n"},
	}
	if reply := send(t, e); reply.Failure != "" || reply.Status != http.StatusNoContent {
		t.Errorf("got %+v", reply)
	}
	if e.Origin() != server.URL {
		t.Errorf("the origin is %s", e.Origin())
	}
}

func TestOnly2xxSucceedsAndAFailureQuotesNothing(t *testing.T) {
	t.Parallel()
	mux := http.NewServeMux()
	mux.HandleFunc("/moved", func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, "/endless", http.StatusTemporaryRedirect)
	})
	mux.HandleFunc("/echo", func(w http.ResponseWriter, r *http.Request) { http.Error(w, r.RequestURI, http.StatusBadRequest) })
	mux.HandleFunc("/hang", func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		<-r.Context().Done()
	})
	mux.HandleFunc("/endless", func(w http.ResponseWriter, _ *http.Request) {
		for written := 0; ; written += 1 << 16 {
			if _, err := w.Write(make([]byte, 1<<16)); err != nil {
				return
			} else if written > 256<<20 {
				t.Error("the reply is read without limit")
				return
			}
		}
	})
	mux.HandleFunc("/garbage", func(w http.ResponseWriter, r *http.Request) {
		conn, _, _ := http.NewResponseController(w).Hijack()
		fmt.Fprintf(conn, "%s\r\n\r\n", r.RequestURI)
		conn.Close()
	})
	plain, secure, closed := httptest.NewServer(mux), httptest.NewUnstartedServer(mux), httptest.NewServer(mux)
	secure.Config.ErrorLog = log.New(io.Discard, "", 0)
	secure.StartTLS()
	defer plain.Close()
	defer secure.Close()
	closed.Close()
	for url, want := range map[string]string{
		plain.URL + "/endless": "",
		plain.URL + "/moved":   "answered 307 Temporary Redirect, and redirects are not followed",
		plain.URL + "/echo":    "answered 400 Bad Request",
		plain.URL + "/hang":    "no answer within 50ms",
		plain.URL + "/garbage": "the connection ended without a valid HTTP answer",
		closed.URL:             "connection refused",
		secure.URL:             "the certificate was not accepted: x509: ",
		strings.Replace(plain.URL, "http", "https", 1): "the server does not speak TLS",
	} {
		e := Endpoint{URL: url + "?key=private", Timeout: time.Minute}
		if strings.HasSuffix(url, "/hang") {
			e.Timeout = 50 * time.Millisecond
		}
		if got := send(t, e).Failure; !strings.HasPrefix(got, want) || (got == "") != (want == "") || strings.Contains(got, "private") {
			t.Errorf("%s: got %q, want %q", url, got, want)
		}
	}
}

func TestRetryAfter(t *testing.T) {
	now := time.Date(2027, 3, 1, 9, 0, 0, 0, time.UTC)
	for value, want := range map[string]time.Duration{
		"120": 2 * time.Minute, "Mon, 01 Mar 2027 10:00:00 GMT": time.Hour, "Mon, 01 Mar 2027 08:00:00 GMT": 0,
		"": 0, "-5": 0, "soon": 0, "99999999999999999999999": 24 * time.Hour,
	} {
		if got := retryAfter(value, now); got != want {
			t.Errorf("%q is %v, want %v", value, got, want)
		}
	}
}

func TestNoticesMustBeAskedFor(t *testing.T) {
	for filter, want := range map[string]string{
		"": "true true false", "*": "true true false", "subscription.*": "true false false",
		"recovery.started dunning.recovered": "false true true", "* dunning.*": "true true true",
	} {
		e := Endpoint{Events: strings.Fields(filter)}
		if got := fmt.Sprint(e.Wants("subscription.active"), e.Wants(schemas.RecoveryStarted), e.WantsNotices()); got != want {
			t.Errorf("%q gives %s, want %s", filter, got, want)
		}
	}
}

func TestValidateNamesTheKeyAndQuotesNoSecret(t *testing.T) {
	good := Endpoint{Name: "a", URL: "https://example.com", Secret: secret}
	for key, change := range map[string]func(*Endpoint){
		"name: another":      func(e *Endpoint) { e.Name = "A" },
		"name: name":         func(e *Endpoint) { e.Name = "" },
		"url":                func(e *Endpoint) { e.URL = "example.com/?key=private" },
		"secret":             func(e *Endpoint) { e.Secret = "whsec_private" },
		"previous_secret":    func(e *Endpoint) { e.PreviousSecret = "private" },
		"events: name":       func(e *Endpoint) { e.Events = []string{} },
		"events[1]":          func(e *Endpoint) { e.Events = []string{"recovery.*", "subscription.canceled"} },
		"headers.Webhook-ID": func(e *Endpoint) { e.Headers = map[string]string{"Webhook-ID": "private"} },
		"headers.X":          func(e *Endpoint) { e.Headers = map[string]string{"X": "private\nY: 1"} },
		"headers: a name":    func(e *Endpoint) { e.Headers = map[string]string{"Authorization Bearer private": ""} },
		"timeout":            func(e *Endpoint) { e.Timeout = time.Hour },
		"concurrency":        func(e *Endpoint) { e.Concurrency = -1 },
		"rate":               func(e *Endpoint) { e.Rate = -1 },
	} {
		bad := good
		bad.Name = "b"
		change(&bad)
		err := Validate([]Endpoint{good, bad})
		if err == nil || !strings.HasPrefix(err.Error(), "webhooks[1]."+key) || strings.Contains(err.Error(), "private") {
			t.Errorf("got %v, want a fault of %s", err, key)
		}
	}
}

func TestAQueuedDeliveryIsSmall(t *testing.T) {
	for size, kept := range map[int]bool{1 << 10: true, 1 << 20: false} {
		body := strings.Repeat("x", size)
		r, err := Delivery{Body: body}.Record(topics.Names{}, "a")
		if err != nil || bytes.Contains(r.Value, []byte(body)) != kept {
			t.Errorf("a body of %d bytes makes a record of %d (%v)", size, len(r.Value), err)
		}
	}
}

func TestTheBoardIgnoresOlderNews(t *testing.T) {
	var board Board
	record := func(offset int64, spell *Spell) *kgo.Record {
		r, _ := Disabled.Record(topics.Names{}, "a", spell)
		r.Offset = offset
		return r
	}
	board.Apply(record(5, &Spell{Reason: "gone"}))
	board.Apply(record(3, nil))
	if got := board.Health("a").State(); got != "disabled" {
		t.Errorf("an earlier record made the endpoint %s", got)
	}
}
