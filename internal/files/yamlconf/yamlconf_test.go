package yamlconf_test

import (
	"errors"
	"log/slog"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/files/yamlconf"
)

type code string

type limits struct {
	Rate  float64 `yaml:"rate"`
	Burst uint8   `yaml:"burst"`
}

type rule struct {
	Codes  []code        `yaml:"codes"`
	Window time.Duration `yaml:"window"`
}

type policy struct {
	Enabled *bool           `yaml:"enabled"`
	Delays  []time.Duration `yaml:"delays"`
	Rules   []rule          `yaml:"rules"`
}

type config struct {
	limits     `yaml:",inline"`
	Token      string            `yaml:"api_token,omitempty"`
	Brokers    []string          `yaml:"brokers"`
	Partitions int32             `yaml:"partitions"`
	Level      slog.Level        `yaml:"level"`
	Policy     *policy           `yaml:"policy"`
	Gateways   map[string]limits `yaml:"gateways"`
	Hidden     string            `yaml:"-"`
}

func getenv(name string) (string, bool) {
	value, ok := map[string]string{
		"HOST": "kafka", "N": "12", "ON": "TRUE", "WAIT": "2d", "EMPTY": "",
		"ODD": "x\npartitions: 1 # ${N}", "SECRET": "hunter2",
	}[name]
	return value, ok
}

func TestDecode(t *testing.T) {
	const day = 24 * time.Hour
	for text, want := range map[string]config{
		"":                                 {},
		"# ${UNSET} Pe\xf1a\n---\n":        {},
		"api_token: 0123\npartitions: 010": {Token: "0123", Partitions: 10},
		"rate: 0.5\nburst: 3\nlevel: warn": {limits: limits{0.5, 3}, Level: slog.LevelWarn},
		"```yaml\nbrokers\u00a0:\u00a0\n\u00a0-\u00a0a\u00a0b\n```\n": {Brokers: []string{"a\u00a0b"}},
		"brokers: a:1":                                {Brokers: []string{"a:1"}},
		"brokers: [${HOST}:1, '${HOST}']":             {Brokers: []string{"kafka:1", "kafka"}},
		"{partitions: ${N}}":                          {Partitions: 12},
		"api_token: ${ODD}":                           {Token: "x\npartitions: 1 # ${N}"},
		"api_token: a$b$${N}${EMPTY}":                 {Token: "a$b${N}"},
		"\ufeffapi_token: é\r\nburst: 1\r":            {Token: "é", limits: limits{Burst: 1}},
		"api_token: Jos\xe9":                          {Token: "José"},
		"\xff\xfer\x00a\x00t\x00e\x00:\x00 \x002\x00": {limits: limits{Rate: 2}},
		"policy: {enabled: ${ON}, delays: [250ms, 1.5h, 1d12h, 1m 30s, ${WAIT}]}": {Policy: &policy{
			Enabled: new(true),
			Delays:  []time.Duration{250 * time.Millisecond, 90 * time.Minute, 36 * time.Hour, 90 * time.Second, 2 * day},
		}},
		"policy:\n rules:\n - &a {codes: 05, window: 1d}\n - {window: 2d, <<: *a}": {Policy: &policy{
			Rules: []rule{{[]code{"05"}, day}, {[]code{"05"}, 2 * day}},
		}},
	} {
		var got config
		if _, err := yamlconf.Decode("f.yaml", []byte(text), &got, getenv); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q\n got %+v, %v\nwant %+v", text, got, err, want)
		}
	}
}

