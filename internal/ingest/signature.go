package ingest

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// tolerance is how far a signature's time may be from now, either way.
const tolerance = 5 * time.Minute

// Scheme is a header that lists a time and HMAC-SHA256 signatures of it and the body. Providers differ only in its
// spelling. Their SDKs are not used, because they let future times pass, and some take only one signature.
type Scheme struct {
	Header, Separator, TimeKey, SignatureKey string
	// Joiner stands between the time and the body in what is signed.
	Joiner string
}

// Verify checks a request's signature and its age.
func (s Scheme) Verify(secret string, header http.Header, body []byte, now time.Time) error {
	var stamp string
	var signatures []string
	for part := range strings.SplitSeq(header.Get(s.Header), s.Separator) {
		switch key, text, _ := strings.Cut(strings.TrimSpace(part), "="); key {
		case s.TimeKey:
			stamp = text
		case s.SignatureKey:
			signatures = append(signatures, text)
		}
	}
	if stamp == "" || len(signatures) == 0 {
		return fmt.Errorf("the header %s is missing or malformed", s.Header)
	}
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(stamp + s.Joiner))
	mac.Write(body)
	want := mac.Sum(nil)
	// There are several while the secret is being changed.
	for _, signature := range signatures {
		if got, err := hex.DecodeString(signature); err == nil && hmac.Equal(got, want) {
			return Fresh(stamp, now)
		}
	}
	return ErrSignature
}

// ErrSignature says that no signature matched.
var ErrSignature = errors.New("the signature does not match; check the provider's secret, and that no proxy rewrites the body")

// Fresh checks a signature's time, which is in Unix seconds.
func Fresh(stamp string, now time.Time) error {
	seconds, err := strconv.ParseInt(stamp, 10, 64)
	if err != nil || seconds < now.Add(-tolerance).Unix() || seconds > now.Add(tolerance).Unix() {
		return errors.New("the signature's time is more than five minutes from now; check this host's clock")
	}
	return nil
}

// PlainSecret checks a secret that is used as it is written.
func PlainSecret(secret string) (string, error) {
	if secret = strings.TrimSpace(secret); secret == "" {
		return "", errors.New("secret: give the signing secret of the provider's webhook endpoint")
	}
	return secret, nil
}
