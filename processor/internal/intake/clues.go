package intake

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/ingest/mapping"
	"github.com/recoup/recoup/internal/record/codec"
	"github.com/recoup/recoup/internal/record/protobuf"
	"github.com/recoup/recoup/schemas"
)

// clues is what can still be read from a record that does not decode.
type clues struct {
	invoices, subscriptions, customers []string
	// types has every value of a field named type, in lower case.
	types []string
	// at is zero unless the record has one time that is certain.
	at               time.Time
	subscriptionSlot bool
	// key is the record's, if that could be an id.
	key string
	// guessKey is the key of a source's record, which may be any sort of id.
	guessKey string
	// guessed says that a rule might have made other ids of these.
	guessed bool
	// texts has the strings of Avro or Protobuf whose layout is not recoup's.
	texts []string
}

func readClues(topic schemas.Kind, r *kgo.Record, reason error) *clues {
	c := &clues{key: asID(string(r.Key))}
	if wrong, ok := errors.AsType[*schemas.WrongKindError](reason); ok {
		c.types = append(c.types, string(wrong.Named))
	}
	body, framed := codec.Body(r)
	if invalid, ok := errors.AsType[*codec.InvalidError](reason); ok {
		body, framed = invalid.JSON, false
	}
	body = body[:min(len(body), schemas.MaxRecordBytes)]
	if bytes.HasPrefix(body, []byte("\xc3\x01")) {
		kind := schemas.AvroKind(body)
		c.types = append(c.types, string(kind))
		c.readAvro(cmp.Or(kind, topic), body[min(len(body), schemas.AvroHeaderSize):])
		return c
	}
	// A registry's frame may also stand before JSON.
	if c.readText(body); framed && len(c.invoices)+len(c.subscriptions)+len(c.customers) == 0 {
		c.readAvro(topic, body)
		texts, whole := protobuf.Texts(body)
		if texts = slices.DeleteFunc(texts, func(text string) bool { return !mayBeID(text) }); whole && len(texts) > 0 {
			c.texts = texts[:min(len(texts), mostTexts)]
		}
	}
	return c
}

// mappedClues takes the ids that a rule could map. The record's own names and key may mean anything, so they count only
// where it mapped none.
func mappedClues(s mapping.Suspect, raw clues) *clues {
	one := func(id string) []string {
		return slices.DeleteFunc([]string{asID(id)}, func(id string) bool { return id == "" })
	}
	c := clues{invoices: one(s.InvoiceID), subscriptions: one(s.SubscriptionID), customers: one(s.CustomerID)}
	if len(c.invoices)+len(c.subscriptions)+len(c.customers) == 0 {
		c = clues{invoices: raw.invoices, subscriptions: raw.subscriptions, customers: raw.customers, guessed: true}
	}
	if len(c.invoices)+len(c.subscriptions)+len(c.customers) == 0 {
		c.texts, c.guessKey = raw.texts, raw.key
	}
	if plausible(s.At) {
		c.at = s.At.UTC().Truncate(time.Millisecond)
	}
	return &c
}

// field finds a name and its value in JSON that may be broken, or in what looks like it. A value that is cut short does
// not match. The value may be wrapped, as an Avro union or an expanded object is.
var field = regexp.MustCompile(`(?i)\b((?:invoice|subscription|customer)(?:[_ -]?id)?|type|slot|occurred_?at)["']?\s*[:=]\s*` +
	`(?:\{\s*"(?:id|string|long|int)"\s*:\s*)?("(?:[^"\\]|\\.)*"|'[^']*'|[\w.-]+[\s,;&}\]])`)

