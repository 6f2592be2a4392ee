package schemas

import (
	"bytes"
	"fmt"

	"github.com/recoup/recoup/schemas/internal/avro"
)

// MaxRecordBytes is the size of the largest record that is decoded.
const MaxRecordBytes = avro.MaxBytes

// These keep an accepted event under 200 KiB in any encoding, so that it fits every internal topic.
const (
	maxNesting       = avro.MaxDepth
	maxTextBytes     = 255
	maxURLBytes      = 2048
	maxMetadataKeys  = 256
	maxMetadataBytes = 128 << 10
	maxSignals       = 64
	maxSignalBytes   = 64
	maxIntervalCount = 10_000
	// maxAmount is the largest integer that every JSON reader keeps exact.
	maxAmount = 1<<53 - 1
	minYear   = 1970
	maxYear   = 2200
)

func checkSize(value []byte) error {
	if len(value) > MaxRecordBytes {
		return fmt.Errorf("the record has %d bytes and the limit is %d; leave out what recoup does not read",
			len(value), MaxRecordBytes)
	}
	return nil
}

func checkNesting(text []byte) error {
	if bytes.Count(text, []byte("{"))+bytes.Count(text, []byte("[")) <= maxNesting {
		return nil
	}
	depth, quoted := 0, false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '"':
			quoted = !quoted
		case quoted:
			if c == '\\' {
				i++
			}
		case c == '}', c == ']':
			depth--
		case c == '{', c == '[':
			if depth++; depth > maxNesting {
				return fmt.Errorf("the record is nested more than %d deep; flatten it", maxNesting)
			}
		}
	}
	return nil
}

// jsonSize is at least the length of s once encoding/json has escaped it.
func jsonSize(s string) int {
	size := len(s)
	for _, r := range s {
		switch {
		case r == '"', r == '\\', r == '\n', r == '\r', r == '\t':
			size++
		case r < ' ', r == '<', r == '>', r == '&', r == '\u2028', r == '\u2029':
			size += 5
		}
	}
	return size
}
