package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"slices"
	"strings"
	"testing"
)

// Import lets a tree's later packages import its earlier ones.
func (t *tree) Import(path string) (*types.Package, error) {
	return t.packages[slices.IndexFunc(t.packages, func(p *types.Package) bool { return p.Path() == path })], nil
}

// treeOf type-checks packages, each given as its path and then its source.
func treeOf(t *testing.T, pathsAndSources ...string) *tree {
	t.Helper()
	result, files := &tree{}, token.NewFileSet()
	for pair := range slices.Chunk(pathsAndSources, 2) {
		file, err := parser.ParseFile(files, pair[0], pair[1], 0)
		must(t, err)
		p, err := (&types.Config{Importer: result}).Check(pair[0], files, []*ast.File{file}, nil)
		must(t, err)
		result.packages = append(result.packages, p)
	}
	return result
}

const innerSource = `package inner
	type Hook struct { URL string; Next *Hook; Via Sender; secret string }
	func (h Hook) Wants(kind string) bool { return true }
	type Sender interface { Send(body string) Reply }
	type Reply struct { Status int }
	type Coder struct { Depth int }`

func withInner(t *testing.T, path, source string) *tree {
	return treeOf(t, module+path, source, module+"/p", `package p
		import in "`+module+path+`"
		type Webhook = in.Hook
		type Record struct { Card *card }
		type card struct{}
		func (*card) Fields(*in.Coder) {}
		func (*card) Expired() bool { return false }`)
}

func TestInternalTypesAreHeldAsFarAsUsersReachThem(t *testing.T) {
	released := surface{}
	withInner(t, "/internal/inner", innerSource).listReachable(released)
	for _, c := range []struct{ from, to, want string }{
		{"package inner", "package moved", ""},
		{"Reply", "Answer", ""},
		{"kind string", "family string", ""},
		{"secret string", "Added int", ""},
		{"Depth int", "", ""},
		{"URL string;", "", "./p.Webhook.URL: gone"},
		{"URL string", "URL int", "./p.Webhook.URL: was string; is now int"},
		{"Status int", "Code int", "./p.Webhook.Via.Send(result 1).Status: gone"},
		{"secret string", "secret []byte", "./p.Webhook being comparable: gone"},
		{"(h Hook)", "(h *Hook)", "./p.Webhook.Wants: gone"},
		{"kind string", "kind int", "Wants: was func(string) (bool); is now func(int) (bool)"},
		{"interface {", "interface { Close();", "./p.Webhook.Via underneath: was"},
	} {
		today := surface{}
		withInner(t, "/internal/wing/inner", strings.ReplaceAll(innerSource, c.from, c.to)).listReachable(today)
		got := strings.Join(released.missingFrom(today), "\n")
		if len(today) == 0 || (got == "") != (c.want == "") || !strings.Contains(got, c.want) {
			t.Errorf("%q for %q: got %q, want %q", c.to, c.from, got, c.want)
		}
	}
}

func TestOnlyMovesAndPlumbingAreLeftOutOfApidiffsReport(t *testing.T) {
	report := strings.ReplaceAll(`- ./p.Webhook: changed from M/internal/a.Hook to M/p/internal/b/a.Endpoint
- ./p.Config.Hooks: changed from []Webhook to []Webhook
- ./p.(*card).Fields: removed
- ./p.(*card).Expired: removed
- ./p.Email: changed from M/internal/a.Mail to *M/internal/b.Mail
- ./p.Open: changed from func(M/topics.A) to func(M/topics.B)
- ./p.Gateway.Refund: added
`, "M/", module+"/")
	var subjects []string
	for _, line := range realBreaks(report, withInner(t, "/internal/inner", innerSource).plumbing()) {
		subject, _, _ := strings.Cut(line, ":")
		subjects = append(subjects, subject)
	}
	wantLines(t, subjects, "Go API ./p.(*card).Expired", "Go API ./p.Email", "Go API ./p.Open", "Go API ./p.Gateway.Refund")
}

func TestKeysAreListedAsTheyAreWritten(t *testing.T) {
	source := treeOf(t,
		"time", `package time; type Duration int64`,
		module+"/internal/any/config", `package config
		import "time"
		type File struct {
			limits "yaml:\",inline\""
			Rules []*struct { Codes map[string]word "yaml:\"codes\"" } "yaml:\"rules\""
			Plain int
			Skipped int "yaml:\"-\""
			hidden int
		}
		type limits struct { Wait time.Duration "yaml:\"wait_for\"" }
		type word struct { Inside int }
		func (*word) UnmarshalText([]byte) error { return nil }`,
		module+"/schemas", `package schemas
		type Output struct { Status *struct { Header; Next string "json:\"next,omitzero\"" } }
		type Header struct { ID string "json:\"id\"" }`)
	s := surface{}
	must(t, source.listSettings(s))
	must(t, source.listEventFields(s))
	wantLines(t, s.lines(),
		"setting plain: int64", "setting rules[].codes.<string>: string", "setting wait_for: duration",
		"webhook data Status.id being always sent", "webhook data Status.id: string", "webhook data Status.next: string",
	)
}
