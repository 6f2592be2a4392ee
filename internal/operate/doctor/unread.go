package doctor

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/recoup/recoup/internal/ingest/envelope"
	"github.com/recoup/recoup/internal/ingest/lazyjson"
	"github.com/recoup/recoup/internal/ingest/mapping"
	"github.com/recoup/recoup/schemas"
)

// restraints has, by kind and by a payload's folded name for it, each optional field that forbids or lowers a charge.
var restraints = map[schemas.Kind]map[string]string{
	schemas.KindPaymentFailed: {
		"decline": "decline.code", "declinecode": "decline.code", "declinereason": "decline.code",
		"collectedby": "collected_by", "collection": "collection", "attemptid": "attempt_id",
	},
	schemas.KindPaymentSucceeded: {"amountremaining": "amount_remaining", "attemptid": "attempt_id"},
	schemas.KindPaymentReversed:  {"decline": "decline.code", "declinecode": "decline.code", "attemptid": "attempt_id"},
}

var unpunctuated = strings.NewReplacer("_", "", "-", "", " ", "", ".", "").Replace

// unreadField is a field of the payloads that a rule should perhaps read, and the line that would.
type unreadField struct {
	rule       int
	name, line string
}

// noteUnread looks at a record of which the rule has made an event.
func (m *Sample) noteUnread(index int, rule mapping.Rule, r envelope.Record) {
	payload, err := r.Payload()
	if err != nil || len(rule.Fields) == 0 || payload.Event.Kind() != lazyjson.Object {
		return
	}
	for _, field := range payload.Event.Members() {
		path := restraints[rule.Kind][unpunctuated(strings.ToLower(field.Name))]
		whole, _, _ := strings.Cut(path, ".")
		readUnlisted := field.Name == "decline" || field.Name == "collected_by"
		if path == "" || readUnlisted || field.Value.Kind() == lazyjson.Null || rule.Fields[path] != "" || rule.Fields[whole] != "" {
			continue
		}
		if field.Value.Kind() == lazyjson.Object {
			path = whole
		}
		line := fmt.Sprintf("%s: value.%s", path, field.Name)
		if strings.ContainsAny(field.Name, "- .") {
			line = fmt.Sprintf("%s: value[%q]", path, field.Name)
		}
		known := func(u unreadField) bool { return u.rule == index && u.name == field.Name }
		if !slices.ContainsFunc(m.unread, known) && !reads(rule, field.Name) {
			m.unread = append(m.unread, unreadField{index, field.Name, line})
		}
	}
}

// reads reports whether any expression of the rule names a top-level field.
func reads(rule mapping.Rule, name string) bool {
	use := regexp.MustCompile(`\b(value|after)(\.\??|\[\??["'])` + regexp.QuoteMeta(name) + `\b`)
	return slices.ContainsFunc(append(slices.Collect(maps.Values(rule.Fields)), rule.When), use.MatchString)
}

func (m *Sample) suspectUnread(s *section) {
	for _, u := range m.unread {
		s.add(Warning, fmt.Sprintf("map[%d] does not read the records' field %s, which may forbid or lower a charge", u.rule, u.name),
			fmt.Sprintf("if it means what docs/reference/events.md says, add `%s` to that rule's fields", u.line))
	}
}
