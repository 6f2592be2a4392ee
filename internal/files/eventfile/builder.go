package eventfile

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/agnivade/levenshtein"

	"github.com/recoup/recoup/internal/files/textfile"
	"github.com/recoup/recoup/schemas"
)

type position struct{ line, column int }

func (p position) fault(err error) *Error { return &Error{p.line, p.column, err} }

// cell is one value as the file has it.
type cell struct {
	field
	text string
	at   position
	// utc is set under a header such as "Occurred At (UTC)".
	utc bool
	// number is set for a JSON number, whose point is always a decimal point.
	number bool
}

// record is one event as the file has it.
type record struct {
	at    position
	cells []cell
}

// maxWarnings bounds the memory spent on a file whose every event has new keys.
const maxWarnings = 100

// builder turns records of any format into the JSON that a topic would hold, and decodes that.
type builder struct {
	kind      schemas.Kind
	fields    *fields
	opts      Options
	zone      *time.Location
	delimiter rune // 0 in JSON
	warned    map[string]bool
}

func newBuilder(kind schemas.Kind, opts Options) (b *builder, err error) {
	b = &builder{kind: kind, opts: opts, warned: map[string]bool{}}
	if err := opts.Validate(); err != nil {
		return nil, err
	}
	if b.zone, err = opts.location(); err != nil {
		return nil, err
	}
	b.fields, err = fieldsOf(kind)
	return b, err
}

// subject names what the file holds, for a message.
func (b *builder) subject() string { return cmp.Or(string(b.kind), "an input event") }

func (b *builder) warnOnce(at position, message string) {
	if !b.warned[message] && len(b.warned) < maxWarnings {
		b.warned[message] = true
		b.opts.warn(at.fault(errors.New(message)))
	}
}

func (b *builder) warnUnknown(at position, name string) {
	if b.warned[name] || len(b.warned) >= maxWarnings {
		return
	}
	b.warned[name] = true
	message, folded := fmt.Sprintf("%.60q is not a field of %s and is left out", name, b.subject()), fold(name)
	distance := func(to string) int { return levenshtein.ComputeDistance(folded, to) }
	nearest := slices.MinFunc(slices.Sorted(maps.Keys(b.fields.byName)), func(x, y string) int { return distance(x) - distance(y) })
	switch {
	case distance(nearest) <= len(nearest)/4:
		message += "; did you mean " + b.fields.byName[nearest].path() + "?"
	case b.fields.isMap("metadata"):
		message += "; to keep it, put it under metadata"
	}
	b.opts.warn(at.fault(errors.New(message)))
}

func (b *builder) build(rec record) (Event, error) {
	kind, err := b.kindOf(&rec)
	if err != nil {
		return Event{}, err
	}
	members := map[string][]byte{} // by parent, each with a comma before it
	for _, c := range rec.cells {
		if c.text == "" && c.typ != reflect.TypeFor[string]() {
			continue
		}
		value, err := b.value(c, rec)
		if err != nil && lenient(kind, c.field) && !b.isUnsettled(c, err) {
			value = appendQuoted(nil, c.text) // it becomes a near miss, as on the topic
		} else if err != nil {
			return Event{}, c.at.fault(fmt.Errorf("%s: %w", c.path(), err))
		}
		members[c.parent] = append(append(appendQuoted(append(members[c.parent], ','), c.name), ':'), value...)
	}
	text := members[""]
	for _, name := range kindFields()[kind].objects {
		if inner := members[name]; inner != nil {
			text = fmt.Appendf(text, `,"%s":{%s}`, name, inner[1:])
		}
	}
	input, err := schemas.DecodeInput(kind, fmt.Appendf(nil, "{%s}", text[min(1, len(text)):]))
	if err != nil {
		path, _, _ := strings.Cut(err.Error(), ":")
		if c, ok := rec.find(path); ok {
			return Event{}, c.at.fault(err)
		}
		return Event{}, rec.at.fault(err)
	}
	return Event{rec.at.line, input}, nil
}

