package email

import (
	"cmp"
	"embed"
	"fmt"
	htmltemplate "html/template"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	texttemplate "text/template"

	"github.com/recoup/recoup/internal/files/textfile"
	"github.com/recoup/recoup/schemas"
)

//go:embed templates
var embedded embed.FS

// Builtin returns the templates that are used where no file replaces them.
func Builtin() fs.FS {
	files, _ := fs.Sub(embedded, "templates") // it fails only for a malformed name
	return files
}

// template is one notice in one language.
type template struct {
	text *texttemplate.Template
	html *htmltemplate.Template
}

type language map[schemas.EventType]template

// templates is by locale, in lower case. The empty one is the default.
type templates map[string]language

func (t templates) pick(locale string) language {
	for tag := range fallbacks(locale) {
		if l, ok := t[tag]; ok {
			return l
		}
	}
	return nil
}

// fallbacks yields "de-at", "de" and "" for de_AT.
func fallbacks(locale string) iter.Seq[string] {
	return func(yield func(string) bool) {
		tag := normalise(locale)
		for yield(tag) && tag != "" {
			tag = tag[:max(0, strings.LastIndexAny(tag, "-."))]
		}
	}
}

func normalise(locale string) string { return strings.ToLower(strings.ReplaceAll(locale, "_", "-")) }

var localeForm = regexp.MustCompile(`^[a-z]{2,3}(-[a-z0-9]{2,8})*$`)

// IsLocale reports whether text looks like a language tag.
func IsLocale(text string) bool { return localeForm.MatchString(normalise(text)) }

// file is a template's source. Its path is what errors call it.
type file struct{ path, text string }

// folders holds files by locale and name.
type folders map[string]map[string]file

func loadTemplates(dir string) (templates, error) {
	all := folders{"": {}}
	if err := fs.WalkDir(Builtin(), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			var text []byte
			text, err = fs.ReadFile(Builtin(), name)
			all[""][name] = file{"built-in " + name, string(text)}
		}
		return err
	}); err != nil {
		return nil, err
	}
	if dir != "" {
		if err := all.read(dir, ""); err != nil {
			return nil, err
		}
	}
	loaded := templates{}
	for locale := range all {
		loaded[locale] = language{}
		for _, kind := range schemas.NoticeTypes() {
			t, err := all.compile(locale, kind)
			if err != nil {
				return nil, err
			}
			loaded[locale][kind] = t
		}
	}
	return loaded, nil
}

// read adds a folder's files. A misspelt name is an error, or the built-in text would go out unnoticed.
func (all folders) read(dir, locale string) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		name, path := entry.Name(), filepath.Join(dir, entry.Name())
		info, err := os.Stat(path) // which follows links, as a mounted ConfigMap needs
		_, known := all[""][name]
		switch {
		case strings.HasPrefix(name, "."):
			continue
		case err != nil:
		case info.IsDir() && (locale != "" || !IsLocale(name)):
			err = fmt.Errorf("%s is not a locale's folder; name it like de or pt-BR, directly in the templates folder", path)
		case info.IsDir():
			all[normalise(name)] = map[string]file{}
			err = all.read(path, normalise(name))
		case known:
			all[locale][name], err = readFile(path)
		case slices.Contains([]string{".txt", ".html", ".htm", ".tmpl"}, strings.ToLower(filepath.Ext(name))):
			err = fmt.Errorf("%s is not the name of a template; `recoup dunning templates FOLDER` writes them all", path)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func readFile(path string) (file, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return file{}, err
	}
	text, err := textfile.Decode(data)
	if err != nil || strings.ContainsRune(text, textfile.Unreadable) {
		return file{}, fmt.Errorf("%s cannot be read as text; save it as UTF-8", path)
	}
	return file{path, text}, nil
}

func (all folders) find(locale, name string) file {
	for tag := range fallbacks(locale) {
		if f, ok := all[tag][name]; ok {
			return f
		}
	}
	return file{}
}

// compile also renders the notice with every optional field and with none, since most mistakes only show then.
func (all folders) compile(locale string, kind schemas.EventType) (t template, err error) {
	name := strings.TrimPrefix(string(kind), "dunning.")
	_, hasText := all[locale][name+".txt"]
	if _, hasHTML := all[locale][name+".html"]; hasText != hasHTML {
		return t, fmt.Errorf("the locale %s needs both %s.txt and %[2]s.html, or its mail would be in two languages", locale, name)
	}
	text, content, layout := all.find(locale, name+".txt"), all.find(locale, name+".html"), all.find(locale, "layout.html")
	if t.text, err = texttemplate.New(text.path).Parse(text.text); err != nil {
		return t, err
	}
	if t.text.Lookup("subject") == nil {
		return t, fmt.Errorf(`%s has no subject; start it with {{define "subject"}}…{{end}}`, text.path)
	}
	if t.html, err = htmltemplate.New(layout.path).Parse(layout.text); err != nil {
		return t, err
	}
	if _, err = t.html.New(content.path).Parse(content.text); err != nil {
		return t, err
	}
	if _, err = t.html.New("content").Parse(fmt.Sprintf("{{template %q .}}", content.path)); err != nil {
		return t, err
	}
	full := newFields(SampleNotice(kind, locale))
	full.Company = "Example"
	_, withAll := t.render(full)
	_, withNone := t.render(fields{Company: full.Company, Amount: full.Amount, Message: full.Message, InvoiceID: full.InvoiceID})
	return t, cmp.Or(withAll, withNone)
}
