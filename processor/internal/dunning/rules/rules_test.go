package rules_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/files/yamlconf"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/internal/dunning/rules"
	"github.com/recoup/recoup/schemas"
)

const day = 24 * time.Hour

var start = time.Date(2027, 3, 1, 9, 0, 0, 0, time.UTC)

// A script's steps are facts, or "wait" or "down" for a time. What is sent is listed with the hour.
func TestScripts(t *testing.T) {
	for name, c := range map[string]struct{ script, want string }{
		"the whole schedule":       {"started; wait 60d", "0 payment_failed; 72 update_method; 168 update_method; 288 last_reminder"},
		"recovered":                {"started; wait 4d; recovered; paid", "0 payment_failed; 72 update_method; 96 recovered"},
		"paid before any notice":   {"started; paid", ""},
		"paid before the start":    {"paid; started", ""},
		"a hard decline":           {"started; action_required update_method; stopped hard_decline; wait 1d; voided", "0 update_method"},
		"authentication":           {"started; wait 12h; action_required authenticate; wait 3d; cancelled", "0 payment_failed; 12 authenticate; 72 authenticate"},
		"a new card":               {"started; action_required authenticate; wait 1d; attempt_failed method_updated; wait 3d; voided", "0 authenticate; 72 update_method"},
		"just told":                {"started; wait 70h; action_required update_method; wait 5d; voided", "0 payment_failed; 70 update_method; 168 update_method"},
		"paid after the chain":     {"started; stopped retries_disabled; wait 4d; paid", "0 payment_failed; 72 update_method; 96 recovered"},
		"cancelled by the policy":  {"started; wait 1h; stopped exhausted; status_cancelled", "0 payment_failed"},
		"no thanks once cancelled": {"started; wait 1h; cancelled; paid", "0 payment_failed"},
		"cancelled first":          {"cancelled; started", ""},
		"an operator's stop":       {"started; wait 1h; stopped operator", "0 payment_failed"},
		"a stop after the chain":   {"started; stopped hard_decline; wait 1h; command", "0 payment_failed"},
		"overpaid":                 {"started; wait 1h; overpaid", "0 payment_failed"},
		"a pending debit":          {"started; wait 1d; attempt_pending; wait 5d; attempt_failed; wait 2d; voided", "0 payment_failed; 168 update_method"},
		"an unknown outcome":       {"started; wait 1d; action_required check_gateway; wait 9d; recovered", "0 payment_failed; 240 recovered"},
		"a short outage":           {"started; wait 1h; down 7d; wait 1h; voided", "0 payment_failed; 169 update_method"},
		"a long outage":            {"started; wait 1h; down 9d", "0 payment_failed; 288 last_reminder"},
		"an outage to the end":     {"started; down 20d", ""},
		"late thanks":              {"started; wait 1h; paid; down 2d", "0 payment_failed"},
		"history":                  {"started 2d", ""},
		"a failure reported late":  {"wait 9d; started 8d", "216 payment_failed; 312 last_reminder"},
		"events read again":        {"started; action_required update_method; wait 1h; again; wait 1h; voided; wait 1h; again", "0 update_method"},
		"mail":                     {"contact; started; wait 1h; paid", "0 payment_failed; 0 mail; 1 recovered; 1 mail"},
		"a contact read second":    {"started; contact; wait 1h; voided", "0 payment_failed; 0 mail"},
		"mail is tried again":      {"contact; started; smtp_down; wait 1h; smtp_up; wait 2h; voided", "0 payment_failed; 1 mail"},
		"mail expires":             {"contact; started; smtp_down; wait 25h; smtp_up; wait 2h; voided", "0 payment_failed"},
		"a void calls mail off":    {"contact; started; smtp_down; wait 1h; smtp_up; voided", "0 payment_failed"},
		"so does a cancellation":   {"contact; started; smtp_down; wait 1h; smtp_up; cancelled", "0 payment_failed"},
		"a contact with no chain":  {"contact", ""},
	} {
		w := &world{t: t, now: start, rules: rules.Rules{Reminders: []time.Duration{3 * day, 7 * day, 12 * day}, Mail: true, Since: start}}
		for step := range strings.SplitSeq(c.script+"; wait 46d", "; ") {
			verb, argument, _ := strings.Cut(step, " ")
			w.do(verb, argument)
		}
		if got := strings.Join(w.sent, "; "); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
		if w.invoice != (rules.Case{}) {
			t.Errorf("%s: the case is never forgotten: %+v", name, w.invoice)
		}
	}
}

