// Package eventfile reads input events from JSON, JSON Lines and CSV, as people and spreadsheets save them.
//
// It never guesses: a value with two readings is an error that names the flag that chooses.
package eventfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"iter"
	"regexp"

	"github.com/recoup/recoup/internal/files/textfile"
	"github.com/recoup/recoup/schemas"
)

// headBytes is how much of a file is looked at to tell its format and find its header.
const headBytes = 256 << 10

// jsonStart matches an object, an array or nothing at all, after any comments. A title such as "[Draft]" is not JSON.
var jsonStart = regexp.MustCompile(`^\s*(([#/\x60].*\n)\s*)*(\{|\[\s*([\[\]{]|$)|$)`)

// Event is a valid event and the line on which it starts.
type Event struct {
	Line  int
	Input schemas.Input
}

// Error is a fault, or a warning, at a place in a file.
type Error struct {
	Line int
	// Column counts cells in CSV and characters in JSON, from 1. It is 0 if the whole row is meant.
	Column int
	Err    error
}

func (e *Error) Error() string {
	if e.Column == 0 {
		return fmt.Sprintf("line %d: %v", e.Line, e.Err)
	}
	return fmt.Sprintf("line %d, column %d: %v", e.Line, e.Column, e.Err)
}

func (e *Error) Unwrap() error { return e.Err }

// Read yields the events of one kind in r, in order, holding one at a time in memory. If kind is empty, each event
// names its own in the field type. A file with a status is the exception: it gives one failure for each invoice that is
// still owed, and holds those until it ends.
//
// A bad event yields an *Error and reading goes on. Act on no event until the whole file has read without error:
// the row that shows a file to be in major units may come after rows that pass for minor ones.
func Read(r io.Reader, kind schemas.Kind, opts Options) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		records, b, err := open(r, kind, opts)
		if err == nil {
			err = b.read(records, yield)
		}
		if err != nil {
			yield(Event{}, err)
		}
	}
}

// read returns an error after which it cannot go on.
func (b *builder) read(records source, yield func(Event, error) bool) error {
	debts, count, faulty := newDebts(b), 0, false
	for ; ; count++ {
		rec, err := records.next()
		if errors.Is(err, io.EOF) {
			break
		}
		var event Event
		if err == nil {
			if b.fill(&rec); !b.hasStatus() {
				event, err = b.build(rec)
			} else if err = debts.add(rec); err == nil {
				continue
			}
		}
		if _, canGoOn := errors.AsType[*Error](err); err != nil && !canGoOn {
			return err
		}
		if faulty = faulty || err != nil; !yield(event, err) {
			return nil
		}
	}
	if count == 0 {
		b.opts.warn(errors.New("the file holds no events"))
	} else if err := b.checkFound("key", b.columnNames()); err != nil {
		return err
	}
	if faulty { // a row that could not be read may be the one that was paid
		return nil
	}
	for _, event := range debts.owed() {
		if !yield(event, nil) {
			return nil
		}
	}
	if b.opts.Explain != nil {
		b.opts.Explain(b.reading())
	}
	return nil
}

// source is a file format. next returns io.EOF at the end, and an *Error for a record that it has passed over.
type source interface {
	next() (record, error)
}

func open(r io.Reader, kind schemas.Kind, opts Options) (source, *builder, error) {
	b, err := newBuilder(kind, opts)
	if err != nil {
		return nil, nil, err
	}
	text, err := textfile.NewReader(r, opts.Encoding)
	if err != nil {
		return nil, nil, err
	}
	in := bufio.NewReaderSize(text, headBytes)
	head, err := in.Peek(headBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, nil, err
	}
	if jsonStart.Match(head) {
		return &jsonSource{in: in, at: position{1, 1}, builder: b}, b, nil
	}
	table, err := openTable(in, head, b)
	return table, b, err
}
