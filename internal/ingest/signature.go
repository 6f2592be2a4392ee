package ingest

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
)

// tolerance is how far a signature's time may be from now, either way.
const tolerance = 5 * time.Minute

// scheme is a header that lists a time and HMAC-SHA256 signatures of it and the body. Stripe and Paddle differ only
// in spelling. Their SDKs let future times pass, and Paddle's takes only one signature.
type scheme struct {
	header, separator, timeKey, signatureKey, joiner string
}

var (
	stripeScheme = scheme{"Stripe-Signature", ",", "t", "v1", "."}
	paddleScheme = scheme{"Paddle-Signature", ";", "ts", "h1", ":"}
)

func (s scheme) verify(secret, value string, body []byte, now time.Time) error {
	var stamp string
	var signatures []string
	for part := range strings.SplitSeq(value, s.separator) {
		switch key, text, _ := strings.Cut(strings.TrimSpace(part), "="); key {
		case s.timeKey:
			stamp = text
		case s.signatureKey:
			signatures = append(signatures, text)
		}
	}
	if stamp == "" || len(signatures) == 0 {
		return fmt.Errorf("the header %s is missing or malformed", s.header)
	}
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(stamp + s.joiner))
	mac.Write(body)
	want := mac.Sum(nil)
	// There are several while the secret is being changed.
	for _, signature := range signatures {
		if got, err := hex.DecodeString(signature); err == nil && hmac.Equal(got, want) {
			return fresh(stamp, now)
		}
	}
	return errSignature
}

var errSignature = errors.New("the signature does not match; check the provider's secret, and that no proxy rewrites the body")

func fresh(stamp string, now time.Time) error {
	seconds, err := strconv.ParseInt(stamp, 10, 64)
	if err != nil || seconds < now.Add(-tolerance).Unix() || seconds > now.Add(tolerance).Unix() {
		return errors.New("the signature's time is more than five minutes from now; check this host's clock")
	}
	return nil
}

// plainSecret checks a secret that is used as it is written.
func plainSecret(secret string) (string, error) {
	if secret = strings.TrimSpace(secret); secret == "" {
		return "", errors.New("secret: give the signing secret of the provider's webhook endpoint")
	}
	return secret, nil
}
