package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/recoup/recoup/internal/cli"
)

const token = "test"

func TestItPassesTheGatewayCheck(t *testing.T) {
	server := httptest.NewServer(newGateway(t.TempDir()).routes(token))
	defer server.Close()
	config := filepath.Join(t.TempDir(), "recoup.yaml")
	if err := os.WriteFile(config, fmt.Appendf(nil, "gateway: {url: %q, token: %s}", server.URL, token), 0o600); err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	status := cli.Run(t.Context(), []string{"gateway", "check", server.URL, "--config", config}, cli.Streams{Out: &out, Err: &out})
	if status != 0 || strings.Contains(out.String(), "note ") {
		t.Errorf("exit status %d:\n%s", status, &out)
	}
}

// The gateway check cannot see the rest: restarts, lost replies and closed invoices.

func TestALookUpFindsACaptureWhoseReplyWasLost(t *testing.T) {
	dir := t.TempDir()
	expect(t, dir, "POST /charges", attempt{ID: "att_1", InvoiceID: "in_1", PaymentMethodID: "pm_timeout"}, 500, "unknown")
	expect(t, dir, "GET /charges/att_1", attempt{}, 200, `"succeeded","charge_id":"ch_att_1"`)
	expect(t, dir, "POST /charges", attempt{ID: "att_2", InvoiceID: "in_1"}, 200, "already_paid")
	expectNoCharge(t, dir, "att_2")
}

func TestAnAttemptThatACrashCutShortIsNeitherDeniedNorCharged(t *testing.T) {
	dir, a := t.TempDir(), attempt{ID: "att_1", InvoiceID: "in_1"}
	if _, err := newGateway(dir).attempts.insert(a.ID, a); err != nil {
		t.Fatal(err)
	}
	expect(t, dir, "GET /charges/att_1", attempt{}, 409, "no outcome")
	expect(t, dir, "POST /charges", a, 409, "no outcome")
	expectNoCharge(t, dir, a.ID)
}

// expect makes one request of a gateway that has just started.
func expect(t *testing.T, dir, route string, a attempt, status int, text string) {
	t.Helper()
	body, _ := json.Marshal(a)
	method, path, _ := strings.Cut(route, " ")
	request, reply := httptest.NewRequest(method, path, strings.NewReader(string(body))), httptest.NewRecorder()
	request.Header = http.Header{"Authorization": {"Bearer " + token}}
	newGateway(dir).routes(token).ServeHTTP(reply, request)
	if reply.Code != status || !strings.Contains(reply.Body.String(), text) {
		t.Errorf("%s: got %d %s; want %d with %s", route, reply.Code, reply.Body, status, text)
	}
}

func expectNoCharge(t *testing.T, dir, id string) {
	t.Helper()
	if _, charged, err := newGateway(dir).provider.find(id); charged || err != nil {
		t.Errorf("%s reached the provider: %v, %v", id, charged, err)
	}
}