func TestAbsentKeysKeepTheirDefaults(t *testing.T) {
	defaults := config{
		Token: "kept", Partitions: 6, Brokers: []string{"a", "b"},
		Policy: &policy{Enabled: new(true)}, Gateways: map[string]limits{"a": {1, 2}, "b": {3, 4}},
	}
	got := defaults
	text := "partitions:\nbrokers: []\npolicy: {delays: 1s}\ngateways: {a: {rate: 9}}"
	if _, err := yamlconf.Decode("f.yaml", []byte(text), &got, getenv); err != nil {
		t.Fatal(err)
	}
	want := config{
		Token: "kept", Partitions: 6, Brokers: []string{},
		Policy:   &policy{Enabled: new(true), Delays: []time.Duration{time.Second}},
		Gateways: map[string]limits{"a": {9, 2}, "b": {3, 4}},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
	if defaults.Policy.Delays != nil || defaults.Gateways["a"].Rate != 1 {
		t.Errorf("the defaults changed: %+v", defaults)
	}
}

func TestErrors(t *testing.T) {
	for text, want := range map[string]string{
		"\npolicy:\n  delay: 1s":         `f.yaml, line 3: policy: unknown key "delay"; did you mean "delays"?`,
		"policy: {schedule: 1s}":         `unknown key "schedule"; the nearest is`,
		"hidden: hunter2":                `unknown key "hidden"`,
		"{api_token:hunter2}":            "is a space missing",
		"{hunter2}":                      "unknown key",
		"api_token:hunter2":              "with a space after the colon",
		"rate: 1\n\nrate: 2":             `line 3: the key "rate" is already on line 1`,
		"\napi_token: ${UNSET}":          "line 2: api_token: the environment variable UNSET is not set",
		"api_token: ${A:-hunter2}":       "a variable is written ${NAME}",
		"policy: {delays: [1s, 30]}":     "policy.delays[1]: the number needs a unit",
		"policy: {delays: 1M}":           "expected a duration",
		"policy: {delays: -1s}":          "expected a duration",
		"policy: {delays: 1h30}":         "expected a duration",
		"policy: {delays: 999999d}":      "too long",
		"policy: {enabled: ${SECRET}}":   "expected true or false",
		"partitions: hunter2":            "expected a whole number",
		"burst: 256":                     "too large",
		"rate: NaN":                      "expected a number",
		"level: hunter2":                 "level: ",
		"api_token: [hunter2]":           "expected one value",
		"\napi_token: *hunter2":          "line 2: a value that starts with * needs quotes",
		"api_token: !hunter2":            "starts with ! needs quotes",
		"api_token: Pe\xf1a":             "save the file as UTF-8",
		"brokers:\n- a\n-":               "line 3: brokers[1]: is empty",
		"policy:\n\tenabled: true":       "line 2: indented with a tab",
		"rate: 1\napi_token: a: hunter2": "line 2: mapping values",
		"rate: 1\n---\nrate: 2":          "line 2: a second document",
		"policy: &a {<<: *a}":            "refers to itself",
		"rate: x\nburst: x":              "such as 0.5\nf.yaml, line 2: burst",
	} {
		_, err := yamlconf.Decode("f.yaml", []byte(text), new(config), getenv)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q\n got %v\nwant %s, and no secret", text, err, want)
		}
	}
}

func TestLocate(t *testing.T) {
	text := "rate: 1\npolicy:\n  rules:\n    - codes: a\n    - codes: b\n      window: 1s\n"
	positions, err := yamlconf.Decode("f.yaml", []byte(text), new(config), getenv)
	if err != nil {
		t.Fatal(err)
	}
	for message, want := range map[string]string{
		"policy.rules[1].window: too short":  "f.yaml, line 6: ",
		"policy.rules[0].window: missing":    "f.yaml, line 4: ",
		"policy.rules[1].codes[0]: unknown":  "f.yaml, line 5: ",
		"policy.delays: see policy.rules[1]": "f.yaml, line 2: ",
		"rates: missing":                     "f.yaml: ",
	} {
		cause := errors.New(message)
		if got := positions.Locate(cause); got.Error() != want+message || !errors.Is(got, cause) {
			t.Errorf("got %q, want %q", got, want+message)
		}
	}
	got := positions.Locate(errors.Join(errors.New("rate: a"), errors.New("policy: b")))
	if want := "f.yaml, line 1: rate: a\nf.yaml, line 2: policy: b"; got.Error() != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("policy:\n rules:\n - &a {codes: ${N}, window: 1d}\n - {<<: [*a]}\ngateways: {a: {rate: 1}}"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := yamlconf.Decode("f.yaml", data, new(config), getenv); err != nil && !strings.HasPrefix(err.Error(), "f.yaml") {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}
