package main

import (
	"encoding/binary"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantLines(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got:\n%s\nwant:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func TestLossesAndChangesFailAndAdditionsPass(t *testing.T) {
	released := surface{setting: {"kept": "bool", "lost": "bool", "retyped": "int64"}}
	today := surface{setting: {"kept": "bool", "new": "bool", "retyped": "string"}, topic: {"lost": ""}}
	wantLines(t, released.missingFrom(today), "setting lost: gone", "setting retyped: was int64; is now string")
}

func TestTooLittleOfAnyKindFails(t *testing.T) {
	full := func() surface {
		s := surface{}
		for k, n := range fewest {
			for i := range n {
				s.add(k, fmt.Sprint(i), "")
			}
		}
		return s
	}
	must(t, full().plausible())
	for k := range fewest {
		s := full()
		delete(s, k)
		if err := s.plausible(); err == nil || !strings.Contains(err.Error(), string(k)) {
			t.Errorf("with no %s: %v", k, err)
		}
	}
}

func TestMetricsHaveTheirTypeAndLabels(t *testing.T) {
	s := surface{}
	must(t, listMetrics(s, `# TYPE go_threads gauge
go_threads 7
# TYPE recoup_a_total counter
recoup_a_total{type="x",reason="a,b=\"c\""} 1
# TYPE recoup_b_seconds histogram
recoup_b_seconds_bucket{call="-",le="+Inf"} 0
recoup_b_seconds_sum{call="-"} 0
recoup_b_seconds_count{call="-"} 0
`))
	wantLines(t, s.lines(), "metric recoup_a_total: counter{reason,type}", "metric recoup_b_seconds: histogram{call}")
}

func TestAHeaderMustFitASchemaFile(t *testing.T) {
	published, err := (&tree{dir: "../../.."}).publishedFingerprints()
	must(t, err)
	header := func(sum uint64) []byte { return binary.LittleEndian.AppendUint64([]byte("\xc3\x01"), sum) }
	const status = 0x2d87a745c5794260
	wantLines(t, []string{describeHeader(header(status), published), describeHeader(header(1), published), describeHeader([]byte("{}"), published)},
		"2d87a745c5794260", "0000000000000001, which fits no .avsc file", "not in Avro's single-object encoding")
}

func TestAnUnknownIDIsToldFromAMissingRoute(t *testing.T) {
	mux := http.NewServeMux()
	mux.HandleFunc("POST /v1/events", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadRequest) })
	mux.HandleFunc("GET /v1/invoices/{id}", func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "no invoice", http.StatusNotFound) })
	mux.HandleFunc("/echo/", func(w http.ResponseWriter, r *http.Request) { http.Error(w, r.URL.Path, http.StatusNotFound) })
	server := httptest.NewServer(mux)
	defer server.Close()
	for pattern, want := range map[string]bool{
		"POST /v1/events": true, "GET /v1/events": false, "GET /{$}": false,
		"GET /v1/invoices/{id}": true, "POST /v1/invoices/{id}": false, "GET /v1/invoices/{id}/x": false, "GET /v1/cards/{id}": false,
	} {
		if got, err := serves(t.Context(), server.URL, pattern); got != want || err != nil {
			t.Errorf("%s: got %v, %v", pattern, got, err)
		}
	}
	if _, err := serves(t.Context(), server.URL, "GET /echo/cards/{id}"); err == nil {
		t.Error("a server that words each 404 anew would pass for having every route")
	}
}

func TestTheDescriptionIsListedThroughItsReferences(t *testing.T) {
	var d description
	must(t, yaml.Unmarshal([]byte(`
paths:
  /a:
    parameters: [{$ref: "#/components/parameters/Limit"}]
    post:
      requestBody: {content: {application/json: {schema: {type: object, properties: {note: {type: string}}}}}}
      responses:
        "200": {content: {application/json: {schema: {$ref: "#/components/schemas/Node"}}}}
components:
  parameters:
    Limit: {name: limit, in: query, required: true, schema: {type: integer, format: int64}}
  schemas:
    Node:
      type: object
      required: [state]
      properties:
        state: {type: string, enum: [open]}
        children: {type: array, items: {$ref: "#/components/schemas/Node"}}
`), &d))
	s := surface{}
	d.list(s)
	wantLines(t, s.lines(),
		"API field POST /a 200.children: array",
		"API field POST /a 200.state = open",
		"API field POST /a 200.state being always sent",
		"API field POST /a 200.state: string",
		"API field POST /a 200: object",
		"API field POST /a query limit: integer int64",
		"API field POST /a request.note being optional",
		"API field POST /a request.note: string",
		"API field POST /a request: object",
		"API field POST /a: operation",
	)
}

func TestAWebhookMustBeSigned(t *testing.T) {
	if err := (delivery{http.Header{}, []byte("{}")}).list(surface{}, "recovery.*"); err == nil {
		t.Error("an unsigned webhook passed")
	}
}
