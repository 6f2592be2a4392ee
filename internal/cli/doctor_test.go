package cli_test

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/recoup/recoup/internal/operate/doctor"
)

func TestDoctorExitsWithOneOnlyForAFault(t *testing.T) {
	s := newShell(t, "data_dir: "+t.TempDir())
	s.want(0, "doctor", "never seen: subscription.cancelled", "0 faults")
	s.want(0, "send "+sampleFailure)
	var report doctor.Report
	if err := json.Unmarshal([]byte(s.want(0, "doctor --json")), &report); err != nil {
		t.Fatal(err)
	}
	if report.Warnings == 0 || !slices.ContainsFunc(report.Samples, func(s *doctor.Sample) bool { return s.Kinds["payment.failed"] == 1 }) {
		t.Errorf("got %+v", report)
	}
	s.want(2, "doctor --sample 0", "--sample")
	newShell(t, "listen: [").want(1, "doctor", "FAULT", "line 1", "found 1 fault")
	(&shell{t: t}).want(1, "doctor --config missing.yaml", "missing.yaml")
}

// withSource makes the other team's topic a source.
func (e estate) withSource(t *testing.T) *shell {
	config := strings.Replace(e.config(t, "http://127.0.0.1:1"), ", inputs: {subscription.cancelled: "+e.input+"}", "", 1)
	return newShell(t, fmt.Sprintf("%s\ndata_dir: %s\nsources: [{topic: %s, map: [{kind: subscription.cancelled}]}]", config, t.TempDir(), e.input))
}

var aclCommand = regexp.MustCompile(`--allow-principal User:recoup (--resource-pattern-type prefixed )?--(\S+) (\S+) --operation (\w+)`)

func TestSecuredDoctorAsksForExactlyTheMissingRights(t *testing.T) {
	secured(t, "")
	// asked returns the doctor's commands as rows of the guide's table.
	asked := func(t *testing.T, granted [][]string, status int) (rows []string) {
		e := newEstate(t, granted)
		for _, m := range aclCommand.FindAllStringSubmatch(e.withSource(t).want(status, "doctor --timeout 30s"), -1) {
			resource := map[string]string{"topic": "Topic", "group": "Group", "transactional-id": "TransactionalId"}[m[2]]
			pattern := map[bool]string{true: "literal", false: "prefixed"}[m[1] == ""]
			rows = append(rows, strings.Join([]string{resource, pattern, strings.NewReplacer(e.input, "INPUT", e.prefix, "PREFIX").Replace(m[3]), m[4]}, " "))
		}
		return slices.Compact(slices.Sorted(slices.Values(rows)))
	}
	rows := documentedACLs(t)
	if got := asked(t, rows, 0); len(got) > 0 {
		t.Errorf("with every right, it asks for %q", got)
	}
	var all []string
	for i, row := range rows {
		want, status := strings.Join(row, " "), 1
		if all = append(all, want); row[3] == "Delete" || row[3] == "DescribeConfigs" {
			status = 0
		}
		if got := asked(t, slices.Delete(slices.Clone(rows), i, i+1), status); !slices.Equal(got, []string{want}) {
			t.Errorf("without %s, it asks for %q", want, got)
		}
	}
	if got := asked(t, nil, 1); !slices.Equal(got, slices.Sorted(slices.Values(all))) {
		t.Errorf("with no right, it asks for %q", got)
	}
}

func TestSecuredDoctorExplainsAFailedLogin(t *testing.T) {
	secured(t, "")
	for settings, fix := range map[string]string{
		"brokers: ['${SASL_BROKERS}']":                       "add kafka.tls",
		"brokers: ['${SASL_BROKERS}'], tls: {enabled: true}": "set kafka.tls.ca_file",
		overTLS: "add kafka.sasl",
		overTLS + ", sasl: {mechanism: SCRAM-SHA-512, username: recoup, password: hush}": "the credentials under kafka.sasl",
		"brokers: ['${MTLS_BROKERS}'], tls: {ca_file: '${TLS_CA}'}":                      "kafka.tls.cert_file",
		"brokers: ['${BROKERS}'], tls: {ca_file: '${TLS_CA}'}":                           "remove kafka.tls",
		"brokers: ['${BROKERS}'], sasl: {mechanism: PLAIN, " + password + "}":            "this listener uses SASL",
	} {
		newShell(t, secured(t, "kafka: {"+settings+"}")).want(1, "doctor", fix)
	}
}
