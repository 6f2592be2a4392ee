package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"time"
)

// patience bounds one run of a block, and the wait for output to match.
type patience struct{ command, output time.Duration }

// reader is someone who follows a page.
type reader struct {
	patience
	scratch, folder string
	env             []string
	terminals       map[string]*shell
}

func follow(ctx context.Context, p *page, limits patience) error {
	if err := requireFreePorts(ctx, p); err != nil {
		return err
	}
	scratch, err := os.MkdirTemp("", "recoup-manual-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	// `go install` must not replace the developer's own recoup.
	bin := filepath.Join(scratch, "bin")
	r := &reader{
		patience: limits, scratch: scratch, folder: filepath.Join(scratch, "empty"), terminals: map[string]*shell{},
		env: append(os.Environ(), "GOBIN="+bin, "PATH="+bin+string(os.PathListSeparator)+os.Getenv("PATH")),
	}
	if err := os.Mkdir(r.folder, 0o700); err != nil {
		return err
	}
	defer func() {
		for _, terminal := range r.terminals {
			terminal.end()
		}
	}()
	return r.read(ctx, p)
}

var localAddress = regexp.MustCompile(`http://((?:127\.0\.0\.1|localhost):\d+)`)

// requireFreePorts keeps the page's commands from talking to someone else's server.
func requireFreePorts(ctx context.Context, p *page) error {
	for _, match := range localAddress.FindAllSubmatch(p.source, -1) {
		listener, err := new(net.ListenConfig).Listen(ctx, "tcp", string(match[1]))
		if err != nil {
			return fmt.Errorf("%s needs %s; end whatever listens there, and try again: %w", p.path, match[1], err)
		}
		listener.Close()
	}
	return nil
}

func (r *reader) read(ctx context.Context, p *page) error {
	compared := false
	for i := 0; i < len(p.blocks); i++ {
		var err error
		b, shown := p.blocks[i], "…"
		if next := p.blocks[i+1:]; b.language == "sh" && len(next) > 0 && next[0].language == "text" && !next[0].marked("terminal") {
			shown, compared = next[0].text, true
			i++
		}
		switch {
		case b.language == "text":
			err = r.await(ctx, b.marks["terminal"], b.text)
		case b.language != "sh":
		case shown == "…" && (b.marked("terminal") || b.marked("repeat")):
			err = errors.New("add a text block that shows what to wait for")
		case b.marked("terminal"):
			err = r.open(ctx, b, shown)
		case b.marked("repeat"):
			err = r.eventually(ctx, func() error { return r.run(ctx, b, shown) })
		default:
			err = r.run(ctx, b, shown)
		}
		if err == nil {
			err = r.terminalsRun()
		}
		if err != nil {
			return fmt.Errorf("%s: %w", b.place, err)
		}
	}
	if !compared {
		return fmt.Errorf("%s shows no output to compare", p.path)
	}
	return nil
}

// goTest is left out because CI has run the tests already.
var goTest = regexp.MustCompile(`(?m)^go test .*$`)

func (r *reader) start(b block) (*shell, error) {
	dir := r.folder
	if b.marked("clone") {
		dir = "."
	}
	return start(goTest.ReplaceAllString(b.text, ""), dir, r.scratch, r.env)
}

func (r *reader) run(ctx context.Context, b block, shown string) error {
	ctx, cancel := context.WithTimeout(ctx, r.command)
	defer cancel()
	s, err := r.start(b)
	if err != nil {
		return err
	}
	if err := s.wait(ctx); err != nil {
		return fmt.Errorf("%w, after it printed\n%s", err, s.output())
	}
	return compare(shown, s.output())
}

func (r *reader) open(ctx context.Context, b block, shown string) error {
	name := b.marks["terminal"]
	if r.terminals[name] != nil {
		return fmt.Errorf("the terminal %q is busy", name)
	}
	s, err := r.start(b)
	if err != nil {
		return err
	}
	r.terminals[name] = s
	return r.await(ctx, name, "…\n"+shown+"…")
}

func (r *reader) await(ctx context.Context, terminal, shown string) error {
	s := r.terminals[terminal]
	if s == nil {
		return errors.New("this is the output of nothing; put it after an sh block, or name an open terminal")
	}
	return r.eventually(ctx, func() error { return compare(shown, s.output()) })
}

// eventually tries until try works, a terminal's program ends, or patience does.
func (r *reader) eventually(ctx context.Context, try func() error) error {
	for limit := time.Now().Add(r.output); ; time.Sleep(100 * time.Millisecond) {
		if err := errors.Join(ctx.Err(), r.terminalsRun()); err != nil {
			return err
		}
		if err := try(); err == nil || time.Now().After(limit) {
			return err
		}
	}
}

func (r *reader) terminalsRun() error {
	for name, s := range r.terminals {
		if s.ended() {
			return fmt.Errorf("the program in the terminal %q has ended, after it printed\n%s", name, s.output())
		}
	}
	return nil
}

func compare(shown, output string) error {
	if !matches(shown, output) {
		return fmt.Errorf("the page shows\n%s\nbut the output is\n%s", shown, output)
	}
	return nil
}
