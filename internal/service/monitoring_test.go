package service_test

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/recoup/recoup/internal/config"
	"github.com/recoup/recoup/internal/lab/testkit/rig"
)

func document(t *testing.T, name string) string {
	text, err := os.ReadFile("../../docs/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

var word = regexp.MustCompile(`\w+`)

// served returns each metric's labels. It asks the registry, because /metrics leaves out a counter that has not counted.
func served(registry *prometheus.Registry) map[string][]string {
	descriptions := make(chan *prometheus.Desc)
	go func() { registry.Describe(descriptions); close(descriptions) }()
	labels, parts := map[string][]string{}, regexp.MustCompile(`fqName: "(\w+)".*variableLabels: \{(.*?)\}`)
	for d := range descriptions {
		match := parts.FindStringSubmatch(d.String())
		labels[match[1]] = word.FindAllString(match[2], -1)
	}
	return labels
}

func TestTheAlertsTheDashboardAndTheGuideUseOnlyWhatIsServed(t *testing.T) {
	t.Parallel()
	labels := served(newSite(rig.New(t)).start("dunning: {enabled: true}").Registry())
	reference, runbook := document(t, "reference/metrics.md"), document(t, "operating/alerts.md")
	alerts, guide := document(t, "deploy/alerts.yml"), reference+runbook+document(t, "operating/deploying.md")

	selector := regexp.MustCompile(`(?:by \(([\w, ]+)\) \((?:\w+\()?)?\b((?:recoup|process)_\w+)(?:\{(.*?)\})?`)
	values := regexp.MustCompile(`\\?".*?\\?"`)
	for name, text := range map[string]string{"the alerts": alerts, "the dashboard": document(t, "deploy/dashboard.json"), "the guide": guide} {
		uses := selector.FindAllStringSubmatch(text, -1)
		if len(uses) < 20 {
			t.Errorf("only %d metrics were found in %s", len(uses), name)
		}
		for _, use := range uses {
			metric, isBucket := strings.CutSuffix(use[2], "_bucket")
			has, ok := labels[metric]
			if !ok {
				t.Errorf("%s: %s is not served", name, use[2])
			}
			for _, label := range word.FindAllString(use[1]+" "+values.ReplaceAllString(use[3], ""), -1) {
				if !slices.Contains(has, label) && label != "job" && (label != "le" || !isBucket) {
					t.Errorf("%s: %s has no label %s", name, use[2], label)
				}
			}
		}
	}
	for metric := range labels {
		if strings.HasPrefix(metric, "recoup_") && !strings.Contains(reference, "`"+metric+"`") {
			t.Errorf("metrics.md does not describe %s", metric)
		}
	}
	tests := document(t, "deploy/alerts.test.yml")
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(alerts, -1) {
		if !strings.Contains(runbook, "### "+alert[1]+"\n") || !strings.Contains(tests, `"`+alert[1]+`"`) {
			t.Errorf("%s needs a section in alerts.md, and a test", alert[1])
		}
	}
}

func TestTheProductionSampleLoadsAndChargesNobody(t *testing.T) {
	f, err := config.Load("../../docs/deploy/production.yaml", func(string) (string, bool) { return "whsec_MDEyMzQ1Njc4OWFiY2RlZg==", true })
	if err == nil {
		err = f.CheckService()
	}
	if err != nil || f.Policy.Enabled {
		t.Errorf("it must load, with retries off: %v", err)
	}
}
