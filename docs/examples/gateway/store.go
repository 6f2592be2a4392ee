package main

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// table stands in for a database table with a unique key. Each row is a file, so it outlives a restart. Unlike a
// committed row, it may not outlive a power cut.
type table[T any] struct{ dir, name string }

func (t table[T]) path(key string) string {
	return filepath.Join(t.dir, fmt.Sprintf("%s-%x.json", t.name, sha256.Sum256([]byte(key))))
}

// insert adds a row unless the key has one, as INSERT … ON CONFLICT DO NOTHING does.
func (t table[T]) insert(key string, row T) (inserted bool, err error) {
	if err := os.MkdirAll(t.dir, 0o700); err != nil {
		return false, err
	}
	draft, err := os.CreateTemp(t.dir, "draft-")
	if err != nil {
		return false, err
	}
	defer os.Remove(draft.Name())
	if err := errors.Join(json.NewEncoder(draft).Encode(row), draft.Close()); err != nil {
		return false, err
	}
	// Of several links to one name, exactly one succeeds.
	if err = os.Link(draft.Name(), t.path(key)); errors.Is(err, fs.ErrExist) {
		return false, nil
	}
	return err == nil, err
}

func (t table[T]) get(key string) (row T, found bool, err error) {
	data, err := os.ReadFile(t.path(key))
	if errors.Is(err, fs.ErrNotExist) {
		return row, false, nil
	}
	if err == nil {
		err = json.Unmarshal(data, &row)
	}
	return row, err == nil, err
}