func (c *clues) readText(text []byte) {
	text = bytes.ReplaceAll(text, []byte{0}, nil) // which makes UTF-16 legible
	// JSON inside a string has its quotes escaped.
	if bytes.Contains(text, []byte(`\":`)) {
		text = bytes.ReplaceAll(text, []byte(`\"`), []byte(`"`))
	}
	values := map[string][]string{}
	for _, match := range field.FindAllSubmatch(text, -1) {
		name := strings.ToLower(strings.Map(func(r rune) rune {
			if unicode.IsLetter(r) {
				return r
			}
			return -1
		}, string(match[1])))
		if value := asID(unquote(match[2])); value != "" {
			values[name] = append(values[name], value)
		}
	}
	distinct := func(names ...string) []string {
		for _, name := range names {
			if list := values[name]; len(list) > 0 {
				slices.Sort(list)
				return slices.Compact(list)
			}
		}
		return nil
	}
	c.invoices, c.subscriptions = distinct("invoiceid", "invoice"), distinct("subscriptionid", "subscription")
	c.customers = distinct("customerid", "customer")
	for _, word := range distinct("type") {
		c.types = append(c.types, strings.ToLower(word))
	}
	c.subscriptionSlot = slices.ContainsFunc(values["slot"], func(slot string) bool { return strings.HasPrefix(slot, "subscription") })
	if times := distinct("occurredat"); len(times) == 1 {
		if at, err := time.Parse(time.RFC3339, strings.Replace(strings.ToUpper(times[0]), " ", "T", 1)); err == nil && plausible(at) {
			c.at = at.UTC().Truncate(time.Millisecond)
		}
	}
}

// unquote takes a value as field matches it.
func unquote(value []byte) (text string) {
	switch value[0] {
	case '"':
		if json.Unmarshal(value, &text) == nil {
			return text
		}
		fallthrough
	case '\'':
		return string(value[1 : len(value)-1])
	}
	if text = string(value[:len(value)-1]); text == "null" || text == "None" || text == "undefined" {
		return ""
	}
	return strings.TrimSuffix(text, ".0")
}

// readAvro follows the fields with which all of recoup's input schemas begin, as far as they go.
func (c *clues) readAvro(kind schemas.Kind, body []byte) {
	rest := avroBytes(body)
	_, ok := rest.text() // the event's id
	millis, customer := rest.long(), rest.id()
	at := time.UnixMilli(millis).UTC()
	if !ok || !plausible(at) && millis != 0 {
		c.texts = avroTexts(body)
		return
	}
	if millis != 0 {
		c.at = at
	}
	c.customers = customer
	switch {
	case kind == schemas.KindPaymentMethodRemoved:
	case aboutSubscription(kind), kind == "" && len(rest) > 0 && rest[0] > 2: // a length, where the others have a union's branch
		c.subscriptions = rest.id()
	default:
		if rest.long() == 1 {
			c.subscriptions = rest.id()
		}
		if !aboutMethod(kind) {
			c.invoices = rest.id()
		}
	}
}

// avroBytes is what is left to read. It becomes empty at the first fault.
type avroBytes []byte

func (b *avroBytes) long() int64 {
	value, size := binary.Varint(*b)
	if size <= 0 {
		*b = nil
		return 0
	}
	*b = (*b)[size:]
	return value
}

func (b *avroBytes) text() (text string, ok bool) {
	size := b.long()
	if *b == nil || size < 0 || size > int64(len(*b)) {
		*b = nil
		return "", false
	}
	text, *b = string((*b)[:size]), (*b)[size:]
	return text, true
}

// id is a list of one, or none if the next string is no id.
func (b *avroBytes) id() []string {
	if text, _ := b.text(); asID(text) != "" {
		return []string{asID(text)}
	}
	return nil
}

// avroTexts returns the first few strings that could be ids, wherever they start.
func avroTexts(body []byte) (texts []string) {
	for i := 0; i < min(len(body), 4<<10) && len(texts) < mostTexts; i++ {
		rest := avroBytes(body[i:min(len(body), i+longestID+2)])
		if text, _ := rest.text(); mayBeID(text) {
			texts = append(texts, text)
		}
	}
	return texts
}

// mayBeID leaves out names and addresses.
func mayBeID(text string) bool {
	return text != "" && text == asID(text) && !strings.ContainsAny(text, " @")
}

const longestID, mostTexts = 255, 32

// asID returns the id that a text may have been meant as, or nothing.
func asID(text string) string {
	text = strings.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) })
	if len(text) > longestID || strings.ContainsFunc(text, func(r rune) bool { return r == utf8.RuneError || unicode.IsControl(r) }) {
		return ""
	}
	return text
}

func plausible(at time.Time) bool { return at.Year() >= 2000 && at.Year() <= 2200 }
