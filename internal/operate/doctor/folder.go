package doctor

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// Below leastRoom a process cannot be expected to start, and below ampleRoom it soon fills the disk.
const (
	leastRoom = 64 << 20
	ampleRoom = 1 << 30
)

// checkFolder leaves the locks alone: even a try at one could turn away a process that is just starting.
func (e *exam) checkFolder() section {
	s := section{name: "data folder"}
	dir := e.file.DataDir
	if dir == "" {
		return s.skipped(wrongSettings)
	}
	nearest, err := writableAt(dir)
	if err != nil {
		s.add(Fault, fmt.Sprintf("recoup cannot write to %s: %v", dir, err),
			"give the folder and all in it to the user that runs recoup, or set data_dir to another")
		return s
	}
	text := dir + " is writable"
	if nearest != dir {
		text = dir + " does not exist yet, and recoup can create it"
	}
	var disk syscall.Statfs_t
	if err := syscall.Statfs(nearest, &disk); err != nil {
		s.add(OK, text+", but its free space is not known", "")
		return s
	}
	const fix = "make room, or set data_dir to a folder on a larger disk; a process exits when its disk is full"
	free := disk.Bavail * uint64(disk.Bsize)
	switch scarce := fmt.Sprintf("the disk of %s has only %d MiB free", dir, free>>20); {
	case free < leastRoom:
		s.add(Fault, scarce, fix)
	case free < ampleRoom:
		s.add(Warning, scarce, fix)
	default:
		s.add(OK, fmt.Sprintf("%s, with %d GiB free", text, free>>30), "")
	}
	return s
}

// writableAt returns dir, or the nearest folder above it that exists.
func writableAt(dir string) (string, error) {
	const readWrite, writeEnter = 4 | 2, 2 | 1
	nearest := dir
	for {
		if _, err := os.Lstat(nearest); !errors.Is(err, fs.ErrNotExist) || filepath.Dir(nearest) == nearest {
			break
		}
		nearest = filepath.Dir(nearest)
	}
	if info, err := os.Stat(nearest); err != nil {
		return "", err
	} else if !info.IsDir() {
		return "", fmt.Errorf("%s is not a folder", nearest)
	}
	if err := syscall.Access(nearest, writeEnter); err != nil {
		return "", fmt.Errorf("%s: %w", nearest, err)
	}
	// A run as another user leaves locks that this one cannot take.
	entries, _ := os.ReadDir(dir) // it may not exist
	for _, entry := range entries {
		if path := filepath.Join(dir, entry.Name()); filepath.Ext(path) == ".lock" {
			if err := syscall.Access(path, readWrite); err != nil {
				return "", fmt.Errorf("%s: %w", path, err)
			}
		}
	}
	return nearest, nil
}
