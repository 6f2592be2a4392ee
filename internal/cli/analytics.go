package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
)

func (a *app) analyticsCommands() []*cobra.Command {
	return []*cobra.Command{a.reportCommand(), a.exportCommand(), a.simulateCommand(), a.trainCommand()}
}

// writeResult lets write fill standard output for "-", or else a file that takes the path only once it is whole.
// inputs are the files that the command reads.
func (a *app) writeResult(path string, inputs []string, write func(io.Writer) error) error {
	if path == "-" {
		return write(a.Out)
	}
	mode := os.FileMode(0o644)
	if old, err := os.Stat(path); err == nil {
		for _, input := range inputs {
			if info, err := os.Stat(input); err == nil && old.Mode().IsRegular() && os.SameFile(old, info) {
				return usagef("--out: %s is also read by this command; name another file", path)
			}
		}
		mode = old.Mode().Perm()
	}
	// Renaming would replace a link or a device, such as /dev/stdout, rather than write to it.
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, mode)
		if err != nil {
			return usagef("--out: %w", err)
		}
		return cmp.Or(write(file), file.Close())
	}
	draft := filepath.Join(filepath.Dir(path), fmt.Sprintf(".%s.%d.part", filepath.Base(path), os.Getpid()))
	file, err := os.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return usagef("--out: cannot write in %s: %w", filepath.Dir(path), errors.Unwrap(err))
	}
	defer os.Remove(draft)
	if err := cmp.Or(write(file), file.Close()); err != nil {
		return err
	}
	return os.Rename(draft, path)
}
