package ingest

import (
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/schemas"
)

var cancellations = map[string]string{
	"stripe": stripeHook("customer.subscription.deleted", `{"id":"sub_x","customer":"cus_x","status":"canceled"}`, "null"),
	"paddle": paddleHook("subscription.canceled", 0, `{"id":"sub_x","customer_id":"ctm_x","status":"canceled"}`),
	"dodo":   dodoSubscription("cancelled", 0),
}

func TestSignatures(t *testing.T) {
	const other = "whsec_b3RoZXI="
	for provider, body := range cancellations {
		for name, c := range map[string]struct {
			header http.Header
			want   int
		}{
			"good":              {sign(provider, body, start, secret), 200},
			"first of two":      {sign(provider, body, start, secret, other), 200},
			"second of two":     {sign(provider, body, start, other, secret), 200},
			"five minutes old":  {sign(provider, body, start.Add(-300*time.Second), secret), 200},
			"stale":             {sign(provider, body, start.Add(-301*time.Second), secret), 401},
			"from the future":   {sign(provider, body, start.Add(301*time.Second), secret), 401},
			"another key":       {sign(provider, body, start, other), 401},
			"another body":      {sign(provider, body+" ", start, secret), 401},
			"a time and no key": {sign(provider, body, start), 401},
			"none":              {nil, 401},
		} {
			s := newSite(t)
			s.serve(&s.sink, "a token, which these routes do not ask for")
			if w := s.post("/ingest/"+provider, body, c.header); w.Code != c.want || (len(s.sink.events) == 1) != (c.want == 200) {
				t.Errorf("%s, %s: got %d %s and %d events", provider, name, w.Code, w.Body, len(s.sink.events))
			}
		}
	}
}

func TestAnswers(t *testing.T) {
	for provider, body := range cancellations {
		s := newSite(t)
		for body, want := range map[string]int{
			`{"type":"v2.core.ping","created":"2027-03-01T09:00:00Z","event_type":"payout.paid","data":{"object":{"id":7},"id":7}}`: 200,
			`{"type":`: 400,
			strings.NewReplacer("cus_x", "", "sub_x", "").Replace(body): 400,
			body + strings.Repeat(" ", maxWebhookBytes):                 413,
		} {
			if w := s.hook(provider, body); w.Code != want || len(s.sink.events) > 0 {
				t.Errorf("%s: got %d %s, want %d for %.80s", provider, w.Code, w.Body, want, body)
			}
		}
		s.sink.err = errors.New("no broker")
		if w := s.hook(provider, body); w.Code != http.StatusServiceUnavailable {
			t.Errorf("%s: got %d while Kafka is down", provider, w.Code)
		}
	}
}

const (
	common  = `"event_id":"e","occurred_at":"2027-03-01T09:00:00Z","customer_id":"c","subscription_id":"s"`
	failure = `{` + common + `,"invoice_id":"i","payment_type":"renewal","amount":1900,"currency":"usd"}`
	cancel  = `{"type":"subscription.cancelled",` + common + `}`
)

func TestOwnEvents(t *testing.T) {
	const failed, cancelled = "payment.failed ", "subscription.cancelled "
	for _, c := range []struct {
		query, body string
		status      int
		want        string
	}{
		{"", failure, 200, failed},
		{"", "\ufeff[" + failure + ",\n" + cancel + "]", 200, failed + cancelled},
		{"", cancel + "\r\n\r\n" + failure + "\r\n", 200, cancelled + failed},
		{"", "[]", 200, ""},
		{"?topic=subscription.cancelled", `{"type":"our.own.name",` + common + `}`, 200, cancelled},
		{"?topic=payment.failed", cancel, 400, "event 1: type: is subscription.cancelled"},
		{"?topic=retry.inbox", failure, 400, "topic: use one of"},
		{"", strings.Replace(failure, "{", `{"type":"payment.succeded",`, 1), 400, "event 1: type: use one of"},
		{"", failure + "\n" + strings.Replace(failure, "1900", "19.00", 1), 400, "event 2: amount:"},
		{"", failure + "\n" + failure + "\n{oops}\n" + failure, 400, "line 3 is not valid JSON"},
		{"", "[" + failure + ",null]", 400, "event 2: must be a JSON object"},
		{"", " ", 400, "empty"},
		{"", strings.Repeat("{}", maxEvents+1), 413, "at most"},
		{"", strings.Repeat(" ", maxEventsBytes+1), 413, "8 MiB"},
	} {
		s := newSite(t)
		w, got := s.post("/v1/events"+c.query, c.body, nil), ""
		for _, in := range s.sink.events {
			got += string(in.Kind()) + " "
		}
		if w.Code != c.status || c.status == 200 && got != c.want || c.status != 200 && (got != "" || !strings.Contains(w.Body.String(), c.want)) {
			t.Errorf("%.200s: got %d %s and %q, want %d %q", c.body, w.Code, w.Body, got, c.status, c.want)
		}
	}
}

func TestOwnEventsNeedTheToken(t *testing.T) {
	s := newSite(t)
	s.serve(&s.sink, "letmein")
	if w := s.post("/v1/events", failure, nil); w.Code != http.StatusUnauthorized || len(s.sink.events) > 0 {
		t.Errorf("got %d", w.Code)
	}
	if w := s.post("/v1/events", failure, http.Header{"Authorization": {"Bearer letmein"}}); w.Body.String() != `{"accepted":1}`+"\n" {
		t.Errorf("got %d %s", w.Code, w.Body)
	}
}

func TestOddContactCostsNoFailure(t *testing.T) {
	body := strings.Replace(dodoPayment("failed", "pay_1", 0, 1), "Test Payer", strings.Repeat("long ", 99), 1)
	if events := newSite(t).deliver("dodo", body); len(events) != 1 || events[0].Kind() != schemas.KindPaymentFailed {
		t.Errorf("got %+v", events)
	}
}
