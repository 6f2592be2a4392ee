package chain_test

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/datadriven"

	"github.com/recoup/recoup/internal/files/yamlconf"
	"github.com/recoup/recoup/processor/chain"
	"github.com/recoup/recoup/processor/gateway"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

// TestScripts runs testdata/*.txt; testdata/README.md has the language. Pass -rewrite to regenerate the results.
func TestScripts(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatal("no scripts", err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			var s *script
			datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
				if s == nil || d.Cmd == "new" {
					s = &script{harness: newHarness(t, policy.Config{Enabled: true}), requests: map[string]chain.Request{}}
				}
				s.lines, s.began = nil, s.now
				s.run(d.Cmd, parseArgs(d), d.Input)
				if len(s.lines) == 0 && d.Cmd != "new" && d.Cmd != "policy" && d.Cmd != "gateway" && d.Cmd != "hold" && d.Cmd != "live" {
					return "nothing"
				}
				return strings.Join(s.lines, "\n")
			})
		})
	}
}

type script struct {
	*harness
	// requests holds each invoice's latest, and last is the latest input.
	requests map[string]chain.Request
	last     chain.Input
	// always is how the gateway answers every charge at once; if empty, the script answers.
	always  string
	holding bool
	held    []chain.Wake
	began   time.Time
	lines   []string
}

type args struct {
	words []string
	named map[string]string
}

func parseArgs(d *datadriven.TestData) args {
	a := args{named: map[string]string{}}
	for _, arg := range d.CmdArgs {
		if len(arg.Vals) == 0 {
			a.words = append(a.words, arg.Key)
		} else {
			a.named[arg.Key] = arg.Vals[0]
		}
	}
	a.words = append(a.words, "", "")
	return a
}

func (s *script) duration(text string) time.Duration {
	d, err := yamlconf.ParseDuration(cmp.Or(text, "0s"))
	s.must(err)
	return d
}

func (s *script) number(text string) int64 {
	n, err := strconv.ParseInt(cmp.Or(text, "0"), 10, 64)
	s.must(err)
	return n
}

func (s *script) run(command string, a args, body string) {
	id, sub, envelope := a.words[0], cmp.Or(a.named["sub"], "sub_1"), s.envelope()
	envelope.OccurredAt = envelope.OccurredAt.Add(-s.duration(a.named["ago"]))
	envelope.OccurredAt = envelope.OccurredAt.Add(s.duration(a.named["ahead"]))
	switch command {
	case "new", "policy":
		cfg := policy.Config{Enabled: true}
		if body != "" {
			_, err := yamlconf.Decode("script", []byte(body), &cfg, os.LookupEnv)
			s.must(err)
		}
		s.configure(cfg)
	case "live":
		s.goLive(a, body)
	case "gateway":
		s.always = id
	case "hold":
		s.holding = true
	case "release":
		s.holding = false
		s.show(chain.Effects{Ready: s.held})
		s.held = nil
	case "wait":
		s.wait(s.duration(id))
	case "outage":
		s.now = s.now.Add(s.duration(id))
		s.began = s.now
		s.wait(0)
	case "again":
		s.input(s.last)
	case "fail":
		s.input(event(schemas.Input{Failed: s.failure(envelope, sub, a)}))
	case "pay":
		s.input(event(schemas.Input{Succeeded: &schemas.PaymentSucceeded{
			Envelope: envelope, SubscriptionID: sub, InvoiceID: id, AttemptID: attemptID(a), ChargeID: a.named["charge"],
			MayBeEcho: a.words[1] == "may_be_echo", AmountRemaining: s.number(a.named["remaining"]), PaymentType: schemas.PaymentType(a.named["payment"]),
		}}))
	case "amount":
		s.input(event(schemas.Input{InvoiceUpdated: &schemas.InvoiceUpdated{Envelope: envelope, InvoiceID: id, Amount: s.number(a.words[1])}}))
	case "reverse":
		s.input(event(schemas.Input{Reversed: &schemas.PaymentReversed{
			Envelope: envelope, InvoiceID: id, Cause: schemas.Cause(a.words[1]), AttemptID: attemptID(a), ChargeID: a.named["charge"], Decline: decline(a.words[2], a),
		}}))
	case "pause":
		s.input(event(schemas.Input{Paused: &schemas.SubscriptionPaused{Envelope: envelope, SubscriptionID: id}}))
	case "resume":
		s.input(event(schemas.Input{Resumed: &schemas.SubscriptionResumed{Envelope: envelope, SubscriptionID: id}}))
	case "remove":
		s.input(event(schemas.Input{MethodRemoved: &schemas.PaymentMethodRemoved{Envelope: envelope, PaymentMethod: schemas.PaymentMethod{ID: id}}}))
	case "doubt":
		d := chain.Doubt{CustomerID: customer, InvoiceID: id, Kind: schemas.Kind(a.words[1]), At: envelope.OccurredAt, Other: a.named["under"]}
		if d.Record = a.named["record"]; a.words[2] == "undated" {
			d.At = time.Time{}
		}
		if d.Missing = a.words[1] == "missing"; d.Missing {
			d.Kind = ""
		}
		if strings.HasPrefix(id, "sub_") {
			d.InvoiceID, d.SubscriptionID = "", id
		} else if id == customer {
			d.InvoiceID = ""
		}
		s.input(chain.Input{Doubt: &d})
	case "lift":
		r := chain.Release{Amount: s.number(a.named["amount"])}
		if a.words[1] != "" {
			r.Holds = []schemas.Reason{schemas.Reason(a.words[1])}
		}
		s.input(chain.Input{Command: &chain.Command{Envelope: envelope, InvoiceID: id, Order: chain.OrderRelease, Release: &r}})
	case "void":
		s.input(event(schemas.Input{Voided: &schemas.InvoiceVoided{Envelope: envelope, InvoiceID: id}}))
	case "cancel":
		s.input(event(schemas.Input{Cancelled: &schemas.SubscriptionCancelled{Envelope: envelope, SubscriptionID: id}}))
	case "update":
		s.input(event(schemas.Input{MethodUpdated: &schemas.PaymentMethodUpdated{
			Envelope: envelope, SubscriptionID: sub, Slot: schemas.Slot(id), PaymentMethod: *method(a.words[1], a),
		}}))
	case "retry", "stop":
		s.input(chain.Input{Command: &chain.Command{Envelope: envelope, InvoiceID: id, Order: chain.Order(command)}})
	case "decline":
		s.answer(id, gateway.Result{Status: gateway.Declined, Decline: decline(a.words[1], a)}, a)
	case "approve":
		s.answer(id, gateway.Result{Status: gateway.Succeeded, ChargeID: "ch_1"}, a)
	case "answer":
		s.answer(id, gateway.Result{Status: gateway.Status(a.words[1])}, a)
	default:
		s.t.Fatalf("there is no command %q", command)
	}
}

