package doctor

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"time"

	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

// suspect warns of valid events that probably do not say what was meant.
func (m *Sample) suspect(s *section, policies *policy.Set, now time.Time) {
	misses := map[schemas.NearMiss][]event{}
	for _, e := range m.events {
		for _, miss := range e.NearMisses(now) {
			misses[miss] = append(misses[miss], e)
		}
	}
	for _, miss := range slices.Sorted(maps.Keys(misses)) {
		s.failed(Warning, fmt.Sprintf("%s had the near miss %s, the first at %s: %s",
			count(len(misses[miss]), "event"), miss, place(misses[miss][0].record), miss.Advice()), "correct the mapping or the producer")
	}
	m.suspectDeclines(s, policies)
	m.suspectUnread(s)
	m.suspectEventIDs(s)
	for i := range m.Rules {
		m.suspectTimes(s, i)
	}
}

func (m *Sample) suspectDeclines(s *section, policies *policy.Set) {
	failures, bare, unknown, codes := m.Kinds[schemas.KindPaymentFailed], 0, 0, tally{}
	for _, e := range m.events {
		switch f := e.Failed; {
		case f == nil:
		case f.Decline == nil || f.Decline.Code+f.Decline.NetworkCode == "":
			bare++
		case !policies.For(f).Classify(f.Decline, f.PaymentMethod).Known:
			unknown++
			codes[cmp.Or(f.Decline.Code, f.Decline.NetworkCode)]++
		}
	}
	if bare > 0 && bare*4 >= failures {
		s.add(Warning, fmt.Sprintf("there is no decline code in %d of %s, so even a stolen card would be retried", bare, count(failures, "failure")),
			"fill decline.code with the gateway's reason")
	}
	if unknown*2 > failures-bare {
		s.add(Warning, fmt.Sprintf("recoup does not know the decline code of %d of %s, so a hard decline may be retried", unknown, count(failures, "failure")),
			"fill decline.code with the gateway's own code and decline.vocabulary with whose it is, or list the codes under policy.overrides; "+
				"`recoup classify CODE` tries one", codes.top(8))
	}
}

func (m *Sample) suspectEventIDs(s *section) {
	first, clashes := map[string]event{}, 0
	var example []string
	for _, e := range m.events {
		other, seen := first[e.Envelope().EventID]
		if !seen {
			first[e.Envelope().EventID] = e
		} else if other.Kind() != e.Kind() || other.summary() != e.summary() {
			if clashes++; example == nil {
				example = []string{
					fmt.Sprintf("%s: %s, %s", place(other.record), other.Kind(), other.summary()),
					fmt.Sprintf("%s: %s, %s", place(e.record), e.Kind(), e.summary()),
				}
			}
		}
	}
	if clashes > 0 {
		s.add(Warning, fmt.Sprintf("%s had the event_id of an earlier one that says something else, and may be taken for a repeat", count(clashes, "event")),
			"if these are two happenings, fill event_id with an id that tells them apart, and not that of the invoice, customer or row; "+
				"if a change event only repeats a row that was edited, nothing need change, since recoup still heeds a lower amount or a hard decline in it", example...)
	}
}

// suspectTimes allows for a slow relay. Nothing but a wrong zone or field dates an event well after its record.
func (m *Sample) suspectTimes(s *section, rule int) {
	var far []event
	for _, e := range m.events {
		late := e.record.Timestamp.Sub(e.Envelope().OccurredAt)
		if e.rule == rule && e.record.Timestamp.UnixMilli() > 0 && (late > 24*time.Hour || late < -25*time.Minute) {
			far = append(far, e)
		}
	}
	if made := m.Rules[rule]; len(far)*2 > made.Events {
		e := far[0]
		s.add(Warning, fmt.Sprintf("occurred_at is far from the record's own time in %d of %s of map[%d]", len(far), count(made.Events, "event"), rule),
			"check that occurred_at is when the event happened, in the right zone and unit; for history that was copied in later, this is as it should be",
			fmt.Sprintf("%s was written at %s, and says %s",
				place(e.record), e.record.Timestamp.UTC().Format(time.RFC3339), e.Envelope().OccurredAt.UTC().Format(time.RFC3339)))
	}
}

