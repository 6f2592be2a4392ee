// Surface fails if anything that a release offered is gone or changed in this checkout. .ci/gate runs it.
//
// It lists both trees in the same way, from their types and from a run of their binaries, so no record of a release
// is kept by hand.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"
)

func main() {
	release := flag.String("release", "", "the `folder` with a release's source")
	apidiff := flag.String("apidiff", "apidiff", "the apidiff `program`")
	verbose := flag.Bool("v", false, "print all that the release offers")
	flag.Parse()
	log.SetFlags(0)
	if *release == "" {
		log.Fatal("pass -release, or run .ci/gate surface")
	}
	if err := run(*release, *apidiff, *verbose); err != nil {
		log.Fatal(err)
	}
}

func run(releaseDir, apidiff string, verbose bool) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	ctx, cancel := context.WithTimeout(ctx, 20*time.Minute)
	defer cancel()
	scratch, err := os.MkdirTemp("", "recoup-surface-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	release, releaseErr := load(ctx, releaseDir, scratch)
	today, err := load(ctx, ".", scratch)
	if err = errors.Join(releaseErr, err); err != nil {
		return err
	}

	released, err := release.list(ctx, nil)
	if verbose {
		fmt.Println(strings.Join(released.lines(), "\n"))
	}
	if err = errors.Join(err, released.plausible()); err != nil {
		return fmt.Errorf("list the release: %w", err)
	}
	// What could be listed is compared even after an error, since it often names the cause.
	current, listErr := today.list(ctx, released)
	breaks, diffErr := apiBreaks(ctx, apidiff, release, today)
	if breaks = append(breaks, released.missingFrom(current)...); len(breaks) > 0 {
		err = fmt.Errorf("users of the release rely on these; keep them, and add what is new beside them:\n  %s",
			strings.Join(breaks, "\n  "))
	}
	if err = errors.Join(err, listErr, diffErr, current.plausible()); err != nil {
		return err
	}
	fmt.Println("kept: the exported Go API,", released.summary())
	return nil
}

// list returns the tree's surface. The routes of earlier are tried beside those that the tree itself names.
func (t *tree) list(ctx context.Context, earlier surface) (surface, error) {
	s := surface{}
	t.listReachable(s)
	err := errors.Join(t.listSettings(s), t.listEventFields(s), t.listDescription(s))
	binary, buildErr := t.buildProbed(ctx)
	if buildErr != nil {
		return s, errors.Join(err, buildErr)
	}
	return s, errors.Join(err, listCommands(ctx, s, binary), t.listRunning(ctx, s, binary, earlier))
}
