package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/mail"
	"slices"
	"sync"

	"github.com/emersion/go-smtp"
)

// hook is a request that the endpoint got.
type hook struct {
	ID, Invoice, Body string
	Refused           bool
}

// message is a mail that the SMTP server took.
type message struct{ ID, To string }

// receivers is the webhook endpoint and the SMTP server.
type receivers struct {
	mu sync.Mutex
	// refusing is the subscription whose next status the endpoint puts off.
	refusing string
	hooks    []hook
	mails    []message
}

func (r *receivers) refuse(subscription string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.refusing = subscription
}

func (r *receivers) received() ([]hook, []message) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.hooks), slices.Clone(r.mails)
}

func (r *receivers) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	var event struct{ Data output }
	body, err := io.ReadAll(request.Body)
	if err != nil || json.Unmarshal(body, &event) != nil {
		w.WriteHeader(http.StatusBadRequest)
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	refused := event.Data.Status != "" && event.Data.Subscription == r.refusing
	r.hooks = append(r.hooks, hook{request.Header.Get("Webhook-Id"), event.Data.Invoice, string(body), refused})
	if refused {
		r.refusing = ""
		w.Header().Set("Retry-After", fmt.Sprint(horizon.Seconds()))
		w.WriteHeader(http.StatusInternalServerError) // a 429 or 503 would put off every other event too
	}
}

func (r *receivers) NewSession(*smtp.Conn) (smtp.Session, error) { return &mailSession{into: r}, nil }

type mailSession struct {
	into *receivers
	to   string
}

func (*mailSession) Mail(string, *smtp.MailOptions) error { return nil }
func (*mailSession) Reset()                               {}
func (*mailSession) Logout() error                        { return nil }

func (s *mailSession) Rcpt(to string, _ *smtp.RcptOptions) error {
	s.to = to
	return nil
}

func (s *mailSession) Data(r io.Reader) error {
	m, err := mail.ReadMessage(r)
	if err != nil {
		return err
	}
	s.into.mu.Lock()
	defer s.into.mu.Unlock()
	s.into.mails = append(s.into.mails, message{m.Header.Get("Message-Id"), s.to})
	return nil
}
