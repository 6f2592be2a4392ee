package main

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/recoup/recoup/internal/config"
	"github.com/recoup/recoup/internal/notify/email"
	"github.com/recoup/recoup/processor"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

var (
	code        = regexp.MustCompile("`([^`]+)`")
	placeholder = regexp.MustCompile(`\b[A-Z]+\b`)
)

// documented returns the page's keys with their Default cells. A key starts with its heading, if that is in lower case,
// and a word in capitals stands for any key of a map.
func documented(p *page) map[string]string {
	keys := map[string]string{}
	for _, r := range p.rows {
		section := r.heading + "."
		if section != strings.ToLower(section) {
			section = ""
		}
		for _, key := range code.FindAllStringSubmatch(r.cells["Key"], -1) {
			keys[section+placeholder.ReplaceAllString(key[1], "*")] = r.cells["Default"]
		}
	}
	return keys
}

// describedOnce has the types that several keys take, each with the one heading that describes it.
var describedOnce = map[reflect.Type]string{reflect.TypeFor[config.TLS](): "tls", reflect.TypeFor[policy.Settings](): "policy"}

// keysOf lists the keys of a value of type t, which is at key in the file.
func keysOf(t reflect.Type, key string, inline bool) (keys []string) {
	switch {
	case t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice:
		return keysOf(t.Elem(), key, inline)
	case t.Kind() == reflect.Map && t.Elem().Kind() == reflect.Struct:
		return keysOf(t.Elem(), key+".*", false)
	case t.Kind() != reflect.Struct:
		return []string{key}
	}
	if heading, ok := describedOnce[t]; ok {
		if !inline {
			keys = []string{key}
		}
		key = heading
	}
	for field := range t.Fields() {
		switch name, option, _ := strings.Cut(field.Tag.Get("yaml"), ","); {
		case option == "inline":
			keys = append(keys, keysOf(field.Type, key, true)...)
		case field.IsExported() && name != "-":
			keys = append(keys, keysOf(field.Type, strings.TrimPrefix(key+"."+name, "."), false)...)
		}
	}
	return keys
}

func wrongKeys(described map[string]string) (faults []string) {
	keys := keysOf(reflect.TypeFor[config.File](), "", false)
	for _, key := range keys {
		if _, ok := described[key]; !ok {
			faults = append(faults, key+" is not in docs/reference/settings.md")
		}
	}
	for key := range described {
		if !slices.Contains(keys, key) {
			faults = append(faults, key+" is in docs/reference/settings.md, but is no setting")
		}
	}
	return faults
}

// outOfReach are the defaults that are applied only inside a running stage.
var outOfReach = []string{"dunning.reminders", "dunning.locale"}

// wrongDefaults requires that writing a default out changes nothing. A default in words is not checked.
func wrongDefaults(t *testing.T, described map[string]string) (faults []string) {
	unset, err := effectOf(t, "", "")
	if err != nil {
		t.Fatal(err)
	}
	for key, cell := range described {
		if value := code.FindStringSubmatch(cell); value != nil && value[0] == cell && !slices.Contains(outOfReach, key) {
			if set, err := effectOf(t, key, value[1]); err != nil || !reflect.DeepEqual(set, unset) {
				faults = append(faults, fmt.Sprintf("the default of %s is not %s (error: %v)", key, cell, err))
			}
		}
	}
	return faults
}

// required is a file with only what has no default. Its one endpoint is written as a mapping, which a list accepts.
const required = `
kafka: {brokers: [localhost:9092]}
webhooks: {name: a, url: "http://localhost", secret: whsec_AAAAAAAAAAAAAAAAAAAAAAAA}
dunning: {email: {from: a@example.com, smtp: {host: localhost}}}
`

// effect is a configuration once each part has applied its defaults.
type effect struct {
	policy              *policy.Set
	endpoint            processor.Webhook
	wanted              []bool
	kafka, limits, mail string
	// rest is the sections as loaded, less what the fields above hold.
	rest []any
}

