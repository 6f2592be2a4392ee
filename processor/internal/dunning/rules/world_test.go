package rules_test

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/files/yamlconf"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/internal/dunning/rules"
	"github.com/recoup/recoup/schemas"
)

const day = 24 * time.Hour

var (
	start   = time.Date(2027, 3, 1, 9, 0, 0, 0, time.UTC)
	invoice = chain.Key{Customer: "cus", Kind: chain.KindInvoice, ID: "in"}
)

// world is dunning for one invoice, without Kafka.
type world struct {
	t        *testing.T
	rules    rules.Rules
	now      time.Time
	cases    map[chain.Key]*rules.Case
	events   []schemas.Output
	failedAt time.Time
	owed     int64
	method   schemas.MethodType
	smtpDown bool

	sent           []string
	notices, mails []*schemas.Notice
	recall         rules.Recall
}

func newWorld(t *testing.T) *world {
	return &world{
		t: t, now: start, cases: map[chain.Key]*rules.Case{}, owed: 10000, method: schemas.MethodCard,
		rules: rules.Rules{Reminders: []time.Duration{3 * day, 7 * day, 12 * day}, Mail: true, Since: start},
	}
}

func (w *world) Open(key chain.Key) *rules.Case {
	if w.cases[key] == nil {
		w.cases[key] = &rules.Case{}
	}
	return w.cases[key]
}

func (w *world) Invoices(string) []chain.Key { return []chain.Key{invoice} }

func (w *world) apply(f rules.Fact, ok bool) {
	if !ok {
		return
	}
	for _, recall := range w.rules.Apply(w, f, w.now) {
		w.recall = recall
	}
	if c := w.Open(invoice); c.Closed && c.Contact != nil && (c.Final || w.method == schemas.MethodCard) {
		w.t.Error("a closed case keeps its contact")
	}
}

func (w *world) run(script string) {
	for step := range strings.SplitSeq(script, "; ") {
		w.do(strings.Fields(step))
	}
}

