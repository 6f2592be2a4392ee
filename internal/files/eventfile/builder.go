package eventfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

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
	// mapped is set if --map chose the field, and constant if --set gave the value.
	mapped, constant bool
}

// fault ends the reading if the value is a flag's, which would be as wrong in every row.
func (c cell) fault(err error) error {
	if c.constant {
		return fmt.Errorf("--set %w", err)
	}
	return c.at.fault(err)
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
	mapping
	kind      schemas.Kind
	fields    *fields
	opts      Options
	zone      *time.Location
	delimiter rune // 0 in JSON
	// stripe is set for Stripe's payments export, and unitsInDoubt if its headers have been restyled.
	stripe, unitsInDoubt bool

	columns    []*column
	keys       map[jsonKey]*column
	passed     []PassedOver
	warned     map[string]bool
	suspicions int
}

func newBuilder(kind schemas.Kind, opts Options) (b *builder, err error) {
	b = &builder{kind: kind, opts: opts, keys: map[jsonKey]*column{}, warned: map[string]bool{}}
	if err := opts.Validate(); err != nil {
		return nil, err
	}
	if b.zone, err = opts.location(); err != nil {
		return nil, err
	}
	if b.mapping, err = parseMapping(opts, kind); err != nil {
		return nil, err
	}
	if b.hasStatus() && kind != schemas.KindPaymentFailed {
		return nil, errors.New("a status picks out the failures, so it is read only in a file of payment.failed; leave out --topic")
	}
	b.fields, err = fieldsOf(kind)
	return b, err
}

func (b *builder) hasStatus() bool { return b.stripe || b.maps(statusField) }

func (b *builder) warnOnce(at position, message string) {
	if !b.warned[message] && len(b.warned) < maxWarnings {
		b.warned[message] = true
		b.opts.warn(at.fault(errors.New(message)))
	}
}

func (b *builder) build(rec record) (Event, error) {
	kind, err := b.kindOf(&rec)
	if err != nil {
		return Event{}, err
	}
	members := map[string][]byte{} // by parent, each with a comma before it
	for _, c := range rec.cells {
		if c.text == "" && c.typ != reflect.TypeFor[string]() || c.field == statusField {
			continue
		}
		value, err := b.value(c, rec)
		if err != nil && lenient(kind, c.field) && !b.isUnsettled(c, err) {
			value = appendQuoted(nil, c.text) // it becomes a near miss, as on the topic
		} else if err != nil {
			return Event{}, c.fault(fmt.Errorf("%s: %w", c.path(), err))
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
		c, ok := rec.find(path)
		if path == "amount" && c.text == "" && b.opts.Amounts == majorUnits {
			err = errors.New("amount: is required, such as 19.99") // a topic's rule speaks of minor units
		}
		if ok {
			return Event{}, c.fault(err)
		}
		return Event{}, rec.at.fault(err)
	}
	if f := input.Failed; f != nil && f.PaymentType == schemas.PaymentRenewal && f.SubscriptionID == "" {
		b.warnOnce(rec.at, "a renewal has no subscription id, so a cancellation cannot stop its retries, and no status is published; "+
			"remove the rows of cancelled subscriptions, or add the ids with --map 'subscription_id=COLUMN'")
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

func (r record) text(path string) string {
	c, _ := r.find(path)
	return strings.TrimSpace(c.text)
}

// put replaces whatever the record has for a field.
func (r *record) put(c cell) {
	r.cells = append(slices.DeleteFunc(r.cells, func(other cell) bool { return other.field == c.field }), c)
}

// put gives a field a value, at the place of the one that it had.
func (b *builder) put(rec *record, path, text string) {
	c, ok := rec.find(path)
	if !ok {
		c.field, _ = b.fields.named(path)
		c.at = rec.at
	}
	c.text = text
	rec.put(c)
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
		if errors.Is(err, errNotAmount) && format.units == majorUnits {
			err = fmt.Errorf("%w, written out in full, such as 19.99", err)
		} else if errors.Is(err, errNotAmount) {
			err = fmt.Errorf("%w, such as 1999 for USD 19.99", err)
		}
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
	case c.mapped && c.path() == "decline.code" && !isKnownCode(text) && isKnownCode(asCode(text)):
		return appendQuoted(nil, asCode(text)), nil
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
