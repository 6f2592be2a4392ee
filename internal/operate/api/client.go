package api

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"
)

// ErrNoService means that nothing with the api role answers at the client's URL.
var ErrNoService = errors.New("no recoup with the api role answers")

// Client calls a running service.
type Client struct{ URL, Token string }

// Action is the body of a POST: a Note or a Release.
type Action interface{ action() }

func (Note) action() {}

// Call is one request. Its path is below /v1/, and already escaped.
type Call struct {
	Path  string
	Query url.Values
	// Action makes it a POST.
	Action         Action
	IdempotencyKey string
}

var httpClient = &http.Client{
	Timeout: requestTimeout + 5*time.Second,
	// A redirect would turn an action into a GET.
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// Ask makes a call. A refusal is an *Error.
func Ask[T any](ctx context.Context, c Client, call Call) (answer T, err error) {
	method, body := http.MethodGet, []byte(nil)
	if call.Action != nil {
		method = http.MethodPost
		if body, err = json.Marshal(call.Action); err != nil {
			return answer, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, method, strings.TrimRight(c.URL, "/")+"/v1/"+call.Path, bytes.NewReader(body))
	if err != nil {
		return answer, err
	}
	request.URL.RawQuery = call.Query.Encode()
	request.Header.Set("Content-Type", "application/json")
	if token := strings.TrimSpace(c.Token); token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	if call.IdempotencyKey != "" {
		request.Header.Set("Idempotency-Key", call.IdempotencyKey)
	}
	response, err := httpClient.Do(request)
	if err != nil {
		return answer, fmt.Errorf("%w at %s: %w", ErrNoService, request.URL.Host, errors.Unwrap(err))
	}
	defer response.Body.Close()
	refusal := &Error{Status: response.StatusCode}
	switch decoder := json.NewDecoder(response.Body); {
	case response.StatusCode/100 == 2 && decoder.Decode(&answer) == nil:
		return answer, nil
	case response.StatusCode/100 != 2 && decoder.Decode(refusal) == nil && refusal.Message != "":
		return answer, refusal
	}
	return answer, fmt.Errorf("%w at %s: what is there gave %s, and not the API's JSON", ErrNoService, request.URL.Host, response.Status)
}
