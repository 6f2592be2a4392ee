package main

import (
	"bytes"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

const root = "../../.."

// tree is a repository's text files and pages, by path.
type tree struct {
	fs    fs.FS
	texts map[string][]byte
	pages map[string]*page
}

func readTree(t *testing.T, files fs.FS) *tree {
	t.Helper()
	tr := &tree{files, map[string][]byte{}, map[string]*page{}}
	err := fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && (name == "dist" || name == "recoup-data" || name[0] == '.' && name != "." && name != ".ci"):
			return fs.SkipDir
		case !entry.Type().IsRegular():
			return nil
		}
		text, err := fs.ReadFile(files, name)
		if !bytes.Contains(text, []byte{0}) {
			tr.texts[name] = text
		}
		if path.Ext(name) == ".md" {
			tr.pages[name] = parse(name, text)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return tr
}

// resolve returns the page that a link in a folder leads to, if it leads to one.
func (tr *tree) resolve(folder, link string) (*page, error) {
	u, err := url.Parse(link)
	if err != nil || u.Scheme != "" {
		return nil, err
	}
	name := path.Join(folder, u.Path)
	info, err := fs.Stat(tr.fs, name)
	if err != nil {
		return nil, fmt.Errorf("%s: there is no %s", link, name)
	}
	if info.IsDir() {
		name = path.Join(name, "README.md")
	}
	p := tr.pages[name]
	if u.Fragment != "" && (p == nil || !p.anchors[u.Fragment]) {
		return nil, fmt.Errorf("%s: %s has no such heading", link, name)
	}
	return p, nil
}

func (tr *tree) follow(from *page, link string) (*page, error) {
	if strings.HasPrefix(link, "#") {
		link = path.Base(from.path) + link
	}
	return tr.resolve(path.Dir(from.path), link)
}

func (tr *tree) brokenLinks() (faults []string) {
	for name, p := range tr.pages {
		for _, link := range p.links {
			if _, err := tr.follow(p, link); err != nil {
				faults = append(faults, fmt.Sprint(name, ": ", err))
			}
		}
	}
	return faults
}

// docsPath takes in what goes before the folder's name, to tell a path from a web address.
var docsPath = regexp.MustCompile(`([\w.:/-]*/)?\b(docs/[\w./-]*\w(?:#[\w-]+)?)`)

func (tr *tree) missingPaths() (faults []string) {
	for name, text := range tr.texts {
		if name == "internal/lab/manual/links_test.go" || strings.Contains(name, "testdata/") {
			continue
		}
		for _, match := range docsPath.FindAllSubmatch(text, -1) {
			if _, err := tr.resolve(".", string(match[2])); err != nil && !bytes.Contains(match[1], []byte("://")) {
				faults = append(faults, fmt.Sprint(name, ": ", err))
			}
		}
	}
	return faults
}

func (tr *tree) unreachablePages() (faults []string) {
	reached := []*page{tr.pages["README.md"]}
	for i := 0; i < len(reached); i++ {
		for _, link := range reached[i].links {
			if p, _ := tr.follow(reached[i], link); p != nil && !slices.Contains(reached, p) {
				reached = append(reached, p)
			}
		}
	}
	for name, p := range tr.pages {
		if !slices.Contains(reached, p) && !strings.Contains(name, "testdata/") {
			faults = append(faults, name+": no links lead here from the README")
		}
	}
	return faults
}

func report(t *testing.T, faults []string) {
	t.Helper()
	slices.Sort(faults)
	for _, fault := range slices.Compact(faults) {
		t.Error(fault)
	}
}

// expectFaults requires exactly one fault for each of want, which is part of its text.
func expectFaults(t *testing.T, faults []string, want ...string) {
	t.Helper()
	missing := slices.DeleteFunc(slices.Clone(want), func(part string) bool { return strings.Contains(strings.Join(faults, "\n"), part) })
	if len(missing) > 0 || len(faults) != len(want) {
		t.Errorf("got the faults %q; want %q", faults, want)
	}
}

func TestLinks(t *testing.T) {
	tr := readTree(t, os.DirFS(root))
	report(t, slices.Concat(tr.brokenLinks(), tr.missingPaths(), tr.unreachablePages()))
}

func TestTheLinkChecksFindFaults(t *testing.T) {
	tr := readTree(t, fstest.MapFS{
		"README.md": {Data: []byte("# Top\n[a](docs) [b](#top) [c](#bottom) [d](https://example.com/docs/x) ![e](gone.png) `[f](code)`")},
		"docs/README.md": {Data: []byte("# 2. The `a_b` key\n# Twice\n# Twice\n" +
			"[a](../README.md#top) [b](#2-the-a_b-key) [c](#twice-1) [d](../README.md#twice)")},
		"docs/orphan.md": {Data: []byte("[a](orphan.md)")},
		"main.go":        {Data: []byte(`// See docs/README.md#twice. "../docs/moved.md"`)},
	})
	expectFaults(t, tr.brokenLinks(), "#bottom", "gone.png", "../README.md#twice")
	expectFaults(t, tr.missingPaths(), "main.go: docs/moved.md")
	expectFaults(t, tr.unreachablePages(), "docs/orphan.md")
}
