package main

import (
	"context"
	"encoding/json"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/recoup/recoup/internal/lab"
)

const module = "github.com/recoup/recoup"

// tree is the source of a release, or of this checkout.
type tree struct {
	dir, scratch string
	// packages are the module's own: those that users import, and those in the binary.
	packages []*types.Package
	// sources are those packages' Go files.
	sources []string
	// moduleDirs has the folder of each dependency, by its path.
	moduleDirs map[string]string
}

// listedPackage is an entry of `go list -json`.
type listedPackage struct {
	ImportPath, Dir, Export string
	GoFiles                 []string
	Module                  struct{ Path, Dir string }
}

func load(ctx context.Context, dir, scratch string) (t *tree, err error) {
	t = &tree{dir: dir, moduleDirs: map[string]string{}}
	if t.scratch, err = os.MkdirTemp(scratch, ""); err != nil {
		return nil, err
	}
	// This compiles too, so that a compiler's error is not buried in the next command's JSON.
	all, err := t.run(ctx, "go", "list", "-export", "./...")
	if err != nil {
		return nil, err
	}
	args := []string{"list", "-deps", "-export", "-json=ImportPath,Dir,Export,GoFiles,Module"}
	for path := range strings.FieldsSeq(all) {
		if !isInternal(path) {
			args = append(args, path)
		}
	}
	out, err := t.run(ctx, "go", args...)
	if err != nil {
		return nil, err
	}
	exports := map[string]string{}
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	for entries := json.NewDecoder(strings.NewReader(out)); entries.More(); {
		var p listedPackage
		if err := entries.Decode(&p); err != nil {
			return nil, fmt.Errorf("read go list's output: %w", err)
		}
		exports[p.ImportPath], t.moduleDirs[p.Module.Path] = p.Export, p.Module.Dir
		if p.Module.Path != module {
			continue
		}
		imported, err := compiled.Import(p.ImportPath)
		if err != nil {
			return nil, fmt.Errorf("read the types of %s: %w", p.ImportPath, err)
		}
		t.packages = append(t.packages, imported)
		for _, name := range p.GoFiles {
			t.sources = append(t.sources, filepath.Join(p.Dir, name))
		}
	}
	return t, nil
}

func isInternal(path string) bool {
	return strings.HasPrefix(path, module+"/") && strings.Contains(path+"/", "/internal/")
}

// run runs a program in the tree's folder.
func (t *tree) run(ctx context.Context, program string, args ...string) (string, error) {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir = t.dir
	return lab.Output(cmd)
}

// lookup finds a type by its package's name, wherever that package lies.
func (t *tree) lookup(pkg, name string) (types.Type, error) {
	for _, p := range t.packages {
		if object := p.Scope().Lookup(name); p.Name() == pkg && object != nil {
			return object.Type(), nil
		}
	}
	return nil, fmt.Errorf("%s has no type %s.%s; if it was renamed, look for both names", t.dir, pkg, name)
}
