package httpgateway

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"unicode"

	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/schemas"
)

const (
	maxIDBytes     = 255
	maxDetailBytes = 500
)

// reply is an answer that was not a refusal. Its body is never quoted in an error.
type reply struct {
	code int
	body []byte
}

func (r reply) decode(into any) bool {
	return json.Unmarshal(bytes.TrimPrefix(r.body, []byte("\ufeff")), into) == nil
}

// result reads the answer to a charge or a look-up. Any error means that the outcome is unknown.
func (r reply) result(call string) (gateway.Result, error) {
	if r.code != http.StatusOK && r.code != http.StatusPaymentRequired {
		return gateway.Result{}, r.unexpected(call)
	}
	// Only what the status calls for is decoded, so that an odd extra cannot hide a capture.
	var wire struct {
		Status   gateway.Status  `json:"status"`
		ChargeID json.RawMessage `json:"charge_id"`
		Decline  json.RawMessage `json:"decline"`
		Detail   json.RawMessage `json:"detail"`
	}
	if !r.decode(&wire) {
		return gateway.Result{}, fmt.Errorf("%s: the gateway's HTTP %d is not a JSON object with a status", call, r.code)
	}
	if r.code == http.StatusPaymentRequired && wire.Status != gateway.Declined {
		return gateway.Result{}, fmt.Errorf(`%s: the gateway's HTTP 402 must have the status "declined"`, call)
	}
	result := gateway.Result{Status: wire.Status, ChargeID: clean(text(wire.ChargeID), maxIDBytes)}
	switch wire.Status {
	case gateway.Succeeded, gateway.Pending, gateway.AlreadyPaid:
		return result, nil
	case gateway.NotPayable:
		result.Detail = clean(text(wire.Detail), maxDetailBytes)
		return result, nil
	case gateway.Declined:
		var d schemas.Decline
		// Guessing at a malformed decline could turn a stolen card into a soft decline.
		if wire.Decline != nil && json.Unmarshal(wire.Decline, &d) != nil {
			return gateway.Result{}, fmt.Errorf(`%s: the gateway's decline must be an object such as {"code":"insufficient_funds"}`, call)
		}
		result.Decline = &schemas.Decline{
			Code:        clean(d.Code, maxIDBytes),
			Vocabulary:  schemas.Vocabulary(clean(strings.ToLower(string(d.Vocabulary)), maxIDBytes)),
			NetworkCode: clean(d.NetworkCode, maxIDBytes),
			AdviceCode:  clean(d.AdviceCode, maxIDBytes),
		}
		return result, nil
	case gateway.NotFound:
		return gateway.Result{}, fmt.Errorf(`%s: "not_found" is no status; the gateway must answer a look-up with HTTP 404`, call)
	}
	return gateway.Result{}, fmt.Errorf("%s: the gateway's status must be succeeded, declined, pending, already_paid or not_payable", call)
}

func (r reply) cardUpdate() (method schemas.PaymentMethod, found bool, err error) {
	switch r.code {
	case http.StatusOK:
	case http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusNotImplemented:
		return method, false, nil
	default:
		return method, false, r.unexpected("card update")
	}
	var wire struct {
		Status string                `json:"status"`
		Method schemas.PaymentMethod `json:"payment_method"`
	}
	switch ok := r.decode(&wire); {
	case ok && wire.Status == "none":
		return method, false, nil
	case !ok || wire.Status != "updated" || wire.Method.ID == "":
		return method, false, errors.New(`card update: the gateway must answer with the status "none", or "updated" and a payment_method with an id`)
	}
	if err := wire.Method.Normalise(); err != nil {
		return method, false, fmt.Errorf("card update: the gateway's %w", err)
	}
	return wire.Method, true, nil
}

func (r reply) unexpected(call string) error {
	advice := "see its logs"
	switch {
	case r.code/100 == 2:
		advice = "it must answer 200"
	case r.code/100 == 3:
		advice = "redirects are not followed, so set the gateway's URL to the final address"
	case r.code == http.StatusNotFound, r.code == http.StatusMethodNotAllowed:
		advice = "check that the gateway's URL is the base under which /charges is served"
	}
	return fmt.Errorf("%s: the gateway answered HTTP %d; %s", call, r.code, advice)
}

// text returns a JSON string or the digits of a number, and nothing for any other value.
func text(raw json.RawMessage) string {
	var s string
	if json.Unmarshal(raw, &s) == nil {
		return s
	}
	var n json.Number
	if json.Unmarshal(raw, &n) == nil {
		return n.String()
	}
	return ""
}

// clean makes a gateway's text fit for a topic and a terminal: one short line with no control characters.
func clean(s string, limit int) string {
	s = strings.TrimSpace(strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, s))
	return strings.ToValidUTF8(s[:min(len(s), limit)], "")
}