func (s *script) failure(envelope schemas.Envelope, sub string, a args) *schemas.PaymentFailed {
	return &schemas.PaymentFailed{
		Envelope: envelope, SubscriptionID: strings.TrimPrefix(sub, "none"), InvoiceID: a.words[0],
		InvoiceCreatedAt: envelope.OccurredAt.Add(-s.duration(a.named["aged"])),
		PaymentType:      schemas.PaymentType(cmp.Or(a.named["payment"], "renewal")),
		Amount:           s.number(cmp.Or(a.named["amount"], "2500")), Currency: cmp.Or(a.named["currency"], "EUR"),
		Decline: decline(a.words[1], a), PaymentMethod: method(cmp.Or(a.named["method"], "pm_1"), a), Slot: schemas.Slot(a.named["slot"]),
		Collection: schemas.Collection(a.named["collection"]), CollectedBy: a.named["collected_by"], AttemptID: attemptID(a),
		Billing: &schemas.Billing{Interval: schemas.IntervalMonth, IntervalCount: 1, PeriodStart: envelope.OccurredAt},
	}
}

func decline(code string, a args) *schemas.Decline {
	if code == "" {
		return nil
	}
	return &schemas.Decline{Code: code, NetworkCode: a.named["code"], AdviceCode: a.named["advice"]}
}

func method(id string, a args) *schemas.PaymentMethod {
	if kind := a.named["type"]; kind != "" {
		return &schemas.PaymentMethod{ID: id, Type: schemas.MethodType(kind)}
	}
	return &schemas.PaymentMethod{
		ID: id, Type: schemas.MethodCard, Network: cmp.Or(a.named["network"], "visa"),
		Country: a.named["country"], Fingerprint: a.named["fingerprint"],
	}
}

func attemptID(a args) string {
	if ordinal, err := strconv.Atoi(a.named["attempt"]); err == nil {
		return chain.AttemptID(a.words[0], ordinal)
	}
	return ""
}

func (s *script) answer(invoiceID string, answer gateway.Result, a args) {
	request, ok := s.requests[invoiceID]
	if !ok {
		s.t.Fatalf("nothing was requested for %s", invoiceID)
	}
	result := request.Answer(answer)
	result.RetryAfter = s.duration(a.named["retry_after"])
	if id := a.named["method"]; id != "" {
		result.Method = method(id, a)
	}
	s.input(chain.Input{Result: &result})
}

