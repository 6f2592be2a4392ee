// Package textfile turns text as people save it into UTF-8 with \n line ends, and makes text safe for a spreadsheet.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/runes"
	"golang.org/x/text/transform"
)

// Unreadable stands in for bytes whose meaning cannot be told. The caller decides whether they matter:
// in a value they do, in a comment they do not. It is a private-use character, which every parser lets through.
const Unreadable = '\U0010FFFD'

// NewReader decodes r. A byte-order mark decides the encoding, then name, then the bytes themselves.
func NewReader(r io.Reader, name string) (io.Reader, error) {
	named, err := Lookup(name)
	if err != nil {
		return nil, err
	}
	in := bufio.NewReaderSize(r, 64<<10)
	head, err := in.Peek(512)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	for magic, what := range notText {
		if bytes.HasPrefix(head, []byte(magic)) {
			return nil, errors.New("not a text file: it looks like " + what)
		}
	}
	enc := marked(head)
	if enc == nil {
		enc = named
	}
	if enc == nil {
		enc = unmarkedUTF16(head)
	}
	if enc == nil || enc == unicode.UTF8 {
		return transform.NewReader(in, &cleaner{sawUTF8: enc != nil}), nil
	}
	mark := runes.Map(func(r rune) rune {
		if r == utf8.RuneError {
			return Unreadable
		}
		return r
	})
	return transform.NewReader(in, transform.Chain(enc.NewDecoder(), mark, &cleaner{sawUTF8: true})), nil
}

// Decode is NewReader for a small file whose encoding nobody has named.
func Decode(data []byte) (string, error) {
	r, err := NewReader(bytes.NewReader(data), "")
	if err != nil {
		return "", err
	}
	text, err := io.ReadAll(r)
	return string(text), err
}

var codePage = regexp.MustCompile(`^(?:cp|windows-?)?(\d{3,4})$`)

// Lookup finds an encoding by name, such as windows-1250, cp850 or shift_jis. The empty name gives nil.
func Lookup(name string) (encoding.Encoding, error) {
	if name == "" {
		return nil, nil
	}
	names := []string{name, strings.NewReplacer("utf16", "utf-16", "latin-", "latin").Replace(strings.ToLower(name))}
	if m := codePage.FindStringSubmatch(strings.ToLower(name)); m != nil {
		asian := map[string]string{"932": "shift_jis", "936": "gbk", "949": "euc-kr", "950": "big5"}
		names = append(names, "windows-"+m[1], "cp"+m[1], asian[m[1]])
	}
	for _, name := range names {
		if enc, err := htmlindex.Get(name); err == nil && enc != encoding.Replacement {
			return enc, nil
		}
		if enc, err := ianaindex.IANA.Encoding(name); err == nil && enc != nil {
			return enc, nil
		}
	}
	return nil, fmt.Errorf("unknown encoding %q; try utf-8, utf-16le, windows-1252, windows-1250, cp850, macintosh or shift_jis", name)
}

var notText = map[string]string{
	"PK\x03\x04":       "a workbook or a zip archive; export it as CSV, or unpack it",
	"\xd0\xcf\x11\xe0": "an Excel workbook; export it as CSV",
	"\x1f\x8b":         "a gzip archive; unpack it first",
}

func marked(head []byte) encoding.Encoding {
	switch s := string(head); {
	case strings.HasPrefix(s, "\xef\xbb\xbf"):
		return unicode.UTF8
	case strings.HasPrefix(s, "\xff\xfe\x00\x00"), strings.HasPrefix(s, "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case strings.HasPrefix(s, "\xff\xfe"), strings.HasPrefix(s, "\xfe\xff"):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	}
	return nil
}

// unmarkedUTF16 relies on keys and headers being ASCII, which leaves every other byte zero.
func unmarkedUTF16(head []byte) encoding.Encoding {
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case zeros[1] > len(head)/4:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case zeros[0] > len(head)/4:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}
