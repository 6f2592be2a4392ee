package webhook

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"syscall"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/recoup/recoup/schemas"
)

const (
	replyLimit = 64 << 10
	// longestRetryAfter is the schedule's longest step.
	longestRetryAfter = 24 * time.Hour
)

// Body returns the JSON that is sent for an event.
func Body[T any](kind schemas.EventType, at time.Time, data T) ([]byte, error) {
	return json.Marshal(struct {
		Type      schemas.EventType `json:"type"`
		Timestamp time.Time         `json:"timestamp"`
		Data      T                 `json:"data"`
	}{kind, at.UTC(), data})
}

// Sender makes signed requests to one endpoint, on connections of its own. It is safe for concurrent use.
type Sender struct {
	endpoint  Endpoint
	signers   []*standardwebhooks.Webhook
	transport *http.Transport
}

// NewSender returns the sender of an endpoint that has passed Validate.
func NewSender(e Endpoint) *Sender {
	e = e.WithDefaults()
	s := &Sender{endpoint: e, transport: &http.Transport{
		Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true, DisableCompression: true,
		// A dial outlives the request that began it, so it needs limits of its own.
		DialContext: (&net.Dialer{Timeout: e.Timeout}).DialContext, TLSHandshakeTimeout: e.Timeout,
		MaxIdleConnsPerHost: e.Concurrency, IdleConnTimeout: 30 * time.Second, MaxResponseHeaderBytes: replyLimit,
		HTTP2: &http.HTTP2Config{SendPingTimeout: e.Timeout},
	}}
	for _, secret := range []string{e.Secret, e.PreviousSecret} {
		if signer, err := standardwebhooks.NewWebhookRaw(signingKey(secret)); err == nil {
			s.signers = append(s.signers, signer)
		}
	}
	return s
}

// Close drops the idle connections.
func (s *Sender) Close() { s.transport.CloseIdleConnections() }

// Reply is how a request ended. It holds nothing that the endpoint wrote, which could echo a secret or a contact.
type Reply struct {
	// Status is zero if there was no answer.
	Status int
	// Failure is empty for a 2xx answer.
	Failure    string
	RetryAfter time.Duration
	Took       time.Duration
}

// Send makes one request, and follows no redirect. traceparent may be empty.
func (s *Sender) Send(ctx context.Context, id string, body []byte, traceparent string) Reply {
	ctx, cancel := context.WithTimeout(ctx, s.endpoint.Timeout)
	defer cancel()
	began := time.Now()
	req, err := s.request(ctx, id, body, began)
	if err != nil {
		return Reply{Failure: "the request could not be built"}
	}
	if traceparent != "" {
		req.Header.Set("Traceparent", traceparent)
	}
	resp, err := s.transport.RoundTrip(req)
	if err != nil {
		return Reply{Failure: s.describe(err), Took: time.Since(began)}
	}
	defer resp.Body.Close()
	_, _ = io.CopyN(io.Discard, resp.Body, replyLimit) // only so that the connection can be used again
	reply := Reply{Status: resp.StatusCode, Took: time.Since(began)}
	if resp.StatusCode/100 != 2 {
		reply.Failure = strings.TrimSpace(fmt.Sprintf("answered %d %s", resp.StatusCode, http.StatusText(resp.StatusCode)))
		reply.RetryAfter = retryAfter(resp.Header.Get("Retry-After"), time.Now())
	}
	if resp.StatusCode/100 == 3 {
		reply.Failure += ", and redirects are not followed"
	}
	return reply
}

// request signs with the wall clock, which is what the receiver checks against.
func (s *Sender) request(ctx context.Context, id string, body []byte, now time.Time) (*http.Request, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, s.endpoint.URL, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	signatures := make([]string, len(s.signers))
	for i, signer := range s.signers {
		if signatures[i], err = signer.Sign(id, now, body); err != nil {
			return nil, err
		}
	}
	if user := req.URL.User; user != nil {
		password, _ := user.Password()
		req.SetBasicAuth(user.Username(), password)
	}
	req.Header.Set("User-Agent", "recoup")
	// Nil is not sent. It lets the transport try again when an idle connection turns out to have been closed.
	req.Header["Idempotency-Key"] = nil
	for name, value := range s.endpoint.Headers {
		req.Header.Set(name, strings.TrimSpace(value))
	}
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set(standardwebhooks.HeaderWebhookID, id)
	req.Header.Set(standardwebhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	req.Header.Set(standardwebhooks.HeaderWebhookSignature, strings.Join(signatures, " "))
	return req, nil
}

// describe uses words of its own, because the transport's errors can quote the reply.
func (s *Sender) describe(err error) string {
	if _, ok := errors.AsType[*net.DNSError](err); ok {
		return "the host name could not be resolved"
	}
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
		return "no answer within " + s.endpoint.Timeout.String()
	}
	if bad, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return "the certificate was not accepted: " + bad.Err.Error()
	}
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok {
		return "the server does not speak TLS; check the URL's scheme and port"
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return errno.Error()
	}
	return "the connection ended without a valid HTTP answer"
}

func retryAfter(value string, now time.Time) time.Duration {
	var wait time.Duration
	if seconds, err := strconv.ParseUint(value, 10, 32); err == nil || errors.Is(err, strconv.ErrRange) {
		wait = time.Duration(seconds) * time.Second
	} else if date, err := http.ParseTime(value); err == nil {
		wait = date.Sub(now)
	}
	return min(max(wait, 0), longestRetryAfter)
}
