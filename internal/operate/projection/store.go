package projection

import (
	"context"
	"database/sql"
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"
)

// version must rise with any change to the schema or to how an event is folded in.
const version = 3

//go:embed schema.sql
var schema string

var (
	errOtherVersion = errors.New("another release of recoup made it")
	errBadValue     = errors.New("a stored value cannot be read")
)

const whyDamaged = "it is damaged"

// store is the open file.
type store struct {
	path            string
	file            fs.FileInfo
	writer, readers *sql.DB
	damaged         atomic.Bool
}

func openStore(ctx context.Context, path string) (_ *store, err error) {
	s := &store{path: path}
	if info, err := os.Stat(path); err != nil || info.Size() == 0 {
		// A log that was left behind belongs to the deleted file.
		if err := errors.Join(removeStore(path), os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, nil, 0o600)); err != nil {
			return nil, err
		}
	}
	if s.file, err = os.Stat(path); err != nil {
		return nil, err
	}
	// NORMAL may lose the last writes to a power cut, but their offsets with them.
	s.writer, err = connect(path, 1, "journal_mode(WAL)", "synchronous(NORMAL)", "cache_size(-8192)",
		"wal_autocheckpoint(4000)", "journal_size_limit(33554432)")
	if err != nil {
		return nil, err
	}
	if s.readers, err = connect(path, 4, "query_only(1)", "cache_size(-1024)"); err != nil {
		return nil, errors.Join(err, s.writer.Close())
	}
	if err := s.prepare(ctx); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func connect(path string, connections int, pragmas ...string) (*sql.DB, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	query := url.Values{"mode": {"rw"}, "_pragma": append([]string{"busy_timeout(5000)"}, pragmas...)}
	db, err := sql.Open(driverName, (&url.URL{Scheme: "file", Path: path, RawQuery: query.Encode()}).String())
	if err == nil {
		db.SetMaxOpenConns(connections)
	}
	return db, err
}

// prepare gives an empty file its tables, and refuses one of another version.
func (s *store) prepare(ctx context.Context) error {
	var found, tables int
	err := s.writer.QueryRowContext(ctx, `SELECT user_version, (SELECT count(*) FROM sqlite_schema) FROM pragma_user_version`).Scan(&found, &tables)
	switch {
	case err != nil || found == version:
		return err
	case tables > 0:
		return errOtherVersion
	}
	_, err = s.writer.ExecContext(ctx, fmt.Sprintf("BEGIN; %s PRAGMA user_version = %d; COMMIT", schema, version))
	return err
}

func (s *store) close() {
	// Whatever a failed close loses is read from Kafka again.
	_ = errors.Join(s.readers.Close(), s.writer.Close())
}

func removeStore(path string) error {
	for _, suffix := range []string{"-wal", "-shm", ""} {
		if err := os.Remove(path + suffix); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

// note remembers an error that only a rebuild can cure.
func (s *store) note(err error) {
	if isDamage(err) || errors.Is(err, errBadValue) {
		s.damaged.Store(true)
	}
}

// unfit says why the file must be built again, if it must.
func (s *store) unfit() (why string) {
	if now, err := os.Stat(s.path); errors.Is(err, fs.ErrNotExist) || err == nil && !os.SameFile(s.file, now) {
		return "it was deleted"
	} else if s.damaged.Load() {
		return whyDamaged
	}
	return ""
}

func (s *store) positions(ctx context.Context) (map[partition]position, error) {
	positions := map[partition]position{}
	err := each(ctx, s.writer, `SELECT topic, part, topic_id, next FROM positions`, nil, func(rows *sql.Rows) error {
		var part partition
		var at position
		var id []byte
		err := rows.Scan(&part.topic, &part.id, &id, &at.next)
		copy(at.topicID[:], id)
		positions[part] = at
		return err
	})
	return positions, err
}

// expireLetters forgets the dead letters that Kafka has deleted.
func (s *store) expireLetters(ctx context.Context, part int32, start int64) error {
	_, err := s.writer.ExecContext(ctx, `DELETE FROM letters WHERE part = ? AND offset < ?`, part, start)
	return err
}

type querier interface {
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

// each calls fn for every row of a query.
func each(ctx context.Context, db querier, query string, args []any, fn func(*sql.Rows) error) error {
	rows, err := db.QueryContext(ctx, query, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := fn(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

func millis(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMilli()
}

func fromMillis(ms int64) time.Time {
	if ms == 0 {
		return time.Time{}
	}
	return time.UnixMilli(ms).UTC()
}
