//go:build ignore

package cobra

import (
	"fmt"
	"os"

	"github.com/spf13/pflag"
)

// surfaceProbe answers the argument __surface with each command and flag, as a kind, a name and a detail.
func surfaceProbe(root *Command) {
	if len(os.Args) != 2 || os.Args[1] != "__surface" {
		return
	}
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	surfaceList(root, root.Name())
	os.Exit(0)
}

func surfaceList(c *Command, path string) {
	fmt.Printf("command\t%s\t\n", path)
	c.InitDefaultVersionFlag()
	list := func(f *pflag.Flag) {
		fmt.Printf("flag\t%s --%s\t%s, default %q\n", path, f.Name, f.Value.Type(), f.DefValue)
		if f.Shorthand != "" {
			fmt.Printf("flag\t%s -%s\t--%s\n", path, f.Shorthand, f.Name)
		}
		if f.Annotations[BashCompOneRequiredFlag] == nil {
			fmt.Printf("flag\t%s --%s being optional\t\n", path, f.Name)
		}
	}
	c.InheritedFlags().VisitAll(list)
	c.LocalFlags().VisitAll(list)
	for _, sub := range c.Commands() {
		// A renamed command is kept if its old name is an alias.
		for _, name := range append([]string{sub.Name()}, sub.Aliases...) {
			surfaceList(sub, path+" "+name)
		}
	}
}