func effectOf(t *testing.T, key, value string) (e effect, err error) {
	f, err := config.Load(fileWith(t, key, value), os.LookupEnv)
	if err != nil {
		return e, err
	}
	p, err := processor.New(f.Processor())
	if err != nil {
		return e, err
	}
	mailer, err := email.New(*f.Delivery.Dunning.Email)
	if err != nil {
		return e, err
	}
	if e.policy, err = policy.New(f.Policy.Config); err != nil {
		return e, err
	}
	// These two keep their settings to themselves, so they are read by reflection.
	pipeline, mail := reflect.ValueOf(p).Elem().FieldByName("cfg"), reflect.ValueOf(mailer).Elem().FieldByName("cfg")
	e.kafka, e.limits, e.mail = fmt.Sprint(pipeline.FieldByName("Kafka")), fmt.Sprint(pipeline.FieldByName("Limits")), fmt.Sprint(mail)
	e.endpoint = f.Delivery.Webhooks[0].WithDefaults()
	for _, kind := range append(schemas.NoticeTypes(), schemas.RecoveryStarted, "subscription.active") {
		e.wanted = append(e.wanted, e.endpoint.Wants(kind))
	}
	e.endpoint.Events = nil

	f.Kafka.Kafka, f.Gateway.Limits, f.Policy.Config = processor.Kafka{}, processor.Limits{}, policy.Config{}
	f.Delivery.Webhooks, f.Delivery.Dunning.Email = nil, nil
	for field, value := range reflect.ValueOf(*f).Fields() {
		if field.IsExported() {
			e.rest = append(e.rest, value.Interface())
		}
	}
	return e, nil
}

// fileWith writes the required settings and one more.
func fileWith(t *testing.T, key, value string) string {
	var document yaml.Node
	if err := yaml.Unmarshal([]byte(required), &document); err != nil {
		t.Fatal(err)
	}
	if node := document.Content[0]; key != "" {
		for name := range strings.SplitSeq(key, ".") {
			i := slices.IndexFunc(node.Content, func(n *yaml.Node) bool { return n.Value == name })
			if i < 0 {
				i = len(node.Content)
				node.Content = append(node.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: name}, &yaml.Node{Kind: yaml.MappingNode})
			}
			node = node.Content[i+1]
		}
		var given yaml.Node
		if err := yaml.Unmarshal([]byte(value), &given); err != nil {
			t.Fatalf("the default of %s: %v", key, err)
		}
		*node = *given.Content[0]
	}
	path := filepath.Join(t.TempDir(), "recoup.yaml")
	text, err := yaml.Marshal(&document)
	if err == nil {
		err = os.WriteFile(path, text, 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func settingsPage(t *testing.T) map[string]string {
	text, err := os.ReadFile(root + "/docs/reference/settings.md")
	if err != nil {
		t.Fatal(err)
	}
	return documented(parse("settings.md", text))
}

func TestSettings(t *testing.T) {
	described := settingsPage(t)
	report(t, slices.Concat(wrongKeys(described), wrongDefaults(t, described)))
}

func TestTheSettingsChecksFindFaults(t *testing.T) {
	described := map[string]string{"gateway.colour": ""}
	for _, key := range keysOf(reflect.TypeFor[config.File](), "", false) {
		described[key] = ""
	}
	delete(described, "providers.dodo.secret")
	expectFaults(t, wrongKeys(described), "gateway.colour is in", "providers.dodo.secret is not in")

	untrue := map[string]string{
		"log.level": "`warn`", "kafka.partitions": "`7`", "kafka.accept_embedded_risk": "`true`", "gateway.timeout": "`31s`",
		"policy.window": "`14d`", "policy.networks.visa.retries_per_30d": "`15`", "webhooks.timeout": "`16s`",
		"webhooks.events": "`[recovery.*]`", "dunning.enabled": "`true`", "dunning.email.smtp.port": "`25`",
	}
	faults := wrongDefaults(t, untrue)
	expectFaults(t, faults, slices.Collect(maps.Keys(untrue))...)
	if all := strings.Join(faults, "\n"); strings.Count(all, "<nil>") != len(untrue) {
		t.Errorf("a value was refused, and so not compared:\n%s", all)
	}
}
