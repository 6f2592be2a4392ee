package deploycheck

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/legacy"
	"github.com/twmb/franz-go/pkg/kgo"
)

func (s service) fail(t *testing.T, name string) {
	s.produce(t, fmt.Sprintf(`{"event_id":"evt_%s","occurred_at":%q,"customer_id":"cus_%[1]s","subscription_id":"sub_%[1]s",`+
		`"invoice_id":"in_%[1]s","payment_type":"renewal","amount":1900,"currency":"USD","decline":{"code":"insufficient_funds"},`+
		`"metadata":{"sandbox":"succeeded"}}`, name, time.Now().Format(time.RFC3339)))
}

func (s service) produce(t *testing.T, value string) {
	must(t, s.kafka.ProduceSync(t.Context(), &kgo.Record{Topic: s.prefix + "payment.failed", Value: []byte(value)}).FirstErr())
}

// checker holds every request and answer to the description.
type checker struct {
	t      *testing.T
	url    string
	doc    *openapi3.T
	router routers.Router
	// worked has the operations that have succeeded.
	worked map[string]bool
}

func newChecker(t *testing.T, s service) *checker {
	doc, err := openapi3.NewLoader().LoadFromFile(root + "/docs/reference/api.openapi.yaml")
	must(t, err)
	must(t, doc.Validate(t.Context()))
	for _, schema := range doc.Components.Schemas {
		// Clients must allow for new fields, but the test must notice them.
		if extra := &schema.Value.AdditionalProperties; extra.Has == nil && len(schema.Value.Properties) > 0 {
			extra.Has = new(false)
		}
	}
	doc.Servers = nil
	router, err := legacy.NewRouter(doc)
	must(t, err)
	return &checker{t, s.url, doc, router, map[string]bool{}}
}

func (c *checker) send(line, body string) (int, string) {
	t := c.t
	t.Helper()
	method, path, _ := strings.Cut(line, " ")
	request, err := http.NewRequestWithContext(t.Context(), method, c.url+path, strings.NewReader(body))
	must(t, err)
	request.Header = http.Header{"Authorization": {"Bearer " + token}, "Content-Type": {"application/json"}}
	route, parameters, err := c.router.FindRoute(request)
	must(t, err)
	input := &openapi3filter.RequestValidationInput{Request: request, Route: route, PathParams: parameters, Options: &openapi3filter.Options{
		AuthenticationFunc: openapi3filter.NoopAuthenticationFunc, SkipSettingDefaults: true,
	}}
	must(t, openapi3filter.ValidateRequest(t.Context(), input))
	response, err := http.DefaultClient.Do(request)
	must(t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	must(t, err)
	must(t, openapi3filter.ValidateResponse(t.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: input, Status: response.StatusCode, Header: response.Header, Body: io.NopCloser(bytes.NewReader(answer)),
	}))
	if response.StatusCode < 300 {
		c.worked[route.Operation.OperationID] = true
	}
	return response.StatusCode, string(answer)
}

func (c *checker) want(status int, line, body string) {
	c.t.Helper()
	if got, answer := c.send(line, body); got != status {
		c.t.Errorf("%s answers %d, want %d: %s", line, got, status, answer)
	}
}

func (c *checker) await(path, phrase string) {
	c.t.Helper()
	eventually(c.t, path+" to say "+phrase, func() bool { _, answer := c.send("GET "+path, ""); return strings.Contains(answer, phrase) })
}

func TestEveryOperationAnswersAsDescribed(t *testing.T) {
	t.Parallel()
	endpoint := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadGateway) }))
	defer endpoint.Close()
	s := start(t, fmt.Sprintf("webhooks: [{name: shop, url: %q, secret: whsec_MDEyMzQ1Njc4OWFiY2RlZg==}]\n", endpoint.URL))
	c := newChecker(t, s)
	lists := func() {
		for _, path := range []string{"overview", "buckets", "chains", "holds", "charging", "dead-letters", "webhooks", "deliveries"} {
			c.want(200, "GET /v1/"+path, "")
		}
	}
	lists()
	for _, name := range []string{"a", "b", "c"} {
		s.fail(t, name)
		c.await("/v1/invoices/in_"+name, `"state":"open"`)
	}
	s.produce(t, "\xff not an event")
	c.want(202, "POST /v1/invoices/in_a/retry?customer_id=cus_a", "")
	c.want(202, "POST /v1/invoices/in_b/stop", `{"note":"why"}`)
	c.await("/v1/subscriptions/sub_a", `"status":"active"`)
	c.await("/v1/invoices/in_b", `"state":"stopped"`)
	c.want(409, "POST /v1/invoices/in_b/retry", "")
	c.want(404, "GET /v1/invoices/in_d", "")
	pause := fmt.Appendf(nil, `{"type":"subscription.paused","event_id":"evt_pause","occurred_at":%q,"customer_id":"cus_c","subscription_id":"sub_c"}`,
		time.Now().Format(time.RFC3339))
	must(t, s.kafka.ProduceSync(t.Context(), &kgo.Record{Topic: s.prefix + "recovery.inputs", Value: pause}).FirstErr())
	c.await("/v1/holds?reason=paused&attention=false", `"invoice_id":"in_c"`)
	lists()
	c.want(202, "POST /v1/invoices/in_c/release", `{"note":"why","amount":900,"reasons":["paused"]}`)
	c.await("/v1/invoices/in_c", `"type":"recovery.released"`)
	c.want(400, "GET /v1/chains?cursor=x", "")
	c.want(202, "POST /v1/pause", `{"note":"why"}`)
	c.want(202, "POST /v1/resume", "")
	c.want(202, "POST /v1/webhooks/shop/enable", "")
	c.await("/v1/chains?q=in_&attention=false&order=newest&limit=1", "next_cursor")
	c.await("/v1/dead-letters/0:0", "value_base64")
	c.await("/v1/deliveries?endpoint=shop&invoice_id=in_a&failed=true", "retrying")
	c.await("/v1/webhooks", `"state":"failing"`)
	lists()

	for _, item := range c.doc.Paths.Map() {
		for _, operation := range item.Operations() {
			if !c.worked[operation.OperationID] {
				t.Errorf("%s was not tried", operation.OperationID)
			}
		}
	}
	served := regexp.MustCompile(`(?m)^\s+(?:get|post)\("/v1/`).FindAllString(read(t, root+"/internal/operate/api/api.go"), -1)
	if len(served) != len(c.worked) {
		t.Errorf("%d routes are served, and %d described", len(served), len(c.worked))
	}
}