func (s *script) input(in chain.Input) {
	s.last = in
	s.show(s.apply(in))
}

func (s *script) wait(d time.Duration) {
	end := s.now.Add(d)
	for {
		due := slices.DeleteFunc(s.waiting(), func(w chain.Wake) bool {
			return w.At.After(end) || slices.ContainsFunc(s.held, func(h chain.Wake) bool { return h.InvoiceID == w.InvoiceID })
		})
		if len(due) == 0 {
			break
		}
		if due[0].At.After(s.now) {
			s.now = due[0].At
		}
		before := len(s.lines)
		s.show(s.apply(chain.Input{Wake: &due[0]}))
		for i := before; i < len(s.lines) && s.now.Before(end); i++ {
			s.lines[i] = "after " + span(s.now.Sub(s.began)) + ": " + s.lines[i]
		}
	}
	s.now = end
	s.expire()
}

// show prints a step's effects on one line, and then does what the decider and an always-answering gateway would.
func (s *script) show(effects chain.Effects) {
	var parts []string
	for _, e := range effects.Events {
		if text := describe(e); text != "" {
			parts = append(parts, text)
		}
	}
	for _, e := range effects.Statuses {
		text := "status " + string(e.Status)
		if e.SubscriptionID != "sub_1" {
			text = e.SubscriptionID + " " + text
		}
		if !e.NextBillingAt.IsZero() {
			text += ", next billing " + e.NextBillingAt.Format("2 Jan")
		}
		parts = append(parts, text)
	}
	for _, w := range effects.Wakes {
		parts = append(parts, "wake in "+span(w.At.Sub(s.now)))
	}
	for _, r := range effects.Requests {
		s.requests[r.Charge.InvoiceID] = r
		text := fmt.Sprintf("%s %s attempt %d", r.Call, r.Charge.InvoiceID, r.Charge.Attempt)
		if r.Call == chain.CallUpdateCard {
			text = "ask the updater about " + r.Charge.PaymentMethodID
		} else if r.Charge.PaymentMethodID != "pm_1" {
			text += " on " + r.Charge.PaymentMethodID
		}
		if c := r.Charge; r.Call != chain.CallUpdateCard && c.Amount != 2500 {
			text += fmt.Sprint(" for ", c.Amount)
		}
		if c := r.Charge; r.Call != chain.CallUpdateCard && c.AttemptID != chain.AttemptID(c.InvoiceID, c.Attempt) {
			text += " under its own key"
		}
		parts = append(parts, text)
	}
	if effects.UnplacedReturns > 0 {
		parts = append(parts, "warned of a return without a failure")
	}
	if len(parts) > 0 {
		s.lines = append(s.lines, strings.Join(parts, "; "))
	}
	for _, r := range effects.Requests {
		if s.always != "" && r.Call == chain.CallCharge {
			s.show(s.apply(chain.Input{Result: new(r.Answer(gateway.Result{Status: gateway.Declined, Decline: &schemas.Decline{Code: s.always}}))}))
		}
	}
	for _, w := range effects.Ready {
		if s.holding {
			s.held, s.lines = append(s.held, w), append(s.lines, w.InvoiceID+" is held")
		} else {
			s.show(s.release(w))
		}
	}
}

// describe leaves out the two events that only repeat the script's own line.
func describe(e schemas.RecoveryEvent) string {
	if e.Shadow() {
		return describeShadow(e)
	}
	if e.Type == schemas.RecoveryStarted || e.Type == schemas.RecoveryAttemptFailed {
		return ""
	}
	text := strings.TrimPrefix(string(e.Type), "recovery.") + " " + cmp.Or(string(e.Action), string(e.Reason))
	if e.Action == schemas.ActionCheckGateway && e.Reason != schemas.ReasonOutcomeUnknown {
		text = "operator told " + string(e.Reason)
	}
	if strings.Contains(e.Explanation, "The end action is not taken") {
		text += " without the end action"
	}
	aboutMoney := e.Type == schemas.RecoveryAmountChanged || e.Type == schemas.RecoveryRecovered || e.Type == schemas.RecoveryReversed
	if aboutMoney && e.Amount != 2500 || e.Type == schemas.RecoveryAmountChanged {
		text += fmt.Sprint(" ", e.Amount)
	}
	if e.InvoiceID != "in_1" {
		text = e.InvoiceID + " " + text
	}
	return strings.TrimSpace(text)
}

func span(d time.Duration) string {
	text := d.Round(time.Second).String()
	if strings.HasSuffix(text, "m0s") {
		text = strings.TrimSuffix(text, "0s")
	}
	if strings.HasSuffix(text, "h0m") {
		text = strings.TrimSuffix(text, "0m")
	}
	return text
}
