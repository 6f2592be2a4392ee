package cli_test

import (
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/recoup/recoup/internal/cli"
	"github.com/recoup/recoup/internal/lab/testkit/gatewayserver"
	"github.com/recoup/recoup/processor/gateway/sandbox"
)

// beside writes a file next to the configuration, and returns its path.
func (s *shell) beside(name, text string) string {
	path := filepath.Join(filepath.Dir(s.config), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		s.t.Fatal(err)
	}
	return path
}

func TestGatewayCheck(t *testing.T) {
	good := httptest.NewServer(gatewayserver.Handler(sandbox.New(1)))
	defer good.Close()
	forgetful := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/charges" {
			http.NotFound(w, r)
			return
		}
		fmt.Fprintf(w, `{"status":"succeeded","charge_id":%q}`, rand.Text())
	}))
	defer forgetful.Close()

	s := newShell(t, "")
	s.want(0, "gateway check "+good.URL, "ok    a repeated key", "No check failed")
	s.want(1, "gateway check "+forgetful.URL, "FAIL  a repeated key", "store the answer")
	s.want(1, "gateway check "+good.URL+"/elsewhere", "HTTP 404", "the others were not run")
	s.want(2, "gateway check localhost:9000", "must be like")
	newShell(t, "gateway: {token: letmein}").want(1, "gateway check "+good.URL, "FAIL  a call with no token is refused")

	var invoices strings.Builder
	for i := range 10 {
		fmt.Fprintf(&invoices, `{"event_id":"e","occurred_at":"2027-03-01T09:00:00Z","customer_id":"c","invoice_id":"in_%d",`+
			`"payment_type":"one_time","amount":1,"currency":"USD","metadata":{"sandbox":"stolen_card"}}`+"\n", i)
	}
	s.want(0, "gateway check "+good.URL+" --invoices "+s.beside("invoices.jsonl", invoices.String()), "note  a second capture", "stolen_card")
	s.want(2, "gateway check "+good.URL+" --invoices "+sampleFailure, "need 10 different")
}

func TestGatewayOverMutualTLS(t *testing.T) {
	for auth, status := range map[tls.ClientAuthType]int{tls.RequireAnyClientCert: 0, tls.RequestClientCert: 1} {
		server := httptest.NewUnstartedServer(gatewayserver.Handler(sandbox.New(1)))
		server.TLS, server.Config.ErrorLog = &tls.Config{ClientAuth: auth}, log.New(io.Discard, "", 0)
		server.StartTLS()
		defer server.Close()
		key, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
		if err != nil {
			t.Fatal(err)
		}
		s := newShell(t, "gateway: {tls: {ca_file: cert.pem, cert_file: cert.pem, key_file: key.pem}}")
		s.beside("cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})))
		s.beside("key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
		s.want(status, "gateway check "+server.URL, "ok    a charge gets", []string{"ok    ", "FAIL  "}[status]+"a call with no client certificate")
		newShell(t, "").want(1, "gateway check "+server.URL, "unknown authority")
	}
}

func TestWrongIntegrationSettingsNameTheKeyAndNoSecret(t *testing.T) {
	const kafka = "kafka:\n  brokers: [kafka.example:9093]\n  "
	for config, want := range map[string]string{
		"gateway: {type: stripe, api_key: pk_test_hush}\nproviders: {stripe: {secret: hush}}": "line 1: gateway.api_key:",
		"gateway: {api_key: sk_test_hush}":                                                "it is for type: stripe",
		"providers:\n  stripe: {secret: hush}":                                            "line 2: providers.stripe.api_key:",
		"providers:\n  dodo: {secret: hush!}":                                             "line 2: providers.dodo.secret:",
		"providers:\n  paddle: {}":                                                        "line 2: providers.paddle.secret:",
		"kafka: {tls: {enabled: true}}":                                                   "name its brokers",
		kafka + "tls: {ca_file: hush}":                                                    "line 3: kafka.tls.ca_file: no such file",
		kafka + "tls: {ca_file: recoup.yaml}":                                             "no PEM certificate",
		kafka + "tls: {cert_file: hush}":                                                  "needs both",
		kafka + "sasl: {mechanism: GSSAPI}":                                               "use PLAIN",
		kafka + "sasl: {mechanism: scram-sha-256, password: hush}":                        "needs a username",
		kafka + "sasl: {mechanism: PLAIN, username: u, password: hush}":                   "sends the secret as it is",
		kafka + "sasl: {mechanism: OAUTHBEARER}":                                          "either token_file",
		kafka + "sasl: {mechanism: OAUTHBEARER, token_file: hush}":                        "kafka.sasl.token_file: no such file",
		kafka + "sasl: {mechanism: OAUTHBEARER, token_url: 'http://id.example/hush'}":     "give an https URL",
		kafka + "schema_registry: {url: 'https://u:hush@registry.example'}":               "line 3: kafka.schema_registry.url:",
		kafka + "schema_registry: {url: 'http://registry.example', tls: {enabled: true}}": "must start with https://",
	} {
		// plan reads the configuration and calls nothing.
		var said strings.Builder
		s := newShell(t, config)
		status := cli.Run(t.Context(), []string{"plan", sampleFailure, "--config", s.config}, cli.Streams{Out: &said, Err: &said})
		if text := said.String(); status != 2 || !strings.Contains(text, want) || strings.Contains(text, "hush") || strings.Count(text, "\n") != 1 {
			t.Errorf("%s: got %d and %s, want %q", config, status, text, want)
		}
	}
}
