package yamlconf_test

import (
	"strings"
	"testing"

	"github.com/recoup/recoup/internal/files/yamlconf"
)

func TestAnExclamationMarkIsNeverDropped(t *testing.T) {
	for text, want := range map[string]string{
		"when: ! value.test": "", "when: !value.test": "", "# é\r\n{when:   ! value.test}": "",
		"when: '! value.test'": "! value.test", "when: a && ! b": "a && ! b", "when: >-\n  ! a": "! a",
	} {
		var got struct {
			When string `yaml:"when"`
		}
		_, err := yamlconf.Decode("f.yaml", []byte(text), &got, getenv)
		if refused := err != nil && strings.Contains(err.Error(), "needs quotes"); got.When != want || refused != (want == "") {
			t.Errorf("%q gave %q, %v", text, got.When, err)
		}
	}
}
