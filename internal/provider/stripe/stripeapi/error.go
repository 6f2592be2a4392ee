package stripeapi

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strings"
)

// Error is any answer but 200. Its text leaves out Stripe's message, which can quote a key or a customer's details.
type Error struct {
	Problem
	Status    int
	RequestID string
	// Replayed is set if Stripe repeated what it had stored under the idempotency key.
	Replayed bool
}

// Problem is Stripe's error object. An intent's last_payment_error is one too.
type Problem struct {
	Type               string  `json:"type"`
	Code               string  `json:"code"`
	Param              string  `json:"param"`
	Message            string  `json:"message"`
	Charge             string  `json:"charge"`
	DeclineCode        string  `json:"decline_code"`
	AdviceCode         string  `json:"advice_code"`
	NetworkAdviceCode  string  `json:"network_advice_code"`
	NetworkDeclineCode string  `json:"network_decline_code"`
	PaymentMethod      *Method `json:"payment_method"`
}

func parseError(resp *http.Response, body []byte) *Error {
	var wire struct {
		Error Problem `json:"error"`
	}
	_ = json.Unmarshal(body, &wire) // a proxy's page leaves Type empty
	return &Error{wire.Error, resp.StatusCode, resp.Header.Get("Request-Id"), resp.Header.Get("Idempotent-Replayed") == "true"}
}

var word = regexp.MustCompile(`^\w{1,80}$`)

func (e *Error) Error() string {
	parts := []string{fmt.Sprint("Stripe answered HTTP ", e.Status)}
	for _, part := range []string{e.Type, e.Code, e.RequestID} {
		if word.MatchString(part) {
			parts = append(parts, part)
		}
	}
	advice := ""
	switch {
	case e.Status == http.StatusUnauthorized:
		advice = "; check the api_key"
	case e.Status == http.StatusForbidden:
		advice = "; give the restricted key the permissions that docs/guides/stripe.md lists"
	case e.Status == http.StatusNotFound:
		advice = "; check that the api_key is of the right account, and of the right mode, test or live"
	case e.Status == http.StatusTooManyRequests && e.Code != "lock_timeout":
		advice = "; lower gateway.rate if it goes on"
	case e.Status >= http.StatusInternalServerError && e.Replayed:
		advice = "; it has stored this answer, and repeats it until it forgets the key, after a day or so"
	}
	return strings.Join(parts, " ") + advice
}

// IsMissing reports whether err says that an object does not exist.
func IsMissing(err error) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && e.Code == "resource_missing"
}