// compareIDs warns if closing events would not find their failures. That two samples share no id proves little, since
// most payments follow no failure. So it also goes by the ids' forms, and by how long the failures have had to be paid.
func compareIDs(s *section, events []event) {
	const fix = "fill %s with the same id in every kind of event, or invoices that are no longer owed will be charged"
	byKind := map[schemas.Kind][]event{}
	for _, e := range events {
		byKind[e.Kind()] = append(byKind[e.Kind()], e)
	}
	failures := byKind[schemas.KindPaymentFailed]
	invoice := func(e event) string { id, _ := e.ids(); return id }
	subscription := func(e event) string { _, id := e.ids(); return id }
	customer := func(e event) string { return e.Envelope().CustomerID }
	for _, c := range []struct {
		kind  schemas.Kind
		field string
		id    func(event) string
	}{
		{schemas.KindPaymentSucceeded, "invoice_id", invoice},
		{schemas.KindInvoiceVoided, "invoice_id", invoice},
		{schemas.KindSubscriptionCancelled, "subscription_id", subscription},
	} {
		closing := byKind[c.kind]
		ours, theirs := owners(failures, c.id), owners(closing, c.id)
		shared, agreed := 0, 0
		for id, owner := range theirs {
			if other, ok := ours[id]; ok {
				if shared++; other == owner {
					agreed++
				}
			}
		}
		ourCustomers, theirCustomers := owners(failures, customer), owners(closing, customer)
		overdue := c.kind == schemas.KindPaymentSucceeded && hadTimeToPay(failures, closing)
		if shared == 0 && (unlike(ours, theirs) || overdue) {
			s.add(Warning, fmt.Sprintf("no %s has the %s of any failure", c.kind, c.field), fmt.Sprintf(fix, c.field), examples(c.kind, ours, theirs))
		}
		if shared > 0 && agreed == 0 || unlike(ourCustomers, theirCustomers) {
			s.add(Warning, fmt.Sprintf("%s and payment.failed seem to name their customers differently", c.kind),
				fmt.Sprintf(fix, "customer_id"), examples(c.kind, ourCustomers, theirCustomers))
		}
	}
}

// owners maps each id to its customer.
func owners(events []event, id func(event) string) map[string]string {
	all := map[string]string{}
	for _, e := range events {
		all[id(e)] = e.Envelope().CustomerID
	}
	delete(all, "")
	return all
}

func examples(kind schemas.Kind, failures, others map[string]string) string {
	first := func(ids map[string]string) string { return shown(slices.Min(slices.Collect(maps.Keys(ids)))) }
	return fmt.Sprintf("payment.failed has ids such as %s, and %s such as %s", first(failures), kind, first(others))
}

// idForm finds the marks of an id's family: a prefix such as in_, nothing but digits, or a UUID's dashes.
var idForm = regexp.MustCompile(`^(?:([A-Za-z]{1,7}[-_])|\d+()$|[0-9A-Fa-f]{8}(-))`)

// unlike reports whether two sets of ids have no form in common.
func unlike(a, b map[string]string) bool {
	form := func(id string) string {
		if parts := idForm.FindStringSubmatch(id); parts != nil {
			return parts[1] + parts[3]
		}
		return "other"
	}
	forms := map[string]bool{}
	for id := range a {
		forms[form(id)] = true
	}
	for id := range b {
		if forms[form(id)] {
			return false
		}
	}
	return len(a) > 0 && len(b) > 0
}

// hadTimeToPay reports whether the payments cover three days after so many failures that some must have been paid.
func hadTimeToPay(failures, payments []event) bool {
	const enough, wait = 20, 72 * time.Hour
	if len(payments) < enough {
		return false
	}
	byTime := func(a, b event) int { return a.Envelope().OccurredAt.Compare(b.Envelope().OccurredAt) }
	from, until := slices.MinFunc(payments, byTime).Envelope().OccurredAt, slices.MaxFunc(payments, byTime).Envelope().OccurredAt
	covered := 0
	for _, f := range failures {
		if at := f.Envelope().OccurredAt; !at.Before(from) && until.Sub(at) >= wait {
			covered++
		}
	}
	return covered >= enough
}
