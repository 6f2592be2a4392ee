package textfile

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/transform"
)

// cleaner reads UTF-8, or as much of an unnamed Windows code page as can be told, and evens out line ends.
type cleaner struct {
	transform.NopResetter
	sawUTF8     bool
	sawCodePage bool
	behind      [2]byte // the last two bytes read, nearest first
}

func (c *cleaner) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	for nSrc < len(src) {
		if len(dst)-nDst < utf8.UTFMax {
			return nDst, nSrc, transform.ErrShortDst
		}
		b, size := src[nSrc], 1
		switch {
		case b == '\r':
			dst[nDst] = '\n'
			nDst++
		case b == '\n' && c.behind[0] == '\r', b == '\x1a': // Ctrl-Z ends a DOS file
		case b < utf8.RuneSelf:
			dst[nDst] = b
			nDst++
		case len(src)-nSrc < utf8.UTFMax && !atEOF:
			return nDst, nSrc, transform.ErrShortSrc
		default:
			var r rune
			r, size = c.decode(src[nSrc:])
			// Files joined end to end have a byte-order mark at the start of each.
			if r != '\ufeff' {
				nDst += utf8.EncodeRune(dst[nDst:], r)
			}
		}
		c.behind = [2]byte{b, c.behind[0]}
		nSrc += size
	}
	return nDst, nSrc, nil
}

func (c *cleaner) decode(src []byte) (rune, int) {
	r, size := utf8.DecodeRune(src)
	switch valid := size > 1; {
	case valid && !c.sawCodePage:
		c.sawUTF8 = true
		return r, size
	case valid || c.sawUTF8: // two encodings in one file
		return Unreadable, size
	}
	c.sawCodePage = true
	var ahead [2]byte
	copy(ahead[:], src[1:])
	return fromCodePage(src[0], c.behind, ahead), 1
}

// fromCodePage reads a byte only if the Western, Central European and Turkish code pages agree on it, and
// its neighbours rule out the other scripts, whose words have no ASCII letters.
func fromCodePage(b byte, behind, ahead [2]byte) rune {
	r := charmap.Windows1252.DecodeByte(b)
	if r != charmap.Windows1250.DecodeByte(b) || r != charmap.Windows1254.DecodeByte(b) {
		return Unreadable
	}
	var told bool
	switch {
	case b >= 0xc0 && unicode.IsLetter(r):
		told = touchesLatin(behind) || touchesLatin(ahead)
	case strings.IndexByte("@[\\]^_`{|}~", ahead[0]) >= 0:
		// More likely the second byte of an East Asian character.
	case strings.ContainsRune("’–—\u00a0", r):
		told = true
	case strings.ContainsRune("€‘“”„…•«»°§©®™", r):
		// Inside a word, these bytes are the letters of a DOS or Mac code page.
		told = !isLatin(behind[0]) || !isLatin(ahead[0])
	}
	if !told {
		return Unreadable
	}
	return r
}

// touchesLatin reports whether an ASCII letter is next, or next but for one accented letter, as in "Größe".
func touchesLatin(side [2]byte) bool {
	return isLatin(side[0]) || side[0] >= 0xc0 && isLatin(side[1])
}

func isLatin(b byte) bool { return 'a' <= b && b <= 'z' || 'A' <= b && b <= 'Z' }
