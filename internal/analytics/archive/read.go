package archive

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"

	"github.com/parquet-go/parquet-go"

	"github.com/recoup/recoup/schemas"
)

var errNotEvents = errors.New("it does not hold recovery events; give a file from `recoup tail recovery.events`, " +
	"`recoup simulate`, or `recoup export` of events as JSON Lines, Parquet or Avro")

// RecordError is a fault in one record, after which reading can go on.
type RecordError struct {
	Place string
	Err   error
}

func (e *RecordError) Error() string { return e.Place + ": " + e.Err.Error() }
func (e *RecordError) Unwrap() error { return e.Err }

// Read yields the recovery events of a JSON, Avro or Parquet file, one at a time. It passes over status events.
// Parquet is read from its end, and so only from an *io.SectionReader. count is told of the bytes that are read.
func Read(r io.Reader, count io.Writer) iter.Seq2[*schemas.RecoveryEvent, error] {
	return func(yield func(*schemas.RecoveryEvent, error) bool) {
		in := bufio.NewReader(io.TeeReader(r, count))
		magic, _ := in.Peek(4) // a failure comes again with the first read
		var err error
		switch file, isFile := r.(*io.SectionReader); {
		case string(magic) == "Obj\x01":
			err = readAvro(in, yield)
		case string(magic) != "PAR1":
			err = readJSON(in, yield)
		case isFile:
			err = readParquet(counted{file, count}, file.Size(), yield)
		default:
			err = errors.New("a Parquet file cannot be read from a pipe; give its name")
		}
		if err != nil {
			yield(nil, err)
		}
	}
}

type yielder func(*schemas.RecoveryEvent, error) bool

// at yields the nth line or record. An event that is nil without an error is passed over.
func (yield yielder) at(unit string, n int, e *schemas.RecoveryEvent, err error) bool {
	if err == nil && e != nil {
		err = check(e)
	}
	if err != nil {
		return yield(nil, &RecordError{fmt.Sprint(unit, " ", n), err})
	}
	return e == nil || yield(e, nil)
}

// check refuses an event that would quietly make a total wrong.
func check(e *schemas.RecoveryEvent) error {
	switch {
	case !strings.HasPrefix(string(e.Type), "recovery."):
		return errors.New(`type: must start with "recovery."`)
	case e.InvoiceID == "":
		return errors.New("invoice_id: is required")
	case e.OccurredAt.IsZero():
		return errors.New("occurred_at: is required")
	case e.Currency == "":
		return errors.New("currency: is required")
	case e.Amount < 0, e.AttemptsMade < 0:
		return errors.New("amount and attempts_made must not be negative")
	}
	return nil
}

type counted struct {
	io.ReaderAt
	count io.Writer
}

func (c counted) ReadAt(p []byte, offset int64) (int, error) {
	n, err := c.ReaderAt.ReadAt(p, offset)
	_, _ = c.count.Write(p[:n]) // it only counts
	return n, err
}

func readParquet(r io.ReaderAt, size int64, yield yielder) error {
	file, err := parquet.OpenFile(r, size, parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
	if err != nil {
		return fmt.Errorf("the Parquet file is damaged or cut short: %w", err)
	}
	if _, ok := file.Schema().Lookup("event_id"); !ok {
		return errNotEvents
	}
	// The reader would panic at columns that it cannot convert.
	if _, err := parquet.Convert(parquet.SchemaOf(eventRow{}), file.Schema()); err != nil {
		return errNotEvents
	}
	reader := parquet.NewGenericReader[eventRow](file)
	defer reader.Close()
	for rows, done := make([]eventRow, 500), 0; ; {
		clear(rows)
		n, failure := reader.Read(rows)
		for i := range n {
			done++
			if e, err := rows[i].event(); !yield.at("row", done, e, err) {
				return nil
			}
		}
		if errors.Is(failure, io.EOF) {
			return nil
		} else if failure != nil {
			return fmt.Errorf("the Parquet file cannot be read after row %d: %w", done, failure)
		}
	}
}
