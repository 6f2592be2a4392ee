package main

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/recoup/recoup/internal/lab"
)

// A binary does not tell all: its help leaves out hidden flags and many types, and /metrics what has not counted yet.
// So the tree is built with copies of two libraries, each with a probe added. Its own source is left as it is.
var (
	//go:embed probes/cobra.go
	cobraProbe string
	//go:embed probes/prometheus.go
	prometheusProbe string

	probes = []probe{
		{"github.com/spf13/cobra", "command.go", "func (c *Command) ExecuteC() (cmd *Command, err error) {", cobraProbe},
		{"github.com/prometheus/client_golang", "prometheus/registry.go", "func (r *Registry) Register(c Collector) error {", prometheusProbe},
	}
)

// probe is source to put beside a library's file, where the function with this opening then calls surfaceProbe(c).
type probe struct{ module, file, opening, source string }

// install copies the library from one folder to another, and adds the probe.
func (p probe) install(from, to string) error {
	if err := os.CopyFS(to, os.DirFS(from)); err != nil {
		return err
	}
	path := filepath.Join(to, p.file)
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	before, after, found := strings.Cut(string(text), p.opening)
	if !found {
		return fmt.Errorf("%s lacks %q; fit the probe to this version", p.file, p.opening)
	}
	return errors.Join(
		os.WriteFile(path, []byte(before+p.opening+" surfaceProbe(c);"+after), 0o600),
		os.WriteFile(filepath.Join(filepath.Dir(path), "surface.go"), []byte(strings.TrimPrefix(p.source, "//go:build ignore")), 0o600),
	)
}

// buildProbed builds the tree's recoup with the probes, and returns its path.
func (t *tree) buildProbed(ctx context.Context) (string, error) {
	mod, modErr := os.ReadFile(filepath.Join(t.dir, "go.mod"))
	sum, err := os.ReadFile(filepath.Join(t.dir, "go.sum"))
	if err = errors.Join(modErr, err); err != nil {
		return "", err
	}
	for _, p := range probes {
		dir := filepath.Join(t.scratch, filepath.Base(p.module))
		if err := p.install(t.moduleDirs[p.module], dir); err != nil {
			return "", fmt.Errorf("add a probe to %s: %w", p.module, err)
		}
		mod = fmt.Appendf(mod, "\nreplace %s => %q\n", p.module, dir)
	}
	binary := filepath.Join(t.scratch, "recoup")
	if err = errors.Join(os.WriteFile(binary+".mod", mod, 0o600), os.WriteFile(binary+".sum", sum, 0o600)); err == nil {
		_, err = t.run(ctx, "go", "build", "-trimpath", "-buildvcs=false", "-ldflags=-s -w", "-modfile", binary+".mod", "-o", binary, "./cmd/recoup")
	}
	return binary, err
}

// listCommands lists the commands and their flags.
func listCommands(ctx context.Context, s surface, binary string) error {
	out, err := lab.Output(exec.CommandContext(ctx, binary, "__surface"))
	for line := range strings.SplitSeq(out, "\n") {
		if k, rest, ok := strings.Cut(line, "\t"); ok {
			name, detail, _ := strings.Cut(rest, "\t")
			s.add(kind(k), name, detail)
		}
	}
	return err
}
