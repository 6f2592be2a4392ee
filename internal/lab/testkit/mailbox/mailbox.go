// Package mailbox is a real SMTP server on loopback, for tests. It demands TLS and a login.
package mailbox

import (
	"crypto/tls"
	"encoding/pem"
	"errors"
	"io"
	"log"
	"mime"
	"mime/multipart"
	"net"
	"net/http/httptest"
	"net/mail"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"

	"github.com/recoup/recoup/internal/notify/email"
)

// Mail is a message as a mail reader would show it.
type Mail struct {
	Recipients          []string
	Header              mail.Header
	Subject, Text, HTML string
}

// Server keeps the mail that it is given.
type Server struct {
	// SMTP is the settings that reach it.
	SMTP email.SMTP

	mu      sync.Mutex
	mails   []Mail
	refusal int
}

// Start returns a server that stops with the test. security is starttls, implicit or none.
func Start(t testing.TB, security string) *Server {
	t.Helper()
	must := func(err error) {
		if err != nil {
			t.Fatalf("start the SMTP server: %v", err)
		}
	}
	lender := httptest.NewTLSServer(nil) // for its certificate, which is good for 127.0.0.1
	lender.Close()
	caFile := filepath.Join(t.TempDir(), "ca.pem")
	must(os.WriteFile(caFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}), 0o600))
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	must(err)
	s := &Server{SMTP: email.SMTP{
		Host: "127.0.0.1", Port: listener.Addr().(*net.TCPAddr).Port, TLS: security, CAFile: caFile, Username: "recoup", Password: "open sesame",
	}}
	login := s.SMTP
	server := smtp.NewServer(smtp.BackendFunc(func(*smtp.Conn) (smtp.Session, error) { return &session{server: s, login: login}, nil }))
	server.ErrorLog = log.New(io.Discard, "", 0)
	switch secure := (&tls.Config{Certificates: lender.TLS.Certificates}); security {
	case "starttls":
		server.TLSConfig = secure
	case "implicit":
		listener = tls.NewListener(listener, secure)
	default:
		server.AllowInsecureAuth = true
	}
	var serving sync.WaitGroup
	serving.Go(func() { _ = server.Serve(listener) })
	t.Cleanup(func() {
		_, _ = server.Close(), listener.Close()
		serving.Wait()
	})
	return s
}

// Refuse answers every recipient with this code, and echoes the address as servers do. Zero accepts them again.
func (s *Server) Refuse(code int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.refusal = code
}

// Mails returns what has been accepted, oldest first.
func (s *Server) Mails() []Mail {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.mails)
}

type session struct {
	server     *Server
	login      email.SMTP
	loggedIn   bool
	recipients []string
}

func (*session) AuthMechanisms() []string { return []string{sasl.Plain} }

func (s *session) Auth(string) (sasl.Server, error) {
	return sasl.NewPlainServer(func(_, username, password string) error {
		if s.loggedIn = username == s.login.Username && password == s.login.Password; !s.loggedIn {
			return &smtp.SMTPError{Code: 535, Message: "not " + username + " with " + password}
		}
		return nil
	}), nil
}

func (s *session) Mail(string, *smtp.MailOptions) error {
	if !s.loggedIn {
		return &smtp.SMTPError{Code: 530, Message: "log in first"}
	}
	return nil
}

func (s *session) Rcpt(to string, _ *smtp.RcptOptions) error {
	s.server.mu.Lock()
	defer s.server.mu.Unlock()
	if code := s.server.refusal; code != 0 {
		return &smtp.SMTPError{Code: code, Message: "<" + to + "> is not available"}
	}
	s.recipients = append(s.recipients, to)
	return nil
}

func (s *session) Data(r io.Reader) error {
	m, err := parse(r)
	if err != nil {
		return err
	}
	s.server.mu.Lock()
	defer s.server.mu.Unlock()
	m.Recipients = s.recipients
	s.server.mails = append(s.server.mails, m)
	return nil
}

func (s *session) Reset() { s.recipients = nil }

func (*session) Logout() error { return nil }

func parse(r io.Reader) (m Mail, err error) {
	message, err := mail.ReadMessage(r)
	if err != nil {
		return m, err
	}
	m.Header = message.Header
	if m.Subject, err = new(mime.WordDecoder).DecodeHeader(m.Header.Get("Subject")); err != nil {
		return m, err
	}
	_, params, err := mime.ParseMediaType(m.Header.Get("Content-Type"))
	for parts := multipart.NewReader(message.Body, params["boundary"]); err == nil; {
		var part *multipart.Part
		if part, err = parts.NextPart(); errors.Is(err, io.EOF) {
			return m, nil
		} else if err != nil {
			break
		}
		var body []byte
		body, err = io.ReadAll(part)
		if text := strings.ReplaceAll(string(body), "\r\n", "\n"); strings.HasPrefix(part.Header.Get("Content-Type"), "text/html") {
			m.HTML = text
		} else {
			m.Text = text
		}
	}
	return m, err
}
