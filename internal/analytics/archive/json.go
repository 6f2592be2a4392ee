package archive

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/recoup/recoup/internal/files/textfile"
	"github.com/recoup/recoup/schemas"
)

const space = " \t\r\n"

// readJSON reads JSON Lines, or else what jq makes of them: an array, or objects that each take several lines.
func readJSON(r io.Reader, yield yielder) error {
	text, err := textfile.NewReader(r, "")
	if err != nil {
		return err
	}
	in := bufio.NewReaderSize(text, schemas.MaxRecordBytes)
	head, err := in.Peek(64 << 10)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	head = bytes.TrimLeft(head, space)
	switch first, _, _ := bytes.Cut(head, []byte("\n")); {
	case len(head) == 0:
		return readLines(in, yield)
	case head[0] == '[':
		return readValues(in, true, yield)
	case string(bytes.TrimRight(first, space)) == "{":
		return readValues(in, false, yield)
	case head[0] != '{' && !bytes.Contains(head, []byte("\n{")):
		return errNotEvents
	}
	return readLines(in, yield)
}

func readLines(in *bufio.Reader, yield yielder) error {
	for n := 1; ; n++ {
		line, err := in.ReadSlice('\n')
		if errors.Is(err, bufio.ErrBufferFull) {
			return fmt.Errorf("line %d is longer than any event; put one event on each line", n)
		} else if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if line = bytes.TrimSpace(line); len(line) > 0 && !yield.json("line", n, line) || err != nil {
			return nil
		}
	}
}

func readValues(in io.Reader, isArray bool, yield yielder) error {
	decoder := json.NewDecoder(in)
	if isArray {
		if _, err := decoder.Token(); err != nil {
			return err
		}
	}
	for n := 1; decoder.More(); n++ {
		var value json.RawMessage
		if err := decoder.Decode(&value); err != nil {
			return fmt.Errorf("event %d is not valid JSON: %w", n, err)
		}
		if !yield.json("event", n, value) {
			return nil
		}
	}
	if isArray {
		if _, err := decoder.Token(); err != nil {
			return errors.New("the JSON array is cut short")
		}
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return errors.New("there is more after the events' JSON; put one event on each line")
	}
	return nil
}

var unreadable = []byte(string(textfile.Unreadable))

func (yield yielder) json(unit string, n int, text []byte) bool {
	var out schemas.Output
	var err error
	switch {
	case text[0] != '{':
		err = errors.New("it is not a JSON object")
	case bytes.Contains(text, unreadable):
		err = errors.New("it is in a code page that cannot be told; save the file as UTF-8")
	default:
		out, err = schemas.DecodeOutput(text)
	}
	return yield.at(unit, n, out.Recovery, err)
}
