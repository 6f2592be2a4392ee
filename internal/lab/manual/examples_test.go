package main

import (
	"fmt"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"mvdan.cc/sh/v3/syntax"

	"github.com/recoup/recoup/internal/cli"
	"github.com/recoup/recoup/internal/config"
	"github.com/recoup/recoup/internal/files/yamlconf"
)

// wrongExamples finds the commands, flags and settings that a page uses and recoup lacks. Every yaml block is taken for
// a configuration, unless its fence says `yaml other`.
func wrongExamples(p *page) (faults []string) {
	check := func(place string, err error) {
		if err != nil {
			faults = append(faults, fmt.Sprint(place, ": ", err))
		}
	}
	for _, span := range p.spans {
		check(p.path, checkCall(strings.Fields(span)))
	}
	for _, b := range p.blocks {
		switch {
		case b.language == "sh":
			script, err := syntax.NewParser().Parse(strings.NewReader(b.text), "")
			if check(b.place, err); err == nil {
				for _, words := range calls(script) {
					check(b.place, checkCall(words))
				}
			}
		case b.language == "yaml" && !b.marked("other"):
			_, err := yamlconf.Decode("the block", []byte(b.text), new(config.File), func(string) (string, bool) { return "1", true })
			check(b.place, err)
		}
	}
	return faults
}

// calls lists each command's words, up to the first quote or expansion in each.
func calls(script *syntax.File) (all [][]string) {
	for node := range syntax.Preorder(script) {
		if call, ok := node.(*syntax.CallExpr); ok {
			words := make([]string, len(call.Args))
			for i, word := range call.Args {
				if literal, ok := word.Parts[0].(*syntax.Lit); ok {
					words[i] = literal.Value
				}
			}
			all = append(all, words)
		}
	}
	return all
}

var commandLike = regexp.MustCompile(`^[a-z][a-z-]*$`)

// checkCall looks at names alone, since a sentence may leave out a command's arguments and a flag's value.
func checkCall(words []string) error {
	call := strings.Join(words, " ")
	if len(words) > 2 && words[0] == "go" && words[1] == "run" {
		words = words[2:]
	}
	if len(words) == 0 || path.Base(words[0]) != "recoup" {
		return nil
	}
	tree := cli.Commands()
	tree.InitDefaultHelpCmd()
	tree.InitDefaultCompletionCmd()
	cmd, rest, err := tree.Find(words[1:])
	if err != nil {
		return fmt.Errorf("%s: %w", call, err)
	}
	if cmd.HasSubCommands() && len(rest) > 0 && commandLike.MatchString(rest[0]) {
		return fmt.Errorf("%s: there is no command %s", call, rest[0])
	}
	cmd.InitDefaultHelpFlag()
	cmd.InitDefaultVersionFlag()
	for _, word := range rest {
		name, _, _ := strings.Cut(strings.Trim(word, "[]"), "=")
		if long, ok := strings.CutPrefix(name, "--"); ok && cmd.Flag(long) == nil ||
			!ok && len(name) == 2 && name[0] == '-' && cmd.Flags().ShorthandLookup(name[1:]) == nil {
			return fmt.Errorf("%s: there is no flag %s", call, name)
		}
	}
	return nil
}

func TestExamples(t *testing.T) {
	var faults []string
	for _, p := range readTree(t, os.DirFS(root)).pages {
		faults = slices.Concat(faults, wrongExamples(p))
	}
	report(t, faults)
}

func TestTheExampleCheckFindsFaults(t *testing.T) {
	p := parse("page.md", []byte("`recoup dlq list --json`, `recoup dlq purge` and `recoup tail -x`\n"+`
~~~sh
recoup send -c "$FILE" --topic=a - <<END
recoup is only text here
END
echo | A=1 ./recoup chains \
  --overdue
go run ./cmd/recoup dance # --no
~~~
~~~yaml
policy: {enabled: true, windw: 3d}
~~~
~~~yaml other
scrape_configs: []
~~~`))
	expectFaults(t, wrongExamples(p), "no command purge", "no flag -x", "no flag --overdue", "no command dance", `unknown key "windw"`)
}
