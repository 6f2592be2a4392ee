// Package webhook is what the relay shares with the commands and the console: an endpoint's settings, the signed
// request, the formats of the retry queues, the delivery log and endpoint health, and an operator's actions on them.
package webhook

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/recoup/recoup/schemas"
)

// Endpoint is one receiver of webhooks. Zero values are defaults.
type Endpoint struct {
	// Name identifies the endpoint's position, retries and health. Under a new name it is a new endpoint.
	Name string `yaml:"name"`
	URL  string `yaml:"url"`
	// Secret is "whsec_" and base64. PreviousSecret signs beside it during a rotation.
	Secret         string `yaml:"secret"`
	PreviousSecret string `yaml:"previous_secret"`
	// Events are types, or families such as "subscription.*". None means all but the dunning notices.
	Events  []string          `yaml:"events"`
	Headers map[string]string `yaml:"headers"`
	// Timeout is that of one request; the default is 15 s.
	Timeout time.Duration `yaml:"timeout"`
	// Concurrency is the number of requests that one process has in flight; the default is 16.
	Concurrency int `yaml:"concurrency"`
	// Rate is one process's requests a second; the default is no limit.
	Rate float64 `yaml:"rate"`
}

// WithDefaults fills in the settings that are not given.
func (e Endpoint) WithDefaults() Endpoint {
	e.Timeout, e.Concurrency = cmp.Or(e.Timeout, 15*time.Second), cmp.Or(e.Concurrency, 16)
	return e
}

// Origin is the part of the URL that is safe to show. Any of the rest may be a secret.
func (e Endpoint) Origin() string {
	u, err := url.Parse(e.URL)
	if err != nil {
		return ""
	}
	return u.Scheme + "://" + u.Host
}

// Wants reports whether the filter lets a type through. Notices hold contact details, so they must be asked for.
func (e Endpoint) Wants(kind schemas.EventType) bool {
	family, _, _ := strings.Cut(string(kind), ".")
	if family != "dunning" && (len(e.Events) == 0 || slices.Contains(e.Events, "*")) {
		return true
	}
	return slices.Contains(e.Events, string(kind)) || slices.Contains(e.Events, family+".*")
}

// WantsNotices reports whether the endpoint asks for any dunning notice.
func (e Endpoint) WantsNotices() bool { return slices.ContainsFunc(schemas.NoticeTypes(), e.Wants) }

var (
	endpointName = regexp.MustCompile(`^[a-zA-Z0-9][a-zA-Z0-9_-]{0,39}$`)
	headerName   = regexp.MustCompile("^[a-zA-Z0-9!#$%&'*+.^_`|~-]+$")
	ownHeader    = regexp.MustCompile(`(?i)^(webhook-(id|timestamp|signature)|content-(type|length)|host|connection|transfer-encoding|traceparent)$`)
)

// Validate checks the endpoints. Each error starts with its key, and quotes nothing that may be a secret.
func Validate(endpoints []Endpoint) error {
	var errs []error
	for i, e := range endpoints {
		require := func(ok bool, key, problem string) {
			if !ok {
				errs = append(errs, fmt.Errorf("webhooks[%d].%s: %s", i, key, problem))
			}
		}
		require(!slices.ContainsFunc(endpoints[:i], func(other Endpoint) bool { return strings.EqualFold(other.Name, e.Name) }),
			"name", "another endpoint has this name")
		e.WithDefaults().check(require)
	}
	return errors.Join(errs...)
}

func (e Endpoint) check(require func(ok bool, key, problem string)) {
	require(endpointName.MatchString(e.Name), "name", "name the endpoint with up to 40 letters, digits, dashes and underscores")
	u, err := url.Parse(e.URL)
	require(err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Hostname() != "",
		"url", "use a whole URL that starts with https:// or http://")
	const secretForm = "use whsec_ and at least 16 bytes in base64; make one with: echo whsec_$(openssl rand -base64 32)"
	require(signingKey(e.Secret) != nil, "secret", secretForm)
	require(e.PreviousSecret == "" || signingKey(e.PreviousSecret) != nil, "previous_secret", secretForm)
	require(e.Events == nil || len(e.Events) > 0, "events", "name at least one type, or leave the key out for all")
	for i, pattern := range e.Events {
		require(slices.ContainsFunc(eventTypes(), Endpoint{Events: []string{pattern}}.Wants), fmt.Sprintf("events[%d]", i),
			fmt.Sprintf("no event matches %q; use subscription.*, recovery.*, dunning.* or any of %v", pattern, eventTypes()))
	}
	for _, name := range slices.Sorted(maps.Keys(e.Headers)) {
		if !headerName.MatchString(name) {
			require(false, "headers", `a name has characters that HTTP does not allow; write each header as "Name: value"`)
			continue
		}
		require(!ownHeader.MatchString(name), "headers."+name, "recoup sets this header itself; remove it")
		require(!strings.ContainsFunc(strings.TrimSpace(e.Headers[name]), unicode.IsControl), "headers."+name, "use one line of text")
	}
	require(e.Timeout > 0 && e.Timeout <= 5*time.Minute, "timeout", "use more than 0s and at most 5m")
	require(e.Concurrency >= 1 && e.Concurrency <= 1000, "concurrency", "use 1 to 1000")
	require(e.Rate == 0 || e.Rate >= 0.01, "rate", "use 0 for no limit, or at least 0.01 requests a second")
}

// signingKey returns nil for a secret that is malformed or too short.
func signingKey(secret string) []byte {
	key, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(strings.TrimSpace(secret), "whsec_"))
	if err != nil || len(key) < 16 {
		return nil
	}
	return key
}

func eventTypes() []schemas.EventType {
	var types []schemas.EventType
	for _, status := range []schemas.Status{
		schemas.StatusOnHold, schemas.StatusPastDue, schemas.StatusActive, schemas.StatusPaused, schemas.StatusUnpaid, schemas.StatusCancelled,
	} {
		types = append(types, schemas.EventType("subscription."+status))
	}
	return slices.Concat(types, []schemas.EventType{
		schemas.RecoveryStarted, schemas.RecoveryAttemptFailed, schemas.RecoveryAttemptPending, schemas.RecoveryAttemptSkipped,
		schemas.RecoveryActionRequired, schemas.RecoveryRecovered, schemas.RecoveryStopped, schemas.RecoveryOverpaid, schemas.RecoveryIgnored,
		schemas.RecoveryAmountChanged, schemas.RecoveryReversed, schemas.RecoveryHeld, schemas.RecoveryReleased,
	}, schemas.NoticeTypes())
}
