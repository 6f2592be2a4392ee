// Command manual keeps the manual true. Its tests check the links, the examples and the references of commands
// and settings. The command itself follows pages as a reader would, and fails if their commands do not print what they show:
//
//	go run ./internal/lab/manual README.md docs/start/tutorial.md
//
// Each page gets a new, empty folder. Its sh blocks run in order, less any `go test` line. A text block is the output of
// the sh block before it: … stands for any text, or alone for any lines, and times and spacing need not match.
// Words after a block's language, which readers do not see, say more:
//
//	sh clone            Runs in the clone.
//	sh repeat           Only looks, so it is run again until its output matches.
//	sh terminal=NAME    Keeps running. The reader goes on once it has printed its text block.
//	text terminal=NAME  Is all that that terminal has printed by now.
package main

import (
	"context"
	"errors"
	"log"
	"os"
	"os/signal"
	"syscall"
	"time"
)

func main() {
	log.SetFlags(log.Ltime)
	if err := followAll(os.Args[1:]); err != nil {
		log.Fatal(err)
	}
}

func followAll(paths []string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	if _, err := os.Stat("cmd/recoup"); err != nil || len(paths) == 0 {
		return errors.New("run this from the root of the repository, and name the pages to follow")
	}
	for _, path := range paths {
		source, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		// A block may have to compile recoup, and only a failing page spends the time.
		if err := follow(ctx, parse(path, source), patience{command: 20 * time.Minute, output: 2 * time.Minute}); err != nil {
			return err
		}
		log.Printf("%s is true", path)
	}
	return nil
}
