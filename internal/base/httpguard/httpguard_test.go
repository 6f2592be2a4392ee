package httpguard

import (
	"net/http"
	"net/http/httptest"
	"testing"
)

func TestGuard(t *testing.T) {
	for _, c := range []struct {
		name, token, method, host, header, value string
		want                                     int
	}{
		{"the token", "s3", "POST", "recoup.example", "Authorization", "Bearer s3", 204},
		{"the scheme in lower case", "s3", "GET", "localhost", "Authorization", "bearer s3", 204},
		{"a token read with its newline", "s3\n", "GET", "localhost", "Authorization", "Bearer s3", 204},
		{"a blank token", " ", "GET", "localhost", "Authorization", "Bearer ", 401},
		{"no token", "s3", "GET", "localhost", "", "", 401},
		{"part of the token", "s3", "GET", "localhost", "Authorization", "Bearer s", 401},
		{"another scheme", "s3", "GET", "localhost", "Authorization", "Basic s3", 401},
		{"localhost", "", "POST", "localhost:8080", "", "", 204},
		{"IPv4 loopback", "", "POST", "127.0.0.1:8080", "", "", 204},
		{"IPv6 loopback", "", "POST", "[::1]:8080", "", "", 204},
		{"a foreign host", "", "GET", "localhost.example:8080", "", "", 403},
		{"the console's page", "", "POST", "localhost:8080", "Sec-Fetch-Site", "same-origin", 204},
		{"another site's page", "", "POST", "localhost:8080", "Sec-Fetch-Site", "cross-site", 403},
		{"another port's page", "", "POST", "localhost:8080", "Origin", "http://localhost:3000", 403},
	} {
		r, w := httptest.NewRequest(c.method, "/v1/x", nil), httptest.NewRecorder()
		r.Host = c.host
		r.Header.Set(c.header, c.value)
		Guard(c.token, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) })).ServeHTTP(w, r)
		if w.Code != c.want {
			t.Errorf("%s: got %d, want %d", c.name, w.Code, c.want)
		}
	}
}
