package ingest_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/recoup/recoup/internal/lab/testkit"
	"github.com/recoup/recoup/internal/lab/testkit/ingestsite"
)

func newSite(t *testing.T) *ingestsite.Site {
	return ingestsite.New(t, testkit.NewClock(ingestsite.Start), ingestsite.Provider{})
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
		{"", strings.Repeat("{}", 10_001), 413, "at most"},
		{"", strings.Repeat(" ", 8<<20+1), 413, "8 MiB"},
	} {
		s := newSite(t)
		w, got := s.Post("/v1/events"+c.query, c.body, nil), ""
		for _, in := range s.Sink.Events {
			got += string(in.Kind()) + " "
		}
		if w.Code != c.status || c.status == 200 && got != c.want || c.status != 200 && (got != "" || !strings.Contains(w.Body.String(), c.want)) {
			t.Errorf("%.200s: got %d %s and %q, want %d %q", c.body, w.Code, w.Body, got, c.status, c.want)
		}
	}
}

func TestOwnEventsNeedTheToken(t *testing.T) {
	s := newSite(t)
	s.Serve(&s.Sink, "letmein")
	if w := s.Post("/v1/events", failure, nil); w.Code != http.StatusUnauthorized || len(s.Sink.Events) > 0 {
		t.Errorf("got %d", w.Code)
	}
	if w := s.Post("/v1/events", failure, http.Header{"Authorization": {"Bearer letmein"}}); w.Body.String() != `{"accepted":1}`+"\n" {
		t.Errorf("got %d %s", w.Code, w.Body)
	}
}