type world struct {
	t                     *testing.T
	rules                 rules.Rules
	now                   time.Time
	invoice, subscription rules.Case
	events                []schemas.Output
	smtpDown              bool
	sent                  []string
}

func (w *world) apply(f rules.Fact, ok bool) {
	if c := map[chain.Kind]*rules.Case{chain.KindInvoice: &w.invoice, chain.KindSubscription: &w.subscription}[f.Key().Kind]; ok {
		*c = w.rules.Apply(*c, f, w.now)
	}
	if w.invoice.Closed && w.invoice.Contact != nil {
		w.t.Error("a closed case keeps its contact")
	}
}

func (w *world) do(verb, argument string) {
	length, _ := yamlconf.ParseDuration(argument)
	envelope := schemas.Envelope{CustomerID: "cus", OccurredAt: w.now}
	header := schemas.Header{Type: schemas.EventType("recovery." + verb), OccurredAt: w.now, CustomerID: "cus", SubscriptionID: "sub", InvoiceID: "in"}
	input := func(in schemas.Input) { w.apply(rules.FromInput(&chain.Input{Event: &in})) }
	switch verb {
	case "wait":
		w.wait(w.now.Add(length))
	case "down":
		w.now = w.now.Add(length)
	case "smtp_down", "smtp_up":
		w.smtpDown = verb == "smtp_down"
	case "contact":
		w.apply(rules.FromContact(&schemas.PaymentFailed{Envelope: envelope, InvoiceID: "in", Contact: &schemas.Contact{Email: "a@example.org"}}), true)
	case "paid":
		input(schemas.Input{Succeeded: &schemas.PaymentSucceeded{Envelope: envelope, InvoiceID: "in"}})
	case "voided":
		input(schemas.Input{Voided: &schemas.InvoiceVoided{Envelope: envelope, InvoiceID: "in"}})
	case "cancelled":
		input(schemas.Input{Cancelled: &schemas.SubscriptionCancelled{Envelope: envelope, SubscriptionID: "sub"}})
	case "command":
		w.apply(rules.FromInput(&chain.Input{Command: &chain.Command{Envelope: envelope, InvoiceID: "in", Order: chain.OrderStop}}))
	case "status_cancelled":
		w.apply(rules.FromOutput(schemas.Output{Status: &schemas.StatusEvent{Header: header, Status: schemas.StatusCancelled}}, ""))
	case "again":
		for _, e := range w.events {
			w.apply(rules.FromOutput(e, ""))
		}
	default:
		e := schemas.Output{Recovery: &schemas.RecoveryEvent{
			Header: header, Sequence: len(w.events) + 1, FailedAt: w.now.Add(-length),
			Reason: schemas.Reason(argument), Trigger: schemas.Reason(argument), Action: schemas.Action(argument),
		}}
		w.events = append(w.events, e)
		w.apply(rules.FromOutput(e, ""))
	}
}

func (w *world) wait(until time.Time) {
	note := func(what string) { w.sent = append(w.sent, fmt.Sprint(int(w.now.Sub(start).Hours()), " ", what)) }
	for c := &w.invoice; !c.WakeAt.IsZero(); {
		mail, at := !c.MailAt.IsZero() && c.MailAt.Before(c.WakeAt), c.WakeAt
		if mail {
			at = c.MailAt
		}
		if at.After(until) {
			break
		} else if at.After(w.now) {
			w.now = at
		}
		if !mail {
			o := w.rules.Wake(chain.Key{Customer: "cus", ID: "in"}, *c, w.subscription.Closed, w.now)
			if *c = o.Case; o.Notice != nil {
				note(strings.TrimPrefix(string(o.Notice.Type), "dunning."))
			}
			continue
		}
		o := rules.Post(*c, w.subscription.Closed, w.now)
		if *c = o.Case; o.Notice != nil && !w.smtpDown {
			*c = rules.Posted(*c, o.Notice.EventID)
			note("mail")
		}
	}
	w.now = until
}
