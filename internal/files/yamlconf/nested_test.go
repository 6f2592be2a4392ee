package yamlconf_test

import (
	"strings"
	"testing"

	"github.com/recoup/recoup/internal/files/yamlconf"
)

func TestNestedKeysAreToldTheirDottedName(t *testing.T) {
	const dotted = "line 2: fields.decline: expected one value, not keys; a key within it is written decline.code,"
	for text, want := range map[string]string{
		"decline: {code: hush}": dotted, "decline:\n    code: hush": dotted, "decline: {hush}": "expected one value", "decline: {}": "expected one value",
	} {
		var got struct {
			Fields map[string]string `yaml:"fields"`
		}
		_, err := yamlconf.Decode("f.yaml", []byte("fields:\n  "+text), &got, getenv)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hush") {
			t.Errorf("%q gave %v", text, err)
		}
	}
}
