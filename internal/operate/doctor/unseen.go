package doctor

import (
	"fmt"
	"slices"

	"github.com/recoup/recoup/internal/ingest/mapping"
	"github.com/recoup/recoup/schemas"
)

// stakes says what follows from never hearing of a kind, where that is worth a warning.
var stakes = map[schemas.Kind]string{
	schemas.KindPaymentFailed:         "Without failures, recoup recovers nothing.",
	schemas.KindPaymentSucceeded:      "Without payments, recoup would CHARGE INVOICES THAT ARE ALREADY PAID.",
	schemas.KindInvoiceVoided:         "Without voids, recoup would CHARGE INVOICES THAT WERE WRITTEN OFF.",
	schemas.KindSubscriptionCancelled: "Without cancellations, recoup would CHARGE CUSTOMERS WHO HAVE LEFT.",
}

// listUnseen says which kinds no topic gave. unread has the topics that may hide some.
func listUnseen(s *section, events []event, sources []mapping.Source, unread []string) {
	var seen, ruleless, idle []schemas.Kind
	for _, kind := range schemas.AllKinds() {
		var rules []string
		for _, source := range sources {
			for i, rule := range source.Map {
				if rule.Kind == kind {
					rules = append(rules, fmt.Sprintf("map[%d] of %s", i, source.Topic))
				}
			}
		}
		switch never := "never seen: " + string(kind); {
		case slices.ContainsFunc(events, func(e event) bool { return e.Kind() == kind }):
			seen = append(seen, kind)
		case stakes[kind] == "" && len(rules) > 0:
			idle = append(idle, kind)
		case stakes[kind] == "":
			ruleless = append(ruleless, kind)
		case len(rules) > 0:
			s.add(Warning, fmt.Sprintf("%s; it has a rule, %s, but no record in the sample became one", never, some(rules, 3)),
				"check the rule's `when`, and that no earlier rule takes its records; if they are only rare, try a larger --sample", stakes[kind])
		case len(sources) > 0:
			s.add(Warning, never+"; no rule makes it, and recoup's own input topics have none",
				"add a rule for it under sources, or publish it to recoup's input topics", stakes[kind])
		default:
			s.add(Warning, never+"; the input topics have none",
				"publish it, as docs/reference/events.md says, or map a topic that has it under sources", stakes[kind])
		}
	}
	if len(seen) > 0 {
		s.add(OK, "seen: "+some(seen, len(seen)), "")
	}
	if len(idle) > 0 {
		s.add(Note, "never seen, though they have a rule: "+some(idle, len(idle)), "")
	}
	if len(ruleless) > 0 {
		s.add(Note, "never seen, and no rule makes them: "+some(ruleless, len(ruleless)), "",
			"recoup runs without these, but heeds only the credits, pauses and new cards that it hears of.")
	}
	if len(unread) > 0 {
		s.add(Note, "these topics were not read in full, and may have more kinds: "+some(unread, 6), "")
	}
}