// isUnsettled is true of a sum of money in a table that a flag or a currency would make readable. Passing over it would
// turn a part payment into a full one.
func (b *builder) isUnsettled(c cell, err error) bool {
	return c.isAmount() && b.delimiter != 0 && !errors.Is(err, errNotAmount) && !errors.Is(err, errTooLarge) &&
		!strings.ContainsRune(c.text, textfile.Unreadable)
}

// find returns the last cell with a path, since the last is the one that JSON keeps.
func (r record) find(path string) (cell, bool) {
	for _, c := range slices.Backward(r.cells) {
		if strings.HasSuffix(path, c.name) && c.path() == path {
			return c, true
		}
	}
	return cell{}, false
}

func appendQuoted(to []byte, s string) []byte {
	if !strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r == '"' || r == '\\' }) {
		return append(append(append(to, '"'), s...), '"')
	}
	quoted, _ := json.Marshal(s) // a string cannot fail
	return append(to, quoted...)
}

var (
	wholeFloat = regexp.MustCompile(`^\d+\.0+$`)
	zero       = regexp.MustCompile(`^[\p{Sc}A-Z ]*0+([.,]0+)?[\p{Sc}A-Z ]*$`)
	underscore = strings.NewReplacer(" ", "_", "-", "_").Replace
	booleans   = map[string]string{"true": "true", "yes": "true", "1": "true", "false": "false", "no": "false", "0": "false"}
)

// value returns a cell as JSON.
func (b *builder) value(c cell, rec record) ([]byte, error) {
	if strings.ContainsRune(c.text, textfile.Unreadable) || strings.ContainsRune(c.name, textfile.Unreadable) {
		return nil, b.opts.unreadable()
	}
	text := strings.TrimSpace(c.text)
	// Data frames turn a column of whole numbers that has gaps into 51.0.
	if (c.parent == "decline" || c.typ.Kind() == reflect.Int) && wholeFloat.MatchString(text) {
		text, _, _ = strings.Cut(text, ".")
		c.text = text
	}
	switch {
	case c.isTime():
		zone := b.zone
		if c.utc {
			zone = time.UTC
		}
		t, err := parseTime(text, b.opts.DateOrder, zone)
		return appendQuoted(nil, t.UTC().Format(time.RFC3339Nano)), err
	case c.isAmount():
		currency, _ := rec.find("currency")
		format := amountFormat{b.opts.Amounts, strings.ToUpper(strings.TrimSpace(currency.text)), b.delimiter, c.number}
		if c.name == "amount_remaining" && zero.MatchString(text) { // a full payment, in any unit
			return []byte("0"), nil
		}
		n, err := format.parse(text)
		if err == nil && n > 0 && format.units == majorUnits && format.currency == "" {
			err = errors.New("is in major units, whose size depends on the currency; add a field or column named currency")
		}
		return strconv.AppendInt(nil, n, 10), err
	case c.typ.Kind() == reflect.Int:
		n, err := strconv.ParseInt(text, 10, 32)
		if err != nil {
			return nil, errors.New("must be a whole number")
		}
		return strconv.AppendInt(nil, n, 10), nil
	case c.typ.Kind() == reflect.Float64:
		return b.decimal(text)
	case c.typ.Kind() == reflect.Bool:
		if value, ok := booleans[strings.ToLower(text)]; ok {
			return []byte(value), nil
		}
		return nil, errors.New("must be true or false")
	case c.parent == "contact" && c.name == "name": // typed by hand, so it may have tabs and line breaks
		return appendQuoted(nil, strings.Join(strings.Fields(text), " ")), nil
	case c.typ != reflect.TypeFor[string](): // one of a list of names, perhaps written "One time"
		return appendQuoted(nil, underscore(text)), nil
	}
	return appendQuoted(nil, c.text), nil
}

var oneThousandsComma = regexp.MustCompile(`^-?[1-9]\d{0,2},\d{3}$`)

// decimal reads a signal, which is not money.
func (b *builder) decimal(text string) ([]byte, error) {
	if b.delimiter == ';' || !oneThousandsComma.MatchString(text) {
		text = strings.Replace(text, ",", ".", 1)
	}
	if f, err := strconv.ParseFloat(text, 64); err == nil {
		if value, err := json.Marshal(f); err == nil {
			return value, nil
		}
	}
	return nil, errors.New("must be a number with no thousands separator, such as 1234.5")
}
