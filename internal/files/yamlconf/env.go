package yamlconf

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// Private-use characters stand in for the braces of ${NAME} during parsing, where [${NAME}] would not be YAML.
const (
	hiddenOpen  = "\U0010FFFB"
	hiddenClose = "\U0010FFFC"
)

var (
	variable   = regexp.MustCompile(`\$\{([A-Za-z_]\w*)\}`)
	reference  = regexp.MustCompile(`\$\$\{|` + variable.String() + `|\$\{`)
	showBraces = strings.NewReplacer(hiddenOpen, "{", hiddenClose, "}").Replace
)

func hideBraces(text string) string {
	return variable.ReplaceAllString(text, "$$"+hiddenOpen+"${1}"+hiddenClose)
}

// expand replaces each ${NAME} in a parsed value. What it puts in is not looked at again.
func expand(value string, getenv func(string) (string, bool)) (string, error) {
	var err error
	value = reference.ReplaceAllStringFunc(showBraces(value), func(ref string) string {
		switch ref {
		case "$${":
			return "${"
		case "${":
			err = errors.New("a variable is written ${NAME}, with letters, digits and _ only; for a plain ${ write $${")
			return ""
		}
		name := ref[2 : len(ref)-1]
		found, ok := getenv(name)
		if !ok && err == nil {
			err = fmt.Errorf("the environment variable %s is not set; set it, or write the value here", name)
		}
		return found
	})
	return value, err
}
