package schemas

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	fastjson "github.com/go-json-experiment/json/v1"
)

// UnmarshalJSON takes a code that is a JSON number as its text.
func (d *Decline) UnmarshalJSON(text []byte) error {
	var w struct {
		Code        scalar     `json:"code"`
		Vocabulary  Vocabulary `json:"vocabulary"`
		NetworkCode scalar     `json:"network_code"`
		AdviceCode  scalar     `json:"advice_code"`
	}
	if fastjson.Unmarshal(text, &w) != nil {
		if err := json.Unmarshal(text, &w); err != nil {
			return err
		}
	}
	*d = Decline{string(w.Code), w.Vocabulary, string(w.NetworkCode), string(w.AdviceCode)}
	return nil
}

// scalar is a string, or the text of a number or boolean.
type scalar string

func (s *scalar) UnmarshalJSON(text []byte) error {
	switch text[0] {
	case '"':
		if !bytes.ContainsRune(text, '\\') && utf8.Valid(text) {
			*s = scalar(text[1 : len(text)-1])
			return nil
		}
		return json.Unmarshal(text, (*string)(s))
	case '{', '[':
		return &json.UnmarshalTypeError{Type: reflect.TypeFor[scalar]()}
	case 'n':
	default:
		*s = scalar(text)
	}
	return nil
}

// loose is any JSON value, so that reading it cannot fail. Null and the empty string leave it empty.
type loose []byte

func (l *loose) UnmarshalJSON(text []byte) error {
	if *l = nil; string(text) != "null" && string(text) != `""` {
		*l = bytes.Clone(text)
	}
	return nil
}

// word is the value as one of a list of words would be read; empty if it is not a string.
func (l loose) word() string {
	var s scalar
	if len(l) == 0 || l[0] != '"' || s.UnmarshalJSON(l) != nil {
		return ""
	}
	return strings.ToLower(strings.TrimSpace(string(s)))
}

// instant is a time that fails with the one kind of error to which encoding/json adds the field's name.
type instant time.Time

func (t *instant) UnmarshalJSON(text []byte) error {
	if string(text) == `""` || (*time.Time)(t).UnmarshalJSON(text) == nil {
		return nil
	}
	// Go's parser wants less than RFC 3339 allows: a capital T and Z, and no JSON escapes.
	var s string
	if json.Unmarshal(text, &s) == nil {
		if parsed, err := time.Parse(time.RFC3339, strings.Replace(strings.ToUpper(s), " ", "T", 1)); err == nil {
			*t = instant(parsed)
			return nil
		}
	}
	return &json.UnmarshalTypeError{Type: reflect.TypeFor[instant]()}
}

// unmarshal replaces encoding/json's errors, which quote values and speak of Go types.
func unmarshal(text []byte, into any) error {
	// This gives encoding/json's results in two thirds of the time. Its errors differ, so a bad record is read a second time.
	if fastjson.Unmarshal(text, into) == nil {
		return nil
	}
	err := json.Unmarshal(text, into)
	if err == nil {
		return nil
	}
	if bad, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && bad.Field != "" {
		isEmbedded := func(part string) bool { return strings.ContainsFunc(part, unicode.IsUpper) }
		field := strings.Join(slices.DeleteFunc(strings.Split(bad.Field, "."), isEmbedded), ".")
		return fmt.Errorf("%s: %s", field, expectation(field, bad.Type))
	}
	if bad, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("the record is not valid JSON at byte %d; send one whole object in each record", bad.Offset)
	}
	return errors.New("the record is not an event; check that it is an object whose times are RFC 3339")
}

func expectation(field string, want reflect.Type) string {
	switch {
	case field == "amount":
		return amountRule
	case field == "metadata":
		return "must be an object whose values are strings, numbers or booleans"
	case field == "signals":
		return "must be an object whose values are numbers"
	case want == reflect.TypeFor[instant]():
		return "must be an RFC 3339 time with a zone, such as 2027-03-01T09:00:00Z"
	case want.Kind() == reflect.String:
		return "must be a string"
	case want.Kind() == reflect.Bool:
		return "must be true or false"
	case want.Kind() == reflect.Struct:
		return "must be an object"
	case want.Kind() == reflect.Float64:
		return "must be a number"
	}
	return "must be a whole number"
}
