package api

import (
	"bytes"
	"cmp"
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/recoup/recoup/internal/operate/control"
	"github.com/recoup/recoup/internal/operate/projection"
	"github.com/recoup/recoup/schemas"
)

// request reads parameters, and keeps the first fault in err.
type request struct {
	*http.Request
	query url.Values
	err   error
}

// newRequest refuses an unknown parameter: a misspelt filter would otherwise pass for a list of everything.
func newRequest(r *http.Request, known []string) (*request, error) {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, errorf(http.StatusBadRequest, "the query cannot be read; percent-encode its values")
	}
	for _, name := range slices.Sorted(maps.Keys(query)) {
		if !slices.Contains(known, name) {
			return nil, errorf(http.StatusBadRequest, "there is no parameter %.40q; this route takes %s", name, cmp.Or(strings.Join(known, ", "), "none"))
		} else if len(query[name]) > 1 {
			return nil, errorf(http.StatusBadRequest, "%s: give it once", name)
		}
	}
	return &request{Request: r, query: query}, nil
}

func (r *request) refuse(format string, args ...any) {
	r.err = cmp.Or(r.err, errorf(http.StatusBadRequest, format, args...))
}

func (r *request) text(name string) string { return strings.TrimSpace(r.query.Get(name)) }

func (r *request) number(name string, usual, most int) int {
	n, err := strconv.Atoi(cmp.Or(r.text(name), strconv.Itoa(usual)))
	if err != nil || n < 1 || n > most {
		r.refuse("%s: use a number from 1 to %d", name, most)
	}
	return n
}

func (r *request) flag(name string) bool { return choice(r, name, "true", "false") == "true" }

func choice[T ~string](r *request, name string, choices ...T) T {
	value := T(r.text(name))
	if value != "" && !slices.Contains(choices, value) {
		r.refuse("%s: use one of %v", name, choices)
	}
	return value
}

func (r *request) paging() projection.Paging {
	return projection.Paging{Limit: r.number("limit", 50, 500), Cursor: r.text("cursor")}
}

// Note is the body of an action. It may be left out.
type Note struct {
	Note string `json:"note,omitempty"`
}

// Release is the body of a release. It may be left out.
type Release struct {
	Note
	// Amount is what is owed, in minor units.
	Amount *int64 `json:"amount,omitempty"`
	// Reasons are the holds to lift. None is all that the invoice has.
	Reasons []schemas.Reason `json:"reasons,omitempty"`
}

func (r *request) note() string {
	return r.checkNote(readBody[Note](r, `{"note": "asked for by the customer"}`))
}

func readBody[T any](r *request, example string) (body T) {
	text, err := io.ReadAll(io.LimitReader(r.Body, 16<<10))
	if err == nil && len(bytes.TrimSpace(text)) == 0 {
		return body
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	if err != nil || !json.Valid(text) || decoder.Decode(&body) != nil {
		r.refuse("send no body, or JSON such as %s", example)
	}
	return body
}

func (r *request) checkNote(body Note) string {
	note := strings.TrimSpace(body.Note)
	if err := control.CheckNote(note); err != nil {
		r.refuse("%v", err)
	}
	return note
}
