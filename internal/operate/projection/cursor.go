package projection

import (
	"encoding/base64"
	"encoding/json"
	"errors"

	"github.com/recoup/recoup/schemas"
)

// ErrCursor is a cursor that no answer gave.
var ErrCursor = errors.New("cursor: pass the next_cursor of an earlier answer, unchanged")

// Paging picks one page of a list.
type Paging struct {
	Limit int
	// Cursor is the Next of the page before; empty is the first page.
	Cursor string
}

// cursor is the sort key of a page's last row. It holds nothing of this file's own, so any process can go on from it.
type cursor struct {
	At       int64          `json:"t"`
	Invoice  string         `json:"i,omitempty"`
	Customer string         `json:"c,omitempty"`
	Reason   schemas.Reason `json:"r,omitempty"`
	Part     int32          `json:"p,omitempty"`
	Offset   int64          `json:"o,omitempty"`
}

func (c cursor) String() string {
	text, _ := json.Marshal(c) // it holds only strings and integers
	return base64.RawURLEncoding.EncodeToString(text)
}

// after returns the key to go on from, which is first on the first page.
func (p Paging) after(first cursor) (c cursor, err error) {
	if p.Cursor == "" {
		return first, nil
	}
	text, err := base64.RawURLEncoding.DecodeString(p.Cursor)
	if err != nil || json.Unmarshal(text, &c) != nil {
		return c, ErrCursor
	}
	return c, nil
}

// newest comes before every row of a list that has the newest first.
var newest = cursor{At: 1 << 62}
