package textfile_test

import (
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/recoup/recoup/internal/files/textfile"
)

func TestNewReader(t *testing.T) {
	// In want, ? is textfile.Unreadable.
	for _, c := range []struct{ name, in, encoding, want string }{
		{"UTF-8", "Zoë 東京 \ufffd", "", "Zoë 東京 \ufffd"},
		{"line ends", "a\r\nb\rc\n\r\nd\x1a", "", "a\nb\nc\n\nd"},
		{"joined files", "\ufeffa\n\ufeffb", "", "a\nb"},
		{"UTF-16LE", "\xff\xfea\x00\xe9\x00\r\x00\n\x00", "", "aé\n"},
		{"UTF-16BE", "\xfe\xff\x00a\x00\xe9", "", "aé"},
		{"UTF-16LE unmarked", "a\x00\xe9\x00", "", "aé"},
		{"UTF-16BE unmarked", "\x00a\x00\xe9", "", "aé"},
		{"UTF-16 cut short", "\xff\xfea\x00b", "", "a?"},
		{"UTF-32", "\xff\xfe\x00\x00a\x00\x00\x00", "", "a"},
		{"the mark beats the name", "\ufeffé", "windows-1251", "é"},
		{"code pages agree", "Jos\xe9 Gr\xf6\xdfe O\x92Neil 5\x80", "", "José Größe O’Neil 5€"},
		{"ñ or ń", "Pe\xf1a", "", "Pe?a"},
		{"Cyrillic", "\xe4\xee\xeb", "", "???"},
		{"Japanese", "\x96{", "", "?{"},
		{"DOS", "K\x94ln", "", "K?ln"},
		{"UTF-8, then not", "Zoë Jos\xe9", "", "Zoë Jos?"},
		{"a code page, then UTF-8", "Jos\xe9 Zoë", "", "José Zo?"},
		{"named UTF-8", "Jos\xe9", "utf8", "Jos?"},
		{"named Western", "Pe\xf1a", "1252", "Peña"},
		{"named Cyrillic", "\xe4\xee\xeb", "CP1251", "дол"},
		{"named DOS", "K\x94ln", "cp850", "Köln"},
		{"named Japanese", "\x93\x8c", "cp932", "東"},
	} {
		t.Run(c.name, func(t *testing.T) {
			// Padding of every length moves the text across the boundaries between reads.
			for _, pad := range []int{0, 509, 510, 511, 4093, 4094, 4095} {
				if pad > 0 && (strings.Contains(c.in, "\x00") || strings.HasPrefix(c.in, "\ufeff")) {
					continue
				}
				padding := strings.Repeat(" ", pad)
				r, err := textfile.NewReader(iotest.OneByteReader(strings.NewReader(padding+c.in)), c.encoding)
				if err != nil {
					t.Fatal(err)
				}
				text, err := io.ReadAll(r)
				got := strings.ReplaceAll(strings.TrimPrefix(string(text), padding), string(textfile.Unreadable), "?")
				if got != c.want || err != nil {
					t.Errorf("after %d bytes: got %q, %v; want %q", pad, got, err, c.want)
				}
			}
		})
	}
}

func TestRefusals(t *testing.T) {
	if _, err := textfile.Decode([]byte("PK\x03\x04xl/")); err == nil || !strings.Contains(err.Error(), "export it as CSV") {
		t.Errorf("a workbook: %v", err)
	}
	if _, err := textfile.NewReader(strings.NewReader("a"), "klingon"); err == nil || !strings.Contains(err.Error(), "windows-1252") {
		t.Errorf("an unknown encoding: %v", err)
	}
}
