package main

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/recoup/recoup/internal/cli"
)

var rewrite = flag.Bool("rewrite", false, "write the reference of commands anew")

const (
	commandsPage = root + "/docs/reference/commands.md"
	// What stands above the marker is written by hand.
	marker = "<!-- Generated from here on: go test ./internal/lab/manual -run Commands -rewrite -->\n"
)

func TestCommands(t *testing.T) {
	text, err := os.ReadFile(commandsPage)
	if err != nil {
		t.Fatal(err)
	}
	opening, got, found := strings.Cut(string(text), marker)
	switch want := describeCommands(cli.Commands()); {
	case !found:
		t.Errorf("the page lacks the line %s", marker)
	case *rewrite:
		if err := os.WriteFile(commandsPage, []byte(opening+marker+want), 0o644); err != nil {
			t.Fatal(err)
		}
	case got != want:
		t.Error("docs/reference/commands.md is stale; run: go test ./internal/lab/manual -run Commands -rewrite")
	}
}

// option is a flag as the page gives it.
type option struct{ name, meaning string }

func (o option) String() string { return fmt.Sprintf("- `%s`: %s\n", o.name, o.meaning) }

func describeCommands(tree *cobra.Command) string {
	var out strings.Builder
	shared := sharedOptions(tree)
	for _, cmd := range leaves(tree) {
		// Later paragraphs say what the page's opening, or the reference of settings, says once for all.
		about, _, _ := strings.Cut(cmp.Or(cmd.Long, cmd.Short+"."), "\n\n")
		usage, own := cmd.Parent().CommandPath()+" "+cmd.Use, ""
		for _, o := range options(cmd) {
			if !slices.Contains(shared, o) {
				own += o.String()
			} else if name := strings.Fields(o.name)[0]; !strings.Contains(cmd.Use, name+" ") {
				usage += " [" + name + "]"
			}
		}
		fmt.Fprintf(&out, "\n**`%s`**\n\n%s\n", usage, about)
		if own != "" {
			out.WriteString("\n" + own)
		}
	}
	out.WriteString("\n## Shared flags\n\n")
	for _, o := range slices.Concat(options(tree), shared) {
		out.WriteString(o.String())
	}
	return out.String()
}

// sharedOptions are explained once, at the end. Of a name's several meanings, only the commonest is shared.
func sharedOptions(tree *cobra.Command) (shared []option) {
	uses := map[option]int{}
	for _, cmd := range leaves(tree) {
		for _, o := range options(cmd) {
			if uses[o]++; uses[o] == 2 {
				shared = append(shared, o)
			}
		}
	}
	slices.SortStableFunc(shared, func(a, b option) int { return cmp.Or(cmp.Compare(a.name, b.name), uses[b]-uses[a]) })
	return slices.CompactFunc(shared, func(a, b option) bool { return a.name == b.name })
}

func leaves(cmd *cobra.Command) (all []*cobra.Command) {
	if !cmd.HasSubCommands() {
		return []*cobra.Command{cmd}
	}
	for _, child := range cmd.Commands() {
		all = append(all, leaves(child)...)
	}
	return all
}

func options(cmd *cobra.Command) (all []option) {
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
		value, meaning := pflag.UnquoteUsage(f)
		name := strings.TrimSpace("--" + f.Name + " " + strings.ToUpper(value))
		if f.Shorthand != "" {
			name += ", -" + f.Shorthand
		}
		if !slices.Contains([]string{"", "false", "[]"}, f.DefValue) {
			meaning += " (default `" + f.DefValue + "`)"
		}
		all = append(all, option{name, meaning})
	})
	return all
}