// do takes a verb and its arguments: a length of time, an amount, @ and the hour at which it occurred, or words.
func (w *world) do(step []string) {
	var (
		length time.Duration
		amount int64
		words  []string
	)
	envelope := schemas.Envelope{CustomerID: "cus", OccurredAt: w.now}
	for _, argument := range step[1:] {
		if n, err := strconv.ParseInt(strings.TrimPrefix(argument, "@"), 10, 64); err == nil && argument[0] == '@' {
			envelope.OccurredAt = start.Add(time.Duration(n) * time.Hour)
		} else if err == nil {
			amount, w.owed = n, n
		} else if d, err := yamlconf.ParseDuration(argument); err == nil {
			length = d
		} else {
			words = append(words, argument)
		}
	}
	words = append(words, "", "", "")
	sub := cmp.Or(words[0], "sub")
	input := func(in schemas.Input) { w.apply(rules.FromInput(&chain.Input{Event: &in})) }
	switch verb := step[0]; verb {
	case "wait":
		w.wait(w.now.Add(length))
	case "down":
		w.now = w.now.Add(length)
	case "smtp_down", "smtp_up":
		w.smtpDown = verb == "smtp_down"
	case "debit":
		w.method = schemas.MethodSEPA
	case "contact":
		contact := &schemas.Contact{Email: cmp.Or(words[0], "a") + "@example.org", UpdateURL: "https://example.com/in"}
		w.apply(rules.FromContact(schemas.Input{Failed: &schemas.PaymentFailed{Envelope: envelope, InvoiceID: "in", Contact: contact}}), true)
	case "moved":
		update := &schemas.ContactUpdated{Envelope: envelope, Contact: schemas.Contact{Email: words[0] + "@example.org"}}
		w.apply(rules.FromContact(schemas.Input{ContactUpdated: update}), true)
	case "bills":
		input(schemas.Input{Failed: &schemas.PaymentFailed{Envelope: envelope, InvoiceID: "in", SubscriptionID: sub, InvoiceCreatedAt: start.Add(-length)}})
	case "paid":
		w.run("claimed; recovered")
	case "claimed":
		input(schemas.Input{Succeeded: &schemas.PaymentSucceeded{Envelope: envelope, InvoiceID: "in", AmountRemaining: amount}})
	case "came_back":
		input(schemas.Input{Reversed: &schemas.PaymentReversed{Envelope: envelope, InvoiceID: "in", Cause: schemas.CauseReturned}})
	case "voided":
		input(schemas.Input{Voided: &schemas.InvoiceVoided{Envelope: envelope, InvoiceID: "in"}})
	case "cancelled":
		input(schemas.Input{Cancelled: &schemas.SubscriptionCancelled{Envelope: envelope, SubscriptionID: sub}})
	case "resumed":
		input(schemas.Input{Resumed: &schemas.SubscriptionResumed{Envelope: envelope, SubscriptionID: sub}})
	case "not_payable":
		w.apply(rules.FromOutput(schemas.Output{Recovery: &schemas.RecoveryEvent{
			Header: w.header("recovery.stopped"), Reason: schemas.ReasonNotEligible, Attempt: 1,
		}}, ""))
	case "command":
		w.apply(rules.FromInput(&chain.Input{Command: &chain.Command{Envelope: envelope, InvoiceID: "in", Order: chain.OrderStop}}))
	case "status_cancelled":
		status := &schemas.StatusEvent{Header: w.header(verb), Status: schemas.StatusCancelled, Reason: schemas.Reason(words[0])}
		w.apply(rules.FromOutput(schemas.Output{Status: status}, ""))
	case "again":
		for _, e := range w.events {
			w.apply(rules.FromOutput(e, ""))
		}
	default: // a recovery event, whose words are its reason, its stopped_as, and its trigger if that differs
		if w.failedAt.IsZero() {
			w.failedAt = envelope.OccurredAt.Add(-length)
		}
		e := schemas.Output{Recovery: &schemas.RecoveryEvent{
			Header: w.header(verb), Sequence: len(w.events) + 1, FailedAt: w.failedAt, Amount: w.owed, Currency: "USD", MethodType: w.method,
			Reason: schemas.Reason(words[0]), Action: schemas.Action(words[0]), StoppedAs: schemas.Reason(words[1]),
			Trigger: schemas.Reason(cmp.Or(words[2], words[0])),
		}}
		w.events = append(w.events, e)
		w.apply(rules.FromOutput(e, ""))
	}
}

func (w *world) header(verb string) schemas.Header {
	return schemas.Header{
		EventID: fmt.Sprint("evt_", len(w.events)), Type: schemas.EventType("recovery." + verb), OccurredAt: w.now,
		CustomerID: "cus", SubscriptionID: "sub", InvoiceID: "in",
	}
}

// next returns what is due first. A case's wake-up goes before its mail.
func (w *world) next() (key chain.Key, at time.Time, mail bool) {
	for k, c := range w.cases {
		if c.Exists() && (at.IsZero() || c.WakeAt.Before(at)) {
			key, at = k, c.WakeAt
		}
	}
	if c := w.Open(invoice); !c.MailAt.IsZero() && c.MailAt.Before(at) {
		return invoice, c.MailAt, true
	}
	return key, at, false
}

func (w *world) wait(until time.Time) {
	for key, at, mail := w.next(); !at.IsZero() && !at.After(until); key, at, mail = w.next() {
		if at.After(w.now) {
			w.now = at
		}
		if !mail {
			if n := w.rules.Wake(w, key, w.now).Notice; n != nil {
				w.notices = append(w.notices, n)
				w.note(strings.TrimPrefix(string(n.Type), "dunning."), n)
			}
		} else if n := w.rules.Post(w, key, w.now).Notice; n != nil && !w.smtpDown {
			*w.Open(key), w.mails = rules.Posted(*w.Open(key), n.EventID), append(w.mails, n)
			w.note(strings.TrimSuffix("mail to "+strings.TrimSuffix(n.Contact.Email, "@example.org"), " to a"), n)
		}
	}
	w.now = until
}

// note leaves out the amount of the failure.
func (w *world) note(what string, n *schemas.Notice) {
	if n.Amount != 10000 {
		what += " " + n.AmountText
	}
	w.sent = append(w.sent, fmt.Sprint(int(w.now.Sub(start).Hours()), " ", what))
}
