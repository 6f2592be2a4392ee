package ingestsite

import (
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"net/http"
	"strings"
	"time"
)

// MAC is HMAC-SHA256.
func MAC(key, text string) []byte {
	h := hmac.New(sha256.New, []byte(key))
	h.Write([]byte(text))
	return h.Sum(nil)
}

// KeepsTheContract checks what is asked of every provider. cancellation is a webhook that cancels sub_x.
func (s *Site) KeepsTheContract(cancellation string) {
	s.checkSignatures(cancellation)
	s.checkAnswers(cancellation)
}

func (s *Site) checkSignatures(body string) {
	const other = "whsec_b3RoZXI="
	sign, now := s.provider.Sign, s.Clock.Now()
	s.Serve(&s.Sink, "a token, which these routes do not ask for")
	for name, c := range map[string]struct {
		header http.Header
		want   int
	}{
		"good":              {sign(body, now, Secret), 200},
		"first of two":      {sign(body, now, Secret, other), 200},
		"second of two":     {sign(body, now, other, Secret), 200},
		"five minutes old":  {sign(body, now.Add(-300*time.Second), Secret), 200},
		"stale":             {sign(body, now.Add(-301*time.Second), Secret), 401},
		"from the future":   {sign(body, now.Add(301*time.Second), Secret), 401},
		"another key":       {sign(body, now, other), 401},
		"another body":      {sign(body+" ", now, Secret), 401},
		"a time and no key": {sign(body, now), 401},
		"none":              {nil, 401},
	} {
		s.Sink = Sink{}
		if w := s.Post("/ingest/"+s.provider.Name, body, c.header); w.Code != c.want || (len(s.Sink.Events) == 1) != (c.want == 200) {
			s.t.Errorf("%s: got %d %s and %d events", name, w.Code, w.Body, len(s.Sink.Events))
		}
	}
}

func (s *Site) checkAnswers(cancellation string) {
	s.Sink = Sink{}
	for body, want := range map[string]int{
		`{"type":"v2.core.ping","created":"2027-03-01T09:00:00Z","event_type":"payout.paid","data":{"object":{"id":7},"id":7}}`: 200,
		`{"type":`: 400,
		strings.NewReplacer("cus_x", "", "sub_x", "").Replace(cancellation): 400,
		cancellation + strings.Repeat(" ", 1<<20):                           413,
	} {
		if w := s.Hook(body); w.Code != want || len(s.Sink.Events) > 0 {
			s.t.Errorf("got %d %s, want %d for %.80s", w.Code, w.Body, want, body)
		}
	}
	s.Sink.Err = errors.New("no broker")
	if w := s.Hook(cancellation); w.Code != http.StatusServiceUnavailable {
		s.t.Errorf("got %d while Kafka is down", w.Code)
	}
}
