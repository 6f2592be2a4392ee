package policy

import (
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/files/yamlconf"
)

func readManual(t *testing.T) string {
	t.Helper()
	var pages []byte
	for _, name := range []string{"policies.md", "declines.md"} {
		text, err := os.ReadFile("../../docs/concepts/" + name)
		if err != nil {
			t.Fatal(err)
		}
		pages = append(pages, text...)
	}
	return strings.ReplaceAll(string(pages), "\r\n", "\n")
}

func TestTheManualsExamplesLoad(t *testing.T) {
	examples := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(readManual(t), -1)
	if len(examples) == 0 {
		t.Fatal("found no examples")
	}
	for _, example := range examples {
		var file struct {
			Policy Config `yaml:"policy"`
		}
		_, err := yamlconf.Decode("example", []byte(example[1]), &file, os.LookupEnv)
		if err == nil {
			_, err = New(file.Policy)
		}
		if err != nil {
			t.Errorf("%v in\n%s", err, example[1])
		}
	}
}

func TestTheManualQuotesARealError(t *testing.T) {
	_, err := New(Config{Settings: Settings{Preset: "fixed", Window: new(12 * time.Hour)}})
	if err == nil || !strings.Contains(readManual(t), err.Error()) {
		t.Errorf("the manual lacks: %v", err)
	}
}
