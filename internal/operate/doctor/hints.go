package doctor

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/recoup/recoup/internal/ingest/envelope"
	"github.com/recoup/recoup/internal/ingest/lazyjson"
)

// hints say what the records are that no rule matched. They keep no values but those that name a record's type.
type hints struct {
	// labels has the values of each expression that tends to name a record's type.
	labels map[string]tally
	fields tally
}

var (
	typeField = regexp.MustCompile(`(?i)^(_*|event[_-]?)(type|name|kind|event|op|action)$`)
	typeValue = regexp.MustCompile(`^[A-Za-z][\w.:/ -]{0,99}$`)
	// personal is a value of a field called name that may as well be a person's.
	personal = regexp.MustCompile(` |^[A-Z]([a-z-]*|[A-Z]*)$`)
)

// mostTypes is the number of values beyond which a field is taken to hold data, and not types.
const mostTypes = 50

func (h *hints) add(r envelope.Record) {
	if h.labels == nil {
		h.labels, h.fields = map[string]tally{}, tally{}
	}
	// What cannot be read gives no hint.
	payload, _ := r.Payload()
	attributes, _ := r.Attributes()
	h.label("ce.type", attributes.Get("type"))
	for _, header := range r.Headers().Members() {
		if typeField.MatchString(header.Name) {
			h.label(fmt.Sprintf("headers[%q]", header.Name), &header.Value)
		}
	}
	if payload.Value.Kind() != lazyjson.Object {
		return
	}
	isRow := payload.Event != payload.Value
	if isRow {
		h.label("value.source.table", payload.Value.Get("source").Get("table"))
	}
	for _, field := range payload.Value.Members() {
		h.fields[shown(field.Name[:min(len(field.Name), 60)])]++
		mayBePersonal := strings.EqualFold(field.Name, "name") && (isRow || personal.MatchString(field.Value.Text()))
		if typeField.MatchString(field.Name) && !mayBePersonal {
			h.label("value."+field.Name, &field.Value)
		}
	}
}

func (h *hints) label(expression string, value *lazyjson.Value) {
	if value.Kind() != lazyjson.String || !typeValue.MatchString(value.Text()) {
		return
	}
	if h.labels[expression] == nil {
		h.labels[expression] = tally{}
	}
	h.labels[expression][value.Text()]++
}

func (h *hints) lines() (lines []string) {
	for _, expression := range slices.Sorted(maps.Keys(h.labels)) {
		if values := h.labels[expression]; len(values) <= mostTypes || expression == "ce.type" {
			lines = append(lines, fmt.Sprintf("        %s: %s", expression, values.top(8)))
		}
	}
	if len(h.fields) > 0 {
		lines = append(lines, "        fields of value: "+some(h.fields.commonest(), 20))
	}
	return lines
}
