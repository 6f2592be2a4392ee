package eventfile

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"github.com/recoup/recoup/internal/files/textfile"
	"github.com/recoup/recoup/schemas"
)

// jsonSource cuts objects out of a stream, alone or in arrays. json.Decoder cannot go on after a bad one.
type jsonSource struct {
	in      *bufio.Reader
	builder *builder
	at      position // of the next byte
	filled  bool     // the line has had more than white space
	arrays  int      // open around the events
	// lostAt, after a fault, is the furthest column at which a line's { is taken for the start of an event.
	lostAt int
	object []byte
}

func (p *position) advance(b byte) {
	if b == '\n' {
		*p = position{p.line + 1, 1}
	} else if utf8.RuneStart(b) {
		p.column++
	}
}

func isSpace(b byte) bool { return b == ' ' || b == '\n' || b == '\t' || b == '\r' }

func (s *jsonSource) take(b byte) {
	s.at.advance(b)
	s.filled = b != '\n' && (s.filled || !isSpace(b))
}

func (s *jsonSource) next() (record, error) {
	for {
		b, err := s.in.ReadByte()
		if errors.Is(err, io.EOF) && s.arrays > 0 {
			s.arrays = 0
			return record{}, s.at.fault(errors.New("the array has no closing ]; check that the file is whole"))
		}
		if err != nil {
			return record{}, err
		}
		at, first := s.at, !s.filled
		s.take(b)
		switch {
		case b == '{' && (s.lostAt == 0 || first && at.column <= s.lostAt):
			s.lostAt = 0
			return s.read(at)
		case s.lostAt > 0, isSpace(b), b == ',':
		case first && (b == '#' || b == '/' || b == '`'): // a comment, or the fence of pasted code
			if err := s.skipLine(); err != nil {
				return record{}, err
			}
		case b == '[':
			s.arrays++
		case b == ']':
			s.arrays = max(s.arrays-1, 0)
		default:
			s.lostAt, s.arrays = at.column, 0
			return record{}, at.fault(errors.New("expected an event, which starts with {"))
		}
	}
}

func (s *jsonSource) skipLine() error {
	for s.filled {
		b, err := s.in.ReadByte()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		s.take(b)
	}
	return nil
}

func (s *jsonSource) read(start position) (record, error) {
	rec, err := s.parse(start)
	// The second byte of a character in an East Asian code page can pass for a backslash.
	if fault, ok := errors.AsType[*Error](err); ok && bytes.ContainsRune(s.object, textfile.Unreadable) {
		fault.Err = fmt.Errorf("the event %w", s.builder.opts.unreadable())
	}
	return rec, err
}

func (s *jsonSource) parse(start position) (record, error) {
	if err := s.cut(start); err != nil {
		s.lostAt, s.arrays = start.column, 0
		return record{}, err
	}
	rec := record{at: start}
	text := jsonText{text: s.object, at: start}
	err := text.addTo(&rec, scope{}, s.builder)
	return rec, err
}

// cut copies the rest of the object that began at start. It stops short where another event must have begun.
func (s *jsonSource) cut(start position) error {
	s.object = append(s.object[:0], '{')
	var scan nesting
	scan.step('{')
	for last := byte('{'); len(scan.open) > 0; {
		b, err := s.in.ReadByte()
		switch {
		case err != nil && !errors.Is(err, io.EOF):
			return err
		case err != nil, b == '\n' && scan.quoted,
			b == '{' && !s.filled && last != ':' && scan.open[len(scan.open)-1] == '{':
			if err == nil {
				_ = s.in.UnreadByte() // cannot fail after a read
			}
			if fault := syntaxFault(s.object, start); fault != nil && fault.Line > start.line {
				return fault
			}
			return start.fault(errors.New(`the event does not end; look for a missing " or }`))
		case len(s.object) >= schemas.MaxRecordBytes:
			return start.fault(fmt.Errorf("the event is larger than %d bytes; put events in a plain array, or one on each line",
				schemas.MaxRecordBytes))
		}
		s.take(b)
		scan.step(b)
		s.object = append(s.object, b)
		if !isSpace(b) {
			last = b
		}
	}
	return nil
}

// nesting follows strings and brackets through JSON, a byte at a time.
type nesting struct {
	open            []byte
	quoted, escaped bool
}

func (n *nesting) step(b byte) {
	switch {
	case n.escaped:
		n.escaped = false
	case b == '"':
		n.quoted = !n.quoted
	case n.quoted:
		n.escaped = b == '\\'
	case b == '{', b == '[':
		n.open = append(n.open, b)
	case b == '}', b == ']':
		n.open = n.open[:len(n.open)-1]
	}
}

func syntaxFault(text []byte, at position) *Error {
	if json.Valid(text) {
		return nil
	}
	if bad, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(text, new(struct{}))); ok {
		text = bytes.TrimRight(text[:max(bad.Offset, 1)], " \t\n")
		for _, b := range text[:max(len(text)-1, 0)] {
			at.advance(b)
		}
	}
	return at.fault(errors.New(`not valid JSON; look for a missing or extra comma, bracket or "`))
}
