// Package httpguard decides who may call recoup's own HTTP routes.
package httpguard

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
	"net"
	"net/http"
	"net/url"
	"strings"
)

// Guard passes a request to next only if it has the bearer token and does not come from another site's page.
//
// With no token the service listens on loopback, where the danger is a web page whose own name has been pointed at
// 127.0.0.1. Such a request names that site as its host, so only loopback names are served.
func Guard(token string, next http.Handler) http.Handler {
	// Hashes have one length, so comparing them does not tell the token's.
	want := sha256.Sum256([]byte(strings.TrimSpace(token)))
	origins := http.NewCrossOriginProtection()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		given := bearer(r)
		got := sha256.Sum256([]byte(given))
		switch {
		case token != "" && (subtle.ConstantTimeCompare(got[:], want[:]) != 1 || given == ""):
			w.Header().Set("WWW-Authenticate", `Bearer realm="recoup"`)
			Error(w, http.StatusUnauthorized, "send the api_token in the header Authorization: Bearer TOKEN")
		case token == "" && !loopback(r.Host):
			Error(w, http.StatusForbidden, "with no api_token, recoup answers only as localhost or a loopback address; set api_token")
		case origins.Check(r) != nil:
			Error(w, http.StatusForbidden, "a page of another site may not change anything here")
		default:
			next.ServeHTTP(w, r)
		}
	})
}

// Error answers with {"error": message}.
func Error(w http.ResponseWriter, code int, message string) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(code)
	// If the write fails the caller has gone.
	_ = json.NewEncoder(w).Encode(struct {
		Error string `json:"error"`
	}{message})
}

func bearer(r *http.Request) string {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimSpace(token)
}

func loopback(hostAndPort string) bool {
	host := (&url.URL{Host: hostAndPort}).Hostname()
	return strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
}
